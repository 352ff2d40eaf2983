"""A minimal TF tree, for finding where a sensor is mounted, live or in a bag."""

import math
from collections.abc import Iterable

import numpy as np
from transforms3d.quaternions import quat2mat

from ugv.config.sensors import Lidar
from ugv.core.geometry import Floats, finite
from ugv.core.samples import Transform

BASE_FRAMES = ("base_link", "base_footprint")
AXIS_DIGITS = 6  # decimals kept, so that a perpendicular axis has a component of exactly zero


class FrameTree:
    """One transform for each child frame, with no history."""

    def __init__(self) -> None:
        self.links: dict[str, Transform] = {}  # by child

    def add(self, transforms: Iterable[Transform]) -> None:
        """Keep only each frame's first transform, since sensor mounts do not change."""
        self.update(link for link in transforms if link.child not in self.links)

    def update(self, transforms: Iterable[Transform]) -> None:
        for transform in transforms:
            if finite(*transform.place, *transform.rotation):
                self.links[transform.child] = transform

    def on_base(self, sensor: str) -> Floats | None:
        """The sensor's 4 × 4 matrix in the first base frame that it connects to, or None."""
        matrices = (self.relative(base, sensor) for base in self.named(BASE_FRAMES))
        return next((matrix for matrix in matrices if matrix is not None), None)

    def chain(self, frame: str) -> list[str]:
        """The frame and its ancestors, nearest first."""
        return list(self._ancestors(frame))

    def named(self, names: Iterable[str]) -> list[str]:
        """The frames that have one of these names, under any prefix, in the order of the names."""
        frames = sorted({*self.links, *(link.parent for link in self.links.values())})
        return [frame for name in names for frame in frames if frame.rpartition("/")[2] == name]

    def relative(self, base: str, sensor: str) -> Floats | None:
        """The 4 × 4 matrix of frame `sensor` in frame `base`; None if they are unconnected."""
        above_base = self._ancestors(base)
        for frame, to_sensor in self._ancestors(sensor).items():
            if frame in above_base:
                return np.asarray(np.linalg.inv(above_base[frame]) @ to_sensor, float)
        return None

    def _ancestors(self, frame: str) -> dict[str, Floats]:
        """The frame and its ancestors, each with the matrix of `frame` in that ancestor."""
        matrix = np.eye(4)
        chain = {frame: matrix}
        while frame in self.links and self.links[frame].parent not in chain:
            link = self.links[frame]
            step = np.eye(4)
            step[:3, :3] = quat2mat(link.rotation)
            step[:3, 3] = link.place
            matrix = step @ matrix
            frame = link.parent
            chain[frame] = matrix
        return chain


def up_axis(matrix: Floats) -> list[float]:
    """The base's z axis in the sensor's frame."""
    return [round(float(share), AXIS_DIGITS) for share in matrix[2, :3]]


def as_mount(matrix: Floats) -> Lidar:
    """The planar mount of a lidar with this matrix. If its z points down, it is upside down."""
    return Lidar(
        x=float(matrix[0, 3]),
        y=float(matrix[1, 3]),
        yaw=math.atan2(matrix[1, 0], matrix[0, 0]),
        upside_down=bool(matrix[2, 2] < 0),
    )
