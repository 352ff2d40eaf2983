"""Tells a thin leg from a speckle, by the scans that came before. Each may be a single beam."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ugv.core.geometry import Floats, Mask, Points
from ugv.sensing.beams import run_lengths

SPECKLE_FILTER = 4  # earlier scans that are asked
WIDEST_DROPOUT = math.radians(12)  # a wider gap among the solid beams may be empty floor


class EarlierScan(NamedTuple):
    """One scan, in the odom frame."""

    origin: complex
    directions: Points  # of every beam
    solid: Mask  # for each, whether it ended on a surface
    ends: Points  # of the beams that ended on anything
    step: float  # rad between beams

    def saw(self, points: Points, tolerances: Floats) -> Mask:
        return np.asarray(np.abs(points[:, None] - self.ends).min(1, initial=np.inf) < tolerances)

    def failed_on(self, points: Points) -> Mask:
        """The beam that went that way was lost or mixed, while others near it were not."""
        nearest = ((points - self.origin)[:, None] * self.directions.conj()).real.argmax(axis=1)
        gap = run_lengths(~self.solid)[nearest] * self.step
        return np.asarray((gap > 0) & (gap < WIDEST_DROPOUT))


class SpeckleFilter:
    def __init__(self) -> None:
        self._scans: deque[EarlierScan] = deque(maxlen=SPECKLE_FILTER)

    def add(self, earlier_scan: EarlierScan) -> None:
        self._scans.append(earlier_scan)

    def bear_out(self, points: Points, tolerances: Floats) -> Mask:
        """A speckle is never in the same place twice, and earlier beams have passed through it."""
        seen = np.zeros(len(points), bool)
        never_passed = np.full(len(points), len(self._scans) == SPECKLE_FILTER)
        for earlier_scan in self._scans:
            if seen.all():
                break
            seen |= earlier_scan.saw(points, tolerances)
            if never_passed.any():
                never_passed &= earlier_scan.failed_on(points)
        return np.asarray(seen | never_passed, bool)
