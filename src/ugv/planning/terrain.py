"""A map as the robot's centre sees it: how clear each place is, and the best way to each."""

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from ugv.config.robot import Robot
from ugv.core.geometry import NO_POINTS, Floats, Mask, Points
from ugv.core.grid import FREE, OBSTACLE, UNKNOWN, Indices
from ugv.planning.layers import Layers
from ugv.planning.nearest import distance_to

CELL = 0.05  # m, at which routes are planned
BORDER = 0.2  # m of unknown floor added round the map
GOAL_BORDER = 1.5  # m of it when there is a goal, since the route may have to go outside
UNSEEN_SPECK = (3, 3)  # cells; a smaller hole in the known floor counts as known

TIGHT = 0.03  # m less clearance than it needs to turn, with which it may still drive straight
SQUEEZE = 0.6  # m around the robot and a goal, in which it may pass where it could not turn
SQUEEZE_SLACK = 0.005  # m less clearance than the robot or the goal has, allowed there
COMFORT = 0.12  # m of extra clearance that a route will go out of its way for
NO_TURN_TOLL = 60  # extra cost of a metre, for each COMFORT short of the room to turn

CHECKS_PER_CELL = 2  # along a straight line
SHORTCUT_SLACK = 0.25  # cells of clearance that straightening a route may give up


