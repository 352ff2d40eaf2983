"""Tells the obstacles that may go away again from those that belong to the place."""

from functools import cached_property
from itertools import product

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components

from ugv.core.geometry import ORIGIN, Floats, Mask, Points
from ugv.core.grid import FREE, OBSTACLE, UNKNOWN, GridMap, Indices
from ugv.core.whereabouts import Warp
from ugv.planning.nearest import distances

CELL = 0.05  # m, of the record of open floor
WELL_INSIDE = 0.1  # m from any wall or unknown cell, that floor must be to count as open
SIGHT = 4.5  # m round the robot, within which a new map may differ from the last
GROWTH = 5.0  # m by which the record grows at a time
SHORTEST = 0.14  # m; something smaller may be a post or a wall's end that the beams had missed
THINNEST_LEG = 0.07  # m, as one side of it is mapped
WIDEST_LEG = 0.2  # m
STRIDE = 0.45  # m between a person's legs, at most
STANCE = 0.35  # m, likewise, if they have stood there since the place was first seen
CHAIR = 0.7  # m within which more legs show such a pair to be furniture
CHAIR_LEGS = 4  # in all; a third alone may be a scrap of the wall behind someone
GROUP = (3, 6)  # legs that may be two or three people's; more are a railing, or a broken wall

Cells = tuple[Indices, Indices]  # rows and columns


class Newcomers:
    """One stands on floor that was open before, or has the two legs of a person."""

    def __init__(self) -> None:
        self._open = GridMap(np.full((1, 1), UNKNOWN, np.int8), CELL, ORIGIN)
        self._last: GridMap | None = None
        self._things: Things | None = None

    def note(self, grid: GridMap, here: complex) -> None:
        if grid is self._last:
            return
        seen = grid.window(np.array([here]), SIGHT) if self._last else grid
        if self._last:
            self._forget_withdrawn(self._last, seen)
        self._last = grid
        is_open = ndimage.minimum_filter(seen.cells == FREE, _rim(grid), mode="constant")
        step = max(int(CELL / grid.resolution), 1)
        rows, columns = is_open[::step, ::step].nonzero()
        self._record(seen.centres(step * rows, step * columns))

    def warp(self, warp: Warp) -> None:
        """The walls have moved on to some of the open floor, so only the newcomers are kept."""
        points = self.all(self._last, []).tolist() if self._last else []
        self._open.cells[:] = UNKNOWN
        self._last = None
        self._record(np.array(warp.moved(points), complex))

    def all(self, grid: GridMap, movers: list[complex]) -> Points:
        """The cells of every one."""
        things = self._things_in(grid)
        return things.cells[things.is_large_newcomer | things.are_people(movers)]

    def people(self, grid: GridMap, movers: list[complex]) -> Points:
        things = self._things_in(grid)
        return things.cells[things.are_people(movers)]

    def groups(self, grid: GridMap) -> Points:
        """Legs that stand too close together to tell people from a chair."""
        things = self._things_in(grid)
        return things.cells[things.are_in_groups]

    def leg_sized(self, grid: GridMap) -> Points:
        things = self._things_in(grid)
        return things.cells[things.are_leg_sized]

    def on_trail(self, grid: GridMap, trail: list[complex], half_width: float) -> Points:
        """However small, what stands where the robot has driven has come since."""
        occupied = self._things_in(grid).cells
        return occupied[np.isfinite(distances(occupied, trail, half_width + grid.resolution))]

    def _forget_withdrawn(self, before: GridMap, now: GridMap) -> None:
        """Floor that is unknown again was only presumed, so the wall that hid there is not new."""
        unknown = now.centres(*(now.cells == UNKNOWN).nonzero())
        withdrawn = unknown[before.values(unknown) == FREE]
        cells = round(WELL_INSIDE / CELL)
        steps = CELL * np.arange(-cells, cells + 1)
        square = steps + 1j * steps[:, None]
        self._open.mark(np.add.outer(withdrawn, square).ravel(), UNKNOWN)

    def _record(self, points: Points) -> None:
        self._things = None
        rows, columns = self._open.indices(points)
        height, width = self._open.cells.shape
        if ((rows < 0) | (rows >= height) | (columns < 0) | (columns >= width)).any():
            self._open = self._open.window(np.r_[self._open.corners, points], GROWTH)
        self._open.mark(points, FREE)

    def _things_in(self, grid: GridMap) -> "Things":
        if self._things is None or self._things.grid is not grid:
            self._things = Things(grid, self._open)
        return self._things


