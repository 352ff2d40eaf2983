"""Finds small foreground clusters in a sweep, such as legs, for the world model and for SLAM."""

import math

import numpy as np

from ugv.core.arrays import angles_of, rolled, rows_of
from ugv.core.geometry import Points
from ugv.sensing.sweep import Sweep

JUMP = 0.09  # m of range between consecutive hits that starts a new cluster
CLUSTER_GAP = math.radians(12)  # an angle without hits that also starts a new cluster
MAX_CLUSTER_WIDTH = 0.7  # m
MAX_CLUSTER_RANGE = 2.5  # m from the lidar


def small_clusters(sweep: Sweep) -> list[Points]:
    """The hits of each cluster that stands in front of its background, in the robot's frame."""
    offsets = sweep.hits - sweep.origin
    ranges = np.abs(offsets)
    before = rolled(offsets, 1)
    rise = ranges - np.abs(before)
    apart = np.abs(angles_of(offsets * before.conj())) > CLUSTER_GAP
    is_first = apart | (np.abs(rise) > JUMP)
    is_first[:1] |= not is_first.any()
    firsts = rows_of(is_first)
    following = rolled(firsts, -1)  # the last cluster may wrap round the scan's ends
    counts = (following - firsts - 1) % max(len(offsets), 1) + 1

    in_front = (apart | (rise < 0))[firsts] & (apart | (rise > 0))[following]
    is_small = np.abs(offsets[firsts] - before[following]) < MAX_CLUSTER_WIDTH
    wanted = in_front & is_small & (counts > 1) & (ranges[firsts] < MAX_CLUSTER_RANGE)
    found = [
        sweep.hits.take(np.arange(first, first + count), mode="wrap")
        for first, count in zip(firsts[wanted], counts[wanted], strict=True)
    ]
    return [blob for blob in found if np.abs(blob - blob[0]).max() < MAX_CLUSTER_WIDTH]