class Terrain:
    """Its arrays have one item for each cell of the planning grid.

    - `centres`: where the cell is.
    - `clearance`: the metres to the nearest obstacle.
    - `known`: it has been seen to be floor.
    - `unknown`: the map says nothing of it.
    - `inside`: it is within the bounds.
    - `costs`: about the metres of driving there; infinite if there is no way.
    - `reachable`: the robot can get there, and turn round.
    """

    def __init__(
        self,
        layers: Layers,
        robot: Robot,
        here: complex,
        goal: complex | None = None,
        trail: Points = NO_POINTS,
    ) -> None:
        """With a `goal`, unknown cells are taken as free.

        Along the `trail`, where the robot has been, a route needs only room for its width.
        """
        ends = np.array([here] if goal is None else [here, goal])
        border = BORDER if goal is None else GOAL_BORDER
        grid = layers.window(np.r_[layers.grid.corners, ends], border)
        step = max(round(CELL / grid.resolution), 1)  # of the map's cells, to one of these
        self._grid = grid
        self._step = step
        self.layers = layers
        self.here = here
        self.cell = step * grid.resolution
        self.turning = robot.turning_room  # clearance that it can turn round in

        self.clearance = distance_to(grid.cells >= OBSTACLE, grid.resolution, step)
        height, width = self.clearance.shape
        rows, columns = np.ogrid[:height, :width]
        self.centres = grid.centres(rows * step, columns * step)
        self.inside = layers.bounds.allows(self.centres)
        # Single cells that no beam happened to cross are not worth going round.
        seen_free = grid.cells[::step, ::step] == FREE
        self.known = ndimage.binary_closing(seen_free, np.ones(UNSEEN_SPECK))
        self.known &= self.clearance > 0
        self.unknown = grid.cells[::step, ::step] == UNKNOWN

        to_ends = np.abs(self.centres - ends[:, None, None])
        underneath = to_ends[0] < robot.footprint.radius
        floor = self.inside & self.known if goal is None else self.inside
        allowed = floor | underneath
        wide_enough = self.clearance >= self._least_clearance(robot, ends, to_ends)
        trodden = np.zeros_like(wide_enough)
        trodden[self.cells(trail)] = True
        wide_enough |= trodden & (self.clearance > robot.footprint.inscribed_radius)
        wide_enough |= underneath & ~self.inside  # from over an edge, it may come back in
        self._search(allowed & wide_enough)
        roomy = self.clearance >= self.turning
        self.reachable = np.isfinite(self.costs) & roomy & allowed & self.inside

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
        return bool((self.clearance[cells] >= least).all() and np.isfinite(self.costs[cells]).all())

    def distances_to_side_of(self, goal: complex) -> Floats:
        """From each cell to the goal, or to the roomy floor round it that is out of reach."""
        regions, _ = ndimage.label((self.clearance >= self.turning) & ~self.reachable)
        cell = self.cells(np.array([goal]))
        side = (regions == regions[cell][0]) & (regions > 0)
        side[cell] = True
        return distance_to(side, self.cell)

    def route(self, goal: complex) -> Points | None:
        """From the robot to `goal`, in as few straight lines as keep the clearance."""
        # A goal right at the limit of clearance may round to a cell just past it.
        rows, columns = self.cells(goal + self.cell * np.array([0, 1, -1, 1j, -1j]))
        reached = np.isfinite(self.costs[rows, columns])
        if not reached.any():
            return None
        first = reached.argmax()
        flat = self._cheapest_way(self._nodes[rows[first], columns[first]])
        points = np.r_[self.here, self.centres.flat[flat[1:-1]], goal]
        room = np.minimum(self.clearance.flat[flat], self.turning + COMFORT)
        return self._straightened(points, room - self.cell * SHORTCUT_SLACK)

    def _cheapest_way(self, node: int) -> Indices:
        """The flat indices of the cells from the robot to a node of the graph."""
        chain = [node]
        while self._previous[chain[-1]] >= 0:
            chain.append(self._previous[chain[-1]])
        return self._flat[chain[::-1]]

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
            if self.clear_line(points[start], points[end], room[start : end + 1].min()):
                farthest = end
            stride //= 2
        return farthest

    def _least_clearance(self, robot: Robot, ends: Points, to_ends: Floats) -> Floats:
        """What each cell must have for a route to pass through it."""
        # It can drive straight through a gap a little too narrow to turn in.
        body = robot.footprint.inscribed_radius
        passing = min(max(self.turning - TIGHT, body + 2 * robot.guard.margin), self.turning)
        # Near each end it may be as tight as that end is, but no tighter, which could trap it.
        tightest = np.minimum(self.clearance[self.cells(ends)] - SQUEEZE_SLACK, passing)
        least = np.where(to_ends < SQUEEZE, tightest[:, None, None], passing)
        return np.asarray(least.min(axis=0), float)

    def _search(self, passable: Mask) -> None:
        """Find the cheapest way from the robot to every passable cell, by Dijkstra's algorithm."""
        (row,), (column,) = self.cells(np.array([self.here]))
        passable[row, column] = True
        # With the border shut, every passable cell has all eight neighbours on the grid.
        passable[[0, -1], :] = False
        passable[:, [0, -1]] = False

        self._flat = np.flatnonzero(passable)  # the cell of each node of the graph
        self._nodes = np.full(passable.shape, -1, np.int32)  # the node of each cell, if it has one
        self._nodes.flat[self._flat] = np.arange(len(self._flat))
        costs, self._previous = dijkstra(
            self._graph(),
            directed=False,
            indices=self._nodes[row, column],
            return_predecessors=True,
        )
        self.costs: Floats = np.full(passable.shape, np.inf)
        self.costs.flat[self._flat] = costs

    def _graph(self) -> sparse.csr_matrix:
        """Each node linked to four of its neighbours. The other four link to it."""
        width = self.clearance.shape[1]
        offsets = [1, width - 1, width, width + 1]  # the next in its row, and three in the next row
        lengths = [1, math.sqrt(2), 1, math.sqrt(2)]  # in cells
        nodes = self._nodes.ravel()
        neighbours = np.column_stack([nodes[offset:][self._flat] for offset in offsets])
        tolls = self._tolls()
        weights = tolls[neighbours]  # and then in place, since on a large floor these are large
        weights += tolls[:, None]
        weights *= np.divide(lengths, 2)
        linked = neighbours >= 0
        row_starts = np.r_[0, np.cumsum(linked, dtype=np.int32)[len(offsets) - 1 :: len(offsets)]]
        shape = (len(tolls), len(tolls))
        return sparse.csr_matrix((weights[linked], neighbours[linked], row_starts), shape)

    def _tolls(self) -> Floats:
        """The cost of crossing each node's cell: its width, and more the nearer a wall is."""
        shortfall = np.maximum(self.turning + COMFORT - self.clearance.flat[self._flat], 0)
        tightness = shortfall / COMFORT  # 0 in comfort, and 1 where it can only just turn
        too_tight = np.maximum(tightness - 1, 0)
        return np.asarray(self.cell * (1 + tightness**2 + NO_TURN_TOLL * too_tight), float)


def coordinates(place: complex) -> str:
    """For the user. Adding zero turns -0.0 into 0.0."""
    return f"{round(place.real, 1) + 0.0:.1f},{round(place.imag, 1) + 0.0:.1f}"
