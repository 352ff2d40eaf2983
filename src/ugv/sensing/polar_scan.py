"""A sweep indexed by bearing, so that SLAM and the world model can look up any direction."""

import math
from functools import cached_property
from typing import cast

import numpy as np

from ugv.core.arrays import Array, angles_of
from ugv.core.geometry import Floats, Mask, Points
from ugv.core.grid import Indices
from ugv.sensing.beams import run_lengths

BEARINGS = 720
BEARING = math.tau / BEARINGS  # rad
MAX_BEAM_WIDTH = 12  # bearings to each side that one beam may fill
ALL_ROUND_SHARE = 0.9  # of the bearings that beams must cover
MIN_OPEN_SECTOR = math.radians(30)  # a narrower silent sector may be only lost beams
SECTOR_LEVELS = 6  # tables for sector queries, each for a sector twice as wide as the last
DIRECTIONS = np.exp(1j * np.arange(BEARINGS) * BEARING)


class PolarScan:
    """Ranges by bearing. A beam fills the bearings up to its neighbours; the nearest hit wins."""

    def __init__(self, hits: Points, silent: Points, open_beams: Points, step: float) -> None:
        """`hits` are offsets from the lidar; `silent` and `open_beams` are directions."""
        self._width = min(math.ceil(step / BEARING - 0.01), MAX_BEAM_WIDTH)
        nearest = np.full(BEARINGS, np.inf)
        np.minimum.at(nearest, bearings(hits), np.abs(hits))
        self.ranges: Floats = self._widened(nearest, np.minimum)  # infinite where nothing was hit
        self.hit: Mask = np.isfinite(self.ranges)
        self.silent = self._marked(silent) & ~self.hit  # a beam went there, and gave no return
        self.open = self._marked(open_beams) & ~self.hit  # the silent bearings that read +inf

    @property
    def is_all_round(self) -> bool:
        return bool(np.count_nonzero(self.hit | self.silent) > ALL_ROUND_SHARE * BEARINGS)

    @cached_property
    def open_ground(self) -> Mask:
        """The silent sectors that are too wide to be lost beams."""
        return run_lengths(self.silent) * BEARING > MIN_OPEN_SECTOR

    def nearest_around(self, bearing: Indices, aside: Floats) -> Floats:
        """The least range within about `aside` radians of each bearing."""
        return self._nearest_tables[_level(aside), bearing]

    def all_hit_around(self, bearing: Indices, aside: Floats) -> Mask:
        """Whether every beam within about `aside` radians of each bearing hit something."""
        return self._answered_tables[_level(aside), bearing]

    @cached_property
    def _nearest_tables(self) -> Floats:
        return _least_by_level(self.ranges)

    @cached_property
    def _answered_tables(self) -> Mask:
        return _least_by_level(self.hit)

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


def _least_by_level(table: Array) -> Array:
    """Row k has, for each bearing, the least of the 2^k - 1 bearings to each side and itself."""
    rows = [table]
    for level in range(SECTOR_LEVELS - 1):
        shift = 2**level
        wrapped = np.concatenate([rows[-1][-shift:], rows[-1], rows[-1][:shift]])
        rows.append(np.minimum(rows[-1], np.minimum(wrapped[:BEARINGS], wrapped[2 * shift :])))
    return cast(Array, np.array(rows))


def _level(aside: Floats) -> Indices:
    return np.minimum(np.rint(np.log2(aside / BEARING + 1)), SECTOR_LEVELS - 1).astype(np.intp)


def bearings(directions: Points) -> Indices:
    """The nearest bearing to each direction."""
    return np.rint(angles_of(directions) / BEARING).astype(np.intp) % BEARINGS
