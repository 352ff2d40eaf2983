"""The costmap: how clear each place is, where the robot can get to, and the best way to each.

This is the global planner, which runs Dijkstra's algorithm and takes the robot as a disc of its own
width. The local planner then fits each route to the footprint.
"""

import math
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ugv.config.robot import Robot
from ugv.core.geometry import NO_POINTS, Floats, Mask, Points, xy
from ugv.core.grid import UNKNOWN, GridMap, Indices
from ugv.core.obstacles import Source
from ugv.planning.costmap_layers import Layers
from ugv.planning.nearest import distance_to, distances

CELL = 0.05  # m, at which routes are planned
BORDER = 0.2  # m of unknown floor added round the map
GOAL_BORDER = 1.5  # m added instead when there is a goal, since the route may leave the map
UNSEEN_SPECK = (3, 3)  # cells; a smaller hole in the known floor counts as known
NEIGHBOURS = np.ones((3, 3), bool)

# A cell's centre may be off the middle of a gap by more than the room that the robot has to spare.
RIDGE_SLACK = 0.7  # cells by which a neighbour may be clearer than a cell along a gap's middle
WITHIN_CELL = np.add.outer(*(np.linspace(-0.4, 0.4, 5) * way for way in (1, 1j))).ravel()
MAP_ERROR = 0.012  # m by which a wall may seem nearer than it is

SQUEEZE = 0.3  # m round the robot, in which a route may be as tight as the place where it stands
LEAST_ROOM_AREA = (
    0.5  # m² of floor with room to turn, above which a cut-off region counts as a room
)
BARRED = 0.2  # m that are closed round a place where routes have failed

# The extra cost of a metre rises with each step towards an obstacle.
INFLATION = 0.12  # m beyond the room to turn, at which the extra cost begins
NO_TURN_COST = 5.0  # the extra cost where there is only just room to pass
SPARE_WIDTH = 0.04  # m beyond the room to pass, within which the cost rises by as much again

NARROW = 0.08  # m beyond the room to pass, below which a gap is entered along a straight run-in
GAP_RUN_IN = 0.6  # the length of that run-in, in multiples of the room to turn

CHECKS_PER_CELL = 2  # along a straight line
SHORTCUT_SLACK = 0.25  # cells of clearance that straightening a route may give up


