"""Tells a thin leg from speckle, for `lidar.py`. Both hit one beam, so earlier scans decide."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ugv.core.geometry import Floats, Mask, Points
from ugv.sensing.beams import run_lengths

SCANS_KEPT = 4  # earlier scans that a lone point is checked against
WIDEST_LOST_RUN = math.radians(12)  # a wider gap among the solid beams may be empty floor


class EarlierScan(NamedTuple):
    """A past scan, in the odom frame."""

    origin: complex
    directions: Points  # of every beam
    solid: Mask  # for each beam, whether it ended on a surface
    ends: Points  # of the beams that ended on anything
    step: float  # rad between beams

    def saw(self, points: Points, tolerances: Floats) -> Mask:
        return np.asarray(np.abs(points[:, None] - self.ends).min(1, initial=np.inf) < tolerances)

    def dropped_beam_to(self, points: Points) -> Mask:
        """Whether the beam towards each point was lost or mixed, while beams near it were not."""
        nearest = ((points - self.origin)[:, None] * self.directions.conj()).real.argmax(axis=1)
        gap = run_lengths(~self.solid)[nearest] * self.step
        return np.asarray((gap > 0) & (gap < WIDEST_LOST_RUN))


class SpeckleFilter:
    """Checks lone points against the last few scans."""

    def __init__(self) -> None:
        self._scans: deque[EarlierScan] = deque(maxlen=SCANS_KEPT)

    def add(self, earlier_scan: EarlierScan) -> None:
        self._scans.append(earlier_scan)

    def confirms(self, points: Points, tolerances: Floats) -> Mask:
        """Which points are real: an earlier scan hit them too, or no earlier beam passed them."""
        seen = np.zeros(len(points), bool)
        never_passed = np.full(len(points), len(self._scans) == SCANS_KEPT)
        for earlier_scan in self._scans:
            if seen.all():
                break
            seen |= earlier_scan.saw(points, tolerances)
            if never_passed.any():
                never_passed &= earlier_scan.dropped_beam_to(points)
        return np.asarray(seen | never_passed, bool)
