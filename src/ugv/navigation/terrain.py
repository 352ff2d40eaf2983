"""A map as the robot's centre sees it: how clear each place is, and the best way to each."""

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from ugv.geometry import Floats, Mask, Points
from ugv.gridmap import FREE, OBSTACLE, GridMap, Indices
from ugv.navigation.fence import Fence, fenced
from ugv.robot import Robot

CELL = 0.05  # m, at which routes are planned
SQUEEZE = 0.6  # m around the robot and a goal, in which it may pass where it could not turn
TIGHT = 0.03  # m
COMFORT = 0.12  # m of extra clearance that a route will go out of its way for


class Terrain:
    def __init__(
        self,
        grid: GridMap,
        robot: Robot,
        here: complex,
        fence: Fence,
        barred: list[complex],
        goal: complex | None = None,
    ) -> None:
        """With a `goal`, unknown cells are taken as free. Places in `barred` are obstacles."""
        ends = np.array([here] if goal is None else [here, goal])
        grid = grid.window(np.r_[grid.corners, ends], 0.2 if goal is None else 1.5)
        step = max(round(CELL / grid.resolution), 1)
        walls = grid.cells >= OBSTACLE
        if barred:
            rows, columns = grid.indices(np.array(barred))
            walls[rows.clip(0, len(walls) - 1), columns.clip(0, walls.shape[1] - 1)] = True
        fine = ndimage.distance_transform_edt(~walls) if walls.any() else np.full(walls.shape, 1e3)

        self.cell = step * grid.resolution
        self.clearance: Floats = fine[::step, ::step] * grid.resolution
        rows, columns = np.indices(self.clearance.shape)
        self.centres = grid.centres(rows * step, columns * step)
        self._grid, self._step, self.here = grid, step, here
        footprint = robot.base.footprint
        self.turning = robot.turning_room  # clearance that it can turn round in

        # Single cells that no beam happened to cross are not worth going round.
        self.known = ndimage.binary_closing(grid.cells[::step, ::step] == FREE, np.ones((3, 3)))
        self.known &= self.clearance > 0
        gaps = np.abs(self.centres[..., None] - ends)
        self.inside = fenced(self.centres, fence)
        allowed = self.inside & (self.known | (goal is not None)) | (
            gaps[..., 0] < footprint.radius
        )
        roomy = self.clearance >= self.turning
        # It can drive straight through a gap a little too narrow to turn in.
        body = min(footprint) / 2
        passing = min(max(self.turning - TIGHT, body + 2 * robot.guard.margin), self.turning)
        # Near each end it may be as tight as that end is, but no tighter, which could trap it.
        tightest = np.minimum(self.clearance[self.cells(ends)] - 0.005, passing)
        least = np.where(gaps < SQUEEZE, tightest, passing).min(axis=-1)
        self._search(allowed & (self.clearance >= least))
        self.reachable = np.isfinite(self.costs) & roomy & allowed

    def cells(self, points: Points) -> tuple[Indices, Indices]:
        local = (
            self._grid.origin.to_local(points) / self._grid.resolution - (0.5 + 0.5j)
        ) / self._step
        rows, columns = self.clearance.shape
        return np.rint(local.imag).astype(np.intp).clip(0, rows - 1), np.rint(local.real).astype(
            np.intp
        ).clip(0, columns - 1)

    def clear_line(self, start: complex, end: complex, least: float) -> bool:
        cells = self.cells(
            np.linspace(start, end, int(abs(end - start) / self.cell * 2) + 2, dtype=complex)
        )
        return bool((self.clearance[cells] >= least).all() and np.isfinite(self.costs[cells]).all())

    def route(self, goal: complex) -> Points | None:
        """From the robot to `goal`, in as few straight lines as keep the clearance."""
        # A goal right at the limit of clearance may round to a cell just past it.
        around = self.cells(goal + self.cell * np.array([0, 1, -1, 1j, -1j]))
        if not (reached := np.isfinite(self.costs[around])).any():
            return None
        row, column = (axis[reached.argmax()] for axis in around)
        chain = [self._numbers[row, column]]
        while self._previous[chain[-1]] >= 0:
            chain.append(self._previous[chain[-1]])
        flat = self._flat[chain[::-1]]
        points = np.r_[self.here, self.centres.flat[flat[1:-1]], goal]
        room = np.minimum(self.clearance.flat[flat], self.turning + COMFORT) - self.cell / 4

        corners, last = [0], len(points) - 1
        while (i := corners[-1]) < last:
            reach, stride = 1, 1 << (last - i).bit_length()
            while stride:
                j = min(i + reach + stride, last)
                if self.clear_line(points[i], points[j], room[i : j + 1].min()):
                    reach = j - i
                stride //= 2
            corners.append(i + reach)
        return np.asarray(points[corners], complex)

    def _search(self, passable: Mask) -> None:
        (row,), (column,) = self.cells(np.array([self.here]))
        passable[row, column] = True
        passable[[0, -1]] = passable[:, [0, -1]] = False
        self._flat = np.flatnonzero(passable)
        self._numbers = np.full(passable.shape, -1, np.int32)
        self._numbers.flat[self._flat] = np.arange(len(self._flat))
        tightness = (
            np.maximum(self.turning + COMFORT - self.clearance.flat[self._flat], 0) / COMFORT
        )
        toll = self.cell * (1 + tightness**2 + 60 * np.maximum(tightness - 1, 0))

        width = passable.shape[1]
        others = self._numbers.ravel()[self._flat[:, None] + [1, width - 1, width, width + 1]]
        weights = (toll[:, None] + toll[others]) / 2 * [1, math.sqrt(2), 1, math.sqrt(2)]
        linked = others >= 0
        starts = np.r_[0, np.cumsum(linked.sum(axis=1))]
        graph = sparse.csr_matrix((weights[linked], others[linked], starts), (len(toll),) * 2)
        costs, self._previous = dijkstra(
            graph, False, self._numbers[row, column], return_predecessors=True
        )
        self.costs: Floats = np.full(passable.shape, np.inf)  # about the metres of driving there
        self.costs.flat[self._flat] = costs