class Costmap:
    """A grid of clearances and of travel costs from the robot, which is at `here`.

    `turning` and `passing` are the clearances that the robot needs to turn on the spot (the room to
    turn) and to drive straight (the room to pass). Each array has one item for each cell:

    - `centres`: where the cell is.
    - `clearance`: the metres to the nearest obstacle.
    - `width`: the same, but along a narrow gap from the best place in the cell.
    - `known`: the cell has been seen to be floor.
    - `unknown`: the map says nothing of the cell.
    - `inside`: the cell is within the bounds.
    - `wanted`: the cell is in a work area of the job, or the job has no areas.
    - `passable`: the robot's width fits there.
    - `connected`: the cell is passable, and so is a way to it from the robot.
    - `reachable`: the cell is connected, and the robot can turn round there.
    """

    def __init__(
        self,
        layers: Layers,
        robot: Robot,
        here: complex,
        goal: complex | None = None,
        trail: Points = NO_POINTS,
        barred: Points = NO_POINTS,
        cell: float = CELL,
    ) -> None:
        """With a `goal`, unknown cells are free. The robot's `trail` counts as wide enough."""
        ends = np.array([here] if goal is None else [here, goal])
        border = BORDER if goal is None else GOAL_BORDER
        grid = layers.grid.window(np.r_[layers.grid.corners, ends], border)
        step = max(round(cell / grid.resolution), 1)  # map cells to one costmap cell
        self._grid = grid
        self._step = step
        self.layers = layers
        self.here = here
        self.cell = step * grid.resolution
        self.turning = robot.turning_room
        self.passing = robot.passing_room

        first, last = grid.corners.tolist()
        edges = layers.bounds.edges((first + last) / 2, abs(last - first) / 2 + grid.resolution)
        points = np.concatenate([layers.points, edges])
        raster = GridMap(np.zeros_like(grid.cells), grid.resolution, grid.origin)
        raster.mark(points)
        self.clearance = distance_to(raster.cells > 0, grid.resolution, step)
        height, width = self.clearance.shape
        rows, columns = np.ogrid[:height, :width]
        self.centres = grid.centres(rows * step, columns * step)
        self.width = self._widths(points)
        self.inside = layers.bounds.allows(self.centres)
        self.unknown = grid.cells[::step, ::step] == UNKNOWN
        # Single cells that no beam happened to cross are not worth going round.
        self.known = ndimage.binary_closing(~self.unknown, np.ones(UNSEEN_SPECK))
        self.known &= self.clearance > 0

        self.passable = self.width >= self.passing - MAP_ERROR
        trodden = self.cells(trail)
        self.passable[trodden] |= self.clearance[trodden] > robot.footprint.inscribed_radius / 2
        self.passable &= self.inside & (self.known | (goal is not None))
        if len(people := layers.points[layers.are_from(Source.PERSON)]):
            # The robot does not squeeze past someone, since it might have to turn beside them.
            near = self.box_round(people, self.turning)
            gaps = distances(self.centres[near].ravel(), people, self.turning)
            self.passable[near] &= np.isinf(gaps).reshape(self.centres[near].shape)
        self._graph_cells = self.passable.copy()
        self._graph_cells[self.passable] = np.isinf(
            distances(self.centres[self.passable], barred, BARRED)
        )
        self._open_round_robot()
        regions, _ = ndimage.label(self._graph_cells, NEIGHBOURS)
        self._graph_cells = regions == regions[self.cells(ends[:1])]
        self.connected = self._graph_cells & self.passable
        self.reachable = self.connected & (self.clearance >= self.turning)

    @cached_property
    def wanted(self) -> Mask:
        return self.layers.bounds.wants(self.centres)

    @property
    def costs(self) -> Floats:
        """The cost of driving to each cell, in about metres; infinite if there is no way."""
        return self._search[0]

    def cells(self, points: Points) -> tuple[Indices, Indices]:
        """The row and column of the cell nearest to each point."""
        on_map = self._grid.origin.to_local(points) / self._grid.resolution
        local = (on_map - (0.5 + 0.5j)) / self._step  # from the centre of the first cell
        height, width = self.clearance.shape
        rows = np.rint(local.imag).astype(np.intp).clip(0, height - 1)
        columns = np.rint(local.real).astype(np.intp).clip(0, width - 1)
        return rows, columns

    def box_round(self, points: Points, reach: float) -> tuple[slice, slice]:
        """The rows and columns that hold every cell within `reach` of a point."""
        margin = math.ceil(reach / self.cell)
        rows, columns = self.cells(points)
        return (
            slice(max(rows.min() - margin, 0), rows.max() + margin + 1),
            slice(max(columns.min() - margin, 0), columns.max() + margin + 1),
        )

    def clear_line(self, start: complex, end: complex, least: float) -> bool:
        """Whether the robot can get to all of a line, which has a clearance of `least` or more."""
        checks = int(abs(end - start) / self.cell * CHECKS_PER_CELL) + 2
        cells = self.cells(np.linspace(start, end, checks, dtype=complex))
        return bool((self.clearance[cells] >= least).all() and self._graph_cells[cells].all())

    def rooms_cut_off(self) -> list[Points]:
        """The cells of each stretch of known floor that is large enough, but has no way in."""
        regions, _ = ndimage.label(self.passable & ~self.connected & self.known, NEIGHBOURS)
        has_room = self.wanted & (self.clearance >= self.turning)
        areas = np.bincount(regions[has_room], minlength=1) * self.cell**2
        return [
            self.centres[regions == label]
            for label in np.flatnonzero(areas > LEAST_ROOM_AREA)
            if label
        ]

    def route(self, goal: complex) -> Points | None:
        """The route to `goal`: straight where there is room, and otherwise down the middle."""
        # A goal right at the limit of clearance may round to a cell just past it.
        rows, columns = self.cells(goal + self.cell * np.array([0, 1, -1, 1j, -1j]))
        reached = self._graph_cells[rows, columns]
        if not reached.any():
            return None
        first = reached.argmax()
        _, previous = self._search
        chain = [int(rows[first] * self.clearance.shape[1] + columns[first])]
        while previous[chain[-1]] >= 0:
            chain.append(previous[chain[-1]])
        flat = np.array(chain[::-1] * (2 if len(chain) == 1 else 1))
        points = np.r_[self.here, self.centres.flat[flat[1:-1]], goal]
        room = np.minimum(self.clearance.flat[flat], self.turning + INFLATION)
        for way in (1, -1):
            self._add_run_ins(points[::way], room[::way], self.width.flat[flat][::way])
        return self._straightened(points, room - self.cell * SHORTCUT_SLACK)

    def _add_run_ins(self, points: Points, room: Floats, widths: Floats) -> None:
        """Lead the way straight in to each narrow gap, so that the robot has turned by then."""
        is_tight = np.append(widths < self.turning, False)
        count = math.ceil(GAP_RUN_IN * self.turning / self.cell)
        for first in np.flatnonzero(is_tight[1:] & ~is_tight[:-1]) + 1:
            gap = slice(first, first + is_tight[first:].argmin())
            narrowest = first + widths[gap].argmin()
            is_gap = widths[narrowest] < self.passing + NARROW and gap.stop < len(points)
            if not is_gap or first < 2 or narrowest == first:
                continue
            lead = np.arange(max(int(first) - count, 1), first)
            outwards = points[first] - points[narrowest]
            start = points[first] + GAP_RUN_IN * self.turning * outwards / abs(outwards)
            line = start + (points[first] - start) * np.arange(len(lead)) / len(lead)
            if not is_tight[lead].any() and self.clear_line(start, line[-1], self.turning):
                points[lead], room[lead[1:]] = line, 0.0

    def _straightened(self, points: Points, room: Floats) -> Points:
        """Pull the way taut like a string, keeping only its corners."""
        corners = [0]
        while corners[-1] < len(points) - 1:
            corners.append(self._farthest_in_sight(points, room, corners[-1]))
        return np.asarray(points[corners], complex)

    def _farthest_in_sight(self, points: Points, room: Floats, start: int) -> int:
        """By binary search, a far point whose shortcut has as much room as the way it replaces."""
        last = len(points) - 1
        farthest = start + 1
        stride = 1 << (last - start).bit_length()  # a power of two that reaches past the end
        while stride:
            end = min(farthest + stride, last)
            least = room[start : end + 1].min()
            if least > self.turning - self.cell and self.clear_line(
                points[start], points[end], least
            ):
                farthest = end
            stride //= 2
        return farthest

    def _widths(self, points: Points) -> Floats:
        """The clearances, refined within each cell where they decide whether a gap is passable."""
        widths = self.clearance.copy()
        in_doubt = np.abs(widths - self.passing) < self.cell
        in_doubt &= ndimage.maximum_filter(widths, 3) < widths + RIDGE_SLACK * self.cell
        if in_doubt.any():
            tree = cKDTree(xy(points), balanced_tree=False, compact_nodes=False)
            found, _ = tree.query(xy(self.centres[in_doubt][:, None] + self.cell * WITHIN_CELL))
            widths[in_doubt] = found.max(axis=1)
        return widths

    def _open_round_robot(self) -> None:
        """Open the cells round a robot that is too near a wall, on unseen floor or off bounds."""
        here = np.array([self.here])
        box = self.box_round(here, SQUEEZE + self.turning)
        own = self.cells(here)
        away = np.abs(self.centres[box] - self.here)
        is_clearer = self.clearance[box] >= min(self.clearance[own][0], self.passing)
        is_outside = ~self.inside[box] & (away < self.turning) & ~self.inside[own]
        self._graph_cells[box] |= (is_clearer & (away < SQUEEZE)) | is_outside
        self._graph_cells[own] = True
        # With the border shut, every cell of the graph has all eight neighbours on the grid.
        self._graph_cells[[0, -1], :] = self._graph_cells[:, [0, -1]] = False

    @cached_property
    def _search(self) -> tuple[Floats, Indices]:
        """By Dijkstra's algorithm: each cell's cost, and the flat index of the cell before it."""
        flat = np.flatnonzero(self._graph_cells)  # the cell of each node of the graph
        nodes = np.full(self._graph_cells.shape, -1, np.int32)
        nodes.flat[flat] = np.arange(len(flat))
        start = nodes[self.cells(np.array([self.here]))][0]
        found, before = dijkstra(
            self._graph(flat, nodes.ravel()),
            directed=False,
            indices=start,
            return_predecessors=True,
        )
        costs = np.full(nodes.shape, np.inf)
        costs.flat[flat] = found
        previous = np.full(nodes.size, -1, np.intp)
        previous[flat] = np.where(before < 0, -1, flat[np.maximum(before, 0)])
        return costs, previous

    def _graph(self, flat: Indices, nodes: np.ndarray) -> sparse.csr_matrix:
        """The sparse graph: each node links to four of its neighbours, and the other four to it."""
        width = self.clearance.shape[1]
        offsets = [1, width - 1, width, width + 1]  # the next in its row, and three in the next row
        lengths = [1, math.sqrt(2), 1, math.sqrt(2)]  # in cells
        neighbours = np.column_stack([nodes[offset:][flat] for offset in offsets])
        cell_costs = self._cell_costs(self.width.flat[flat])
        weights = cell_costs[neighbours]  # then changed in place, since the array may be large
        weights += cell_costs[:, None]
        weights *= np.divide(lengths, 2)
        linked = neighbours >= 0
        row_starts = np.r_[0, np.cumsum(linked, dtype=np.int32)[len(offsets) - 1 :: len(offsets)]]
        shape = (len(cell_costs), len(cell_costs))
        return sparse.csr_matrix((weights[linked], neighbours[linked], row_starts), shape)

    def _cell_costs(self, widths: Floats) -> Floats:
        """The cost of crossing each cell: its side, and more the nearer an obstacle is."""
        discomfort = np.clip((self.turning + INFLATION - widths) / INFLATION, 0, 1)
        span = max(self.turning - self.passing, SPARE_WIDTH)
        no_turn = np.maximum(self.turning - widths, 0) / span
        no_spare = np.maximum(self.passing + SPARE_WIDTH - widths, 0) / SPARE_WIDTH
        return np.asarray(self.cell * (1 + discomfort**2 + NO_TURN_COST * (no_turn + no_spare**2)))
