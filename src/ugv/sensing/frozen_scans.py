"""Notices a lidar, or its driver, that has frozen and sends one scan over and over."""

import numpy as np

from ugv.core.geometry import ORIGIN, Floats, Pose
from ugv.core.samples import Scan

# In m, or rad.
AT_REST = 5e-4  # between two scans
MOVED = 0.01  # since the scan last changed, for a lidar that is known to have noise
SURELY_MOVED = 0.15  # for any other, since odometry drifts and wheels slip

NOISY_SCANS = 3  # in a row that differ at rest, since a scan may be ahead of the odometry
NOISY_BEAMS = 0.2  # share that must differ
NOISE = 2e-4  # m; the least by which a real beam does
LEAST_HITS = 10


class RepeatedScans:
    """A simulated lidar with no noise rightly repeats itself while the robot stands."""

    def __init__(self) -> None:
        self._ranges: Floats = np.empty(0)
        self._pose = ORIGIN  # where they were first seen
        self._noisy_scans = 0
        self.is_frozen = False

    def add(self, scan: Scan, pose: Pose) -> None:
        step = self._pose.relative(pose)
        moved = max(abs(step.point), abs(step.yaw))
        has_noise = self._noisy_scans >= NOISY_SCANS
        if scan.ranges.tobytes() != self._ranges.tobytes():  # as which a NaN equals itself
            if not has_noise:
                is_noisy = moved < AT_REST and _differ(scan.ranges, self._ranges)
                self._noisy_scans = self._noisy_scans + 1 if is_noisy else 0
            self._ranges = scan.ranges
            self._pose = pose
            self.is_frozen = False
        elif moved > (MOVED if has_noise else SURELY_MOVED):
            self.is_frozen = self.is_frozen or _is_rough(scan.ranges)


def _differ(new: Floats, old: Floats) -> bool:
    if len(new) != len(old):
        return True
    both = np.isfinite(new) & np.isfinite(old)
    return bool((np.abs(new[both] - old[both]) > NOISE).sum() > NOISY_BEAMS * max(both.sum(), 1))


def _is_rough(ranges: Floats) -> bool:
    """A smooth scan may repeat even under way, as down a bare corridor."""
    hits = ranges[np.isfinite(ranges) & (ranges > 0)]
    if len(hits) < LEAST_HITS:
        return False
    bends = np.diff(hits, 2)
    return bool(((bends[1:] * bends[:-1]) < -(NOISE**2)).mean() > NOISY_BEAMS)
