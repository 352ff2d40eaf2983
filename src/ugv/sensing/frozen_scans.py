"""Detects a lidar or driver that has frozen and repeats one scan, so that `lidar.py` drops it."""

import numpy as np

from ugv.core.geometry import ORIGIN, Floats, Pose
from ugv.core.samples import Scan

# The robot's motion, in m or rad.
MAX_REST_STEP = 5e-4  # between two scans
MOVED_IF_NOISY = 0.01  # since the scan last changed, for a lidar that is known to have noise
SURELY_MOVED = 0.15  # for any other lidar, since odometry drifts and wheels slip

NOISY_SCANS = 3  # scans in a row that must differ at rest; one may just be ahead of the odometry
NOISY_BEAMS = 0.2  # share of the beams that must differ
MIN_NOISE = 2e-4  # m; the least by which a real beam differs from scan to scan
MIN_ROUGH_HITS = 10  # needed to judge whether a single scan has noise


class RepeatedScans:
    """Flags a scan that repeats while the robot moves. At rest, a noiseless lidar may repeat."""

    def __init__(self) -> None:
        self._ranges: Floats = np.empty(0)
        self._pose = ORIGIN  # where the robot was when these ranges first came
        self._noisy_scans = 0
        self.is_frozen = False

    def add(self, scan: Scan, pose: Pose) -> None:
        step = self._pose.relative(pose)
        moved = max(abs(step.point), abs(step.yaw))
        has_noise = self._noisy_scans >= NOISY_SCANS
        if scan.ranges.tobytes() != self._ranges.tobytes():  # as bytes, so that NaN equals NaN
            if not has_noise:
                is_noisy = moved < MAX_REST_STEP and _differ(scan.ranges, self._ranges)
                self._noisy_scans = self._noisy_scans + 1 if is_noisy else 0
            self._ranges = scan.ranges
            self._pose = pose
            self.is_frozen = False
        elif moved > (MOVED_IF_NOISY if has_noise else SURELY_MOVED):
            self.is_frozen = self.is_frozen or _looks_noisy(scan.ranges)


def _differ(new: Floats, old: Floats) -> bool:
    if len(new) != len(old):
        return True
    both = np.isfinite(new) & np.isfinite(old)
    return bool(
        (np.abs(new[both] - old[both]) > MIN_NOISE).sum() > NOISY_BEAMS * max(both.sum(), 1)
    )


def _looks_noisy(ranges: Floats) -> bool:
    """Whether the ranges zigzag. A smooth scan may repeat in motion, as in a bare corridor."""
    hits = ranges[np.isfinite(ranges) & (ranges > 0)]
    if len(hits) < MIN_ROUGH_HITS:
        return False
    bends = np.diff(hits, 2)
    return bool(((bends[1:] * bends[:-1]) < -(MIN_NOISE**2)).mean() > NOISY_BEAMS)
