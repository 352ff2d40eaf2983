"""A keyframe: a scan's point cloud, and the free space that its beams crossed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ugv.core.geometry import Mask, Points
from ugv.sensing.polar_scan import BEARING, bearings
from ugv.sensing.sweep import Sweep
from ugv.slam.cloud import Cloud, cloud_of

FREE_SPACE_MARGIN = 0.15  # m inside the edge of free space, to allow for errors of pose


class Keyframe(NamedTuple):
    """One scan, in the robot's frame."""

    cloud: Cloud
    origin: complex  # where the lidar is
    ranges: NDArray[np.float32]  # on each bearing from there; zero where nothing was hit
    sees_all_round: bool

    @classmethod
    def of(cls, sweep: Sweep) -> "Keyframe":
        view = sweep.polar
        ranges = np.where(view.hit, view.ranges, 0.0).astype(np.float32)
        return cls(cloud_of(sweep), sweep.origin, ranges, view.is_all_round)

    def saw_through(self, points: Points, margin: float = FREE_SPACE_MARGIN) -> Mask:
        """Which points lie in free space: beams went past the point, and past both its sides."""
        offsets = points - self.origin
        distances = np.abs(offsets)
        middle = bearings(offsets)
        aside = np.ceil(np.arctan2(margin, distances) / BEARING).astype(np.intp)
        reached = self.ranges.take([middle - aside, middle, middle + aside], mode="wrap")
        return np.asarray(reached.min(axis=0) > distances + margin)

    def saw(self, points: Points, margin: float) -> Mask:
        """Which points lie where a beam ended."""
        offsets = points - self.origin
        return np.asarray(np.abs(self.ranges[bearings(offsets)] - np.abs(offsets)) < margin)
