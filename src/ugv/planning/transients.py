"""Tells transient obstacles, such as a person or a shut door, from permanent ones."""

import numpy as np
from scipy import ndimage

from ugv.core.arrays import last_in_each_square
from ugv.core.geometry import NO_POINTS, ORIGIN, Mask, Points
from ugv.core.grid import FREE, OBSTACLE, UNKNOWN, GridMap
from ugv.core.localization import LoopCorrection
from ugv.planning.nearest import cluster_sizes, distances

RECORD_CELL = 0.05  # m, of the record of open floor
OPEN_CLEARANCE = 0.08  # m from any wall or unknown cell, that floor must be to count as open
DENSE_RANGE = 2.2  # m each way from the robot, within which beams cannot miss a chair's leg
GROWTH = 5.0  # m by which the record grows at a time
LEG_GAP = 0.15  # m between two legs, which count as one thing
PERSON = (0.085, 0.45)  # m across one leg or two
ANKLE = 0.045  # m of unbroken surface that a leg must show; less is a few stray returns
APART_CELL = 0.025  # m, the cell in which a leg must stand apart from larger things
LEAST_TRANSIENT = 0.12  # m; a smaller cluster may be a post or a wall's end that beams had missed


class OpenFloor:
    """All the floor that has ever been seen open. Whatever stands on it now is transient."""

    def __init__(self, *, is_saved: bool = False) -> None:
        """With `is_saved`, the first map is trusted everywhere, and not only near the robot."""
        self._is_saved = is_saved
        self._grid = GridMap(np.full((1, 1), UNKNOWN, np.int8), RECORD_CELL, ORIGIN)
        self._last: GridMap | None = None
        self.walked: set[complex] = set()  # the squares in which people have been seen

    def note_people(self, people: Points) -> None:
        self.walked.update((np.round(people / LEG_GAP) * LEG_GAP).tolist())

    def update(self, grid: GridMap, here: complex) -> None:
        seen = grid if self._is_saved else grid.window(np.array([here]), DENSE_RANGE)
        self._is_saved = False
        if self._last:  # floor that is unknown again was only presumed, and a wall may hide there
            unknown = seen.centres(*(seen.cells == UNKNOWN).nonzero())
            withdrawn = unknown[self._last.values(unknown) == FREE]
            steps = np.arange(-OPEN_CLEARANCE, OPEN_CLEARANCE + RECORD_CELL / 2, RECORD_CELL)
            self._grid.mark(np.add.outer(withdrawn, steps + 1j * steps[:, None]).ravel(), UNKNOWN)
        self._last = grid
        side = 2 * round(OPEN_CLEARANCE / grid.resolution) + 1
        is_free = ndimage.binary_closing(seen.cells == FREE) & (seen.cells < OBSTACLE)  # no specks
        is_open = ndimage.minimum_filter(is_free, side, mode="constant")
        step = max(int(RECORD_CELL / grid.resolution), 1)
        rows, columns = is_open[::step, ::step].nonzero()
        self._record(seen.centres(step * rows, step * columns))

    def apply_loop_correction(self, loop_correction: LoopCorrection) -> None:
        """Keep only the floor under transients, since a loop closure moves walls on to the rest."""
        points = self._on_open_floor(self._last.occupied if self._last else NO_POINTS)
        self._grid.cells[:] = UNKNOWN
        self._last = None
        self._record(np.array(loop_correction.moved(points.tolist()), complex))

    def are_transient(self, points: Points) -> Mask:
        # Open floor was recorded short of the walls, and a door runs right up to them.
        return np.isfinite(
            distances(points, self._on_open_floor(points), OPEN_CLEARANCE + RECORD_CELL)
        )

    def are_left_by_people(self, points: Points) -> Mask:
        """Which points, however few, lie on floor that was open and that people have walked on."""
        found = self._grid.values(points) == FREE
        found[found] = np.isfinite(distances(points[found], list(self.walked), 2 * LEG_GAP))
        return np.asarray(found)

    def are_small_and_new(self, points: Points) -> Mask:
        """Which points are part of something no larger than a person, on floor that was open."""
        found = self._grid.values(points) == FREE
        found[found] = cluster_sizes(points[found], LEG_GAP / 2) < PERSON[1]
        return np.asarray(found)

    def legs(self, points: Points) -> Points:
        """One of the points for each leg of someone who now stands on floor that was open."""
        arrived = points[self._grid.values(points) == FREE]
        arrived = arrived[cluster_sizes(arrived, ANKLE / 4) > ANKLE]
        sizes = cluster_sizes(arrived, LEG_GAP / 2)
        legs: Points = arrived[(sizes > PERSON[0]) & (sizes < PERSON[1])]
        # Part of a wall may have been taken for floor, where the beams were lost on it.
        nearby = points[np.isfinite(distances(points, legs, PERSON[1]))]
        legs = legs[cluster_sizes(np.r_[legs, nearby], APART_CELL)[: len(legs)] < PERSON[1]]
        return legs[last_in_each_square(legs, LEG_GAP)]

    def _on_open_floor(self, points: Points) -> Points:
        """The points on floor that was open, in clusters too large for the beams to have missed."""
        arrived = points[self._grid.values(points) == FREE]
        return np.asarray(arrived[cluster_sizes(arrived, LEG_GAP / 2) >= LEAST_TRANSIENT])

    def _record(self, points: Points) -> None:
        rows, columns = self._grid.indices(points)
        height, width = self._grid.cells.shape
        if ((rows < 0) | (rows >= height) | (columns < 0) | (columns >= width)).any():
            self._grid = self._grid.window(np.r_[self._grid.corners, points], GROWTH)
        self._grid.mark(points, FREE)