class Things:
    """The obstacles of one map. Each mask has an item for each of the `cells`."""

    def __init__(self, grid: GridMap, open_before: GridMap) -> None:
        self.grid = grid
        rows, columns = (grid.cells >= OBSTACLE).nonzero()
        self._occupied = (rows, columns)
        self.cells = grid.centres(*self._occupied)
        self._arrived = open_before.values(self.cells) == FREE
        self._labels, self._widths, self._places = _joined_up(self._occupied, grid)

    @property
    def are_leg_sized(self) -> Mask:
        return np.asarray((self._widths <= WIDEST_LEG)[self._labels])

    @property
    def are_in_groups(self) -> Mask:
        is_leg = (self._widths <= WIDEST_LEG) & (self._widths >= THINNEST_LEG)
        legs = self._places[is_leg]
        _, groups = connected_components(np.abs(legs[:, None] - legs) < STRIDE)
        sizes = np.bincount(groups)[groups]
        is_leg[is_leg] = (sizes >= GROUP[0]) & (sizes <= GROUP[1])
        return np.asarray(is_leg[self._labels])

    def are_people(self, movers: list[complex]) -> Mask:
        widths = self._widths
        has_arrived = np.bincount(self._labels[self._arrived], minlength=len(widths)) > 0
        # Only one side of a leg may have been seen.
        is_leg = (widths <= WIDEST_LEG) & ((widths >= THINNEST_LEG) | has_arrived)
        legs = self._places[is_leg]
        apart = np.where(has_arrived[is_leg], STRIDE, STANCE)[:, None]
        gaps = np.abs(legs[:, None] - legs)
        is_pair = (gaps < apart).sum(axis=1) == 2  # and not a row, as of a wall
        is_chair = ((gaps < CHAIR).sum(axis=1) >= CHAIR_LEGS) & ~has_arrived[is_leg]
        is_leg[is_leg] = is_pair & ~is_chair
        is_moving = (np.abs(self._places[:, None] - np.array(movers)) < STRIDE).any(axis=1)
        # The guard may take a post and the end of a wall for two legs; the map knows better.
        is_leg |= is_moving & has_arrived & (widths <= WIDEST_LEG)
        return np.asarray(is_leg[self._labels])

    @cached_property
    def is_large_newcomer(self) -> Mask:
        rows, columns = (indices[self._arrived] for indices in self._occupied)
        labels, lengths, _ = _joined_up((rows, columns), self.grid)
        is_large = (lengths >= SHORTEST)[labels]
        # Open floor was recorded short of the walls, and a door runs right up to them.
        near = _widened((rows[is_large], columns[is_large]), self.grid, _rim(self.grid) // 2)
        return np.asarray(near[self._occupied])


def _rim(grid: GridMap) -> int:
    """The side, in cells, of a square that reaches WELL_INSIDE each way."""
    return 2 * round(WELL_INSIDE / grid.resolution) + 1


def _widened(cells: Cells, grid: GridMap, reach: int) -> Mask:
    """The cells, with those up to `reach` from them each way."""
    rows, columns = cells
    marks = np.zeros(np.add(grid.cells.shape, 2 * reach), bool)
    for down, across in product(range(2 * reach + 1), repeat=2):
        marks[rows + down, columns + across] = True
    return marks[reach:-reach, reach:-reach] if reach else marks


def _joined_up(cells: Cells, grid: GridMap) -> tuple[Indices, Floats, Points]:
    """A label for each cell, and by label the width and the middle."""
    regions, count = ndimage.label(_widened(cells, grid, 1), np.ones((3, 3)))  # across holes
    labels = regions[cells] - 1
    first = np.full((count, 2), np.iinfo(np.intp).max)
    last = np.zeros((count, 2), np.intp)
    for axis, indices in enumerate(cells):
        np.minimum.at(first[:, axis], labels, indices)
        np.maximum.at(last[:, axis], labels, indices)
    widths = (last + 1 - first).max(axis=1) * grid.resolution
    return labels, widths, (grid.centres(*first.T) + grid.centres(*last.T)) / 2
