"""Notices a lidar, or its driver, that has frozen and sends one scan over and over."""

import numpy as np

from ugv.core.geometry import ORIGIN, Floats, Pose
from ugv.core.samples import Scan

MOVED = 0.01  # m, or rad
LEAST_HITS = 10
NOISE = 2e-4  # m; the least that a real beam differs from the mean of its neighbours
ROUGH = 0.2  # share of the beams at which that difference changes sign


class RepeatedScans:
    def __init__(self) -> None:
        self._ranges = b""
        self._pose = ORIGIN  # where they were first seen
        self.is_frozen = False

    def add(self, scan: Scan, pose: Pose) -> None:
        ranges = scan.ranges.tobytes()  # as which a NaN equals itself
        if ranges != self._ranges:
            self._ranges = ranges
            self._pose = pose
            self.is_frozen = False
            return
        step = self._pose.relative(pose)
        moved = max(abs(step.point), abs(step.yaw)) > MOVED
        self.is_frozen = self.is_frozen or (moved and _is_noisy(scan.ranges))


def _is_noisy(ranges: Floats) -> bool:
    """A simulated scan with no noise may rightly repeat, as down a bare corridor."""
    hits = ranges[np.isfinite(ranges) & (ranges > 0)]
    if len(hits) < LEAST_HITS:
        return False
    bends = np.diff(hits, 2)
    return bool(((bends[1:] * bends[:-1]) < -(NOISE**2)).mean() > ROUGH)
