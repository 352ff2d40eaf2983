"""A sweep as a table of bearings round the lidar, for asking what was seen in any direction."""

import math

import numpy as np

from ugv.core.arrays import angles_of
from ugv.core.geometry import Floats, Mask, Points
from ugv.core.grid import Indices

BEARINGS = 720
BEARING = math.tau / BEARINGS  # rad
MAX_BEAM_WIDTH = 12  # bearings to each side of a beam that it may speak for
ALL_ROUND = 0.9  # share of the circle
DIRECTIONS = np.exp(1j * np.arange(BEARINGS) * BEARING)


class Panorama:
    """Each beam speaks for the bearings as far as its neighbours, and the nearest hit wins."""

    def __init__(self, hits: Points, silent: Points, open_beams: Points, step: float) -> None:
        """`hits` are offsets from the lidar, and the others are directions."""
        self._width = min(math.ceil(step / BEARING - 0.01), MAX_BEAM_WIDTH)
        nearest = np.full(BEARINGS, np.inf)
        np.minimum.at(nearest, bearings(hits), np.abs(hits))
        self.ranges: Floats = self._widened(nearest, np.minimum)  # infinite where nothing was hit
        self.hit: Mask = np.isfinite(self.ranges)
        self.silent = self._marked(silent) & ~self.hit  # a beam went there, and says nothing
        self.open = self._marked(open_beams) & ~self.hit  # it is silent, and reads +inf

    @property
    def is_all_round(self) -> bool:
        return bool(np.count_nonzero(self.hit | self.silent) > ALL_ROUND * BEARINGS)

    def _marked(self, directions: Points) -> Mask:
        marks = np.zeros(BEARINGS, bool)
        if not len(directions):
            return marks
        marks[bearings(directions)] = True
        return self._widened(marks, np.logical_or)

    def _widened(self, table: np.ndarray, combine: np.ufunc) -> np.ndarray:
        width = max(self._width, 1)
        wrapped = np.concatenate([table[-width:], table, table[:width]])
        for shift in range(2 * width + 1):
            table = combine(table, wrapped[shift : shift + BEARINGS])
        return table


def bearings(directions: Points) -> Indices:
    """The nearest bearing to each direction."""
    return np.rint(angles_of(directions) / BEARING).astype(np.intp) % BEARINGS
