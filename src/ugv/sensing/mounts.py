"""Fills in, from TF, the lidar and gyro mounts that the robot file omits. Used by every part."""

import math
from typing import Any

import numpy as np

from ugv.config.frame_tree import BASE_FRAMES, FrameTree, as_mount, up_axis
from ugv.config.frames import GYRO_KEYS, LIDAR_KEYS
from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.geometry import Floats
from ugv.core.ports import Part
from ugv.core.samples import GyroSample, Scan, Transform
from ugv.sensing.yaw_axis import AXIS_NAMES

DISCOVERY = 2.0  # s within which whatever is already on /tf_static has arrived
MIN_LEVEL_COSINE = math.cos(math.radians(20))  # a frame tilted further is not a flat scan's
MOUNT_DECIMALS = 6


def follow_mounts(part: Part, robot: Robot, left_to_tf: frozenset[str]) -> None:
    """Keep the mounts in `robot` up to date with TF, if `part` listens to either sensor."""
    heard = {port.topic for port in part.inputs.values()}
    scans = topics.SCAN in heard and bool(LIDAR_KEYS & left_to_tf)
    gyro = topics.GYRO in heard and left_to_tf >= GYRO_KEYS
    if scans or gyro:
        mounts = Mounts(part, robot, left_to_tf)
        if scans:
            part.filters(topics.SCAN, mounts.admits_scan)
        if gyro:
            part.filters(topics.GYRO, mounts.admits_gyro)


class Mounts:
    """Looks up each sensor message's frame on TF, and revises the `left_to_tf` keys of `robot`."""

    def __init__(self, part: Part, robot: Robot, left_to_tf: frozenset[str]) -> None:
        self._robot = robot
        self._left_to_tf = left_to_tf
        self._tree = FrameTree()
        self._is_on_tf: dict[str, bool] = {}  # by frame, for those that have been looked up
        self._began = math.inf
        part.listen(topics.STATIC_TF, self._on_static_tf, depth=100, optional=True)
        part.every(DISCOVERY, self._tick)

    def admits_scan(self, now: float, scan: Scan) -> bool:
        """Drop scans while their frame is awaited on TF, since a wrong mount misplaces walls."""
        if scan.frame not in self._is_on_tf and (matrix := self._look_up(scan.frame)) is not None:
            self._revise(lidar_keys(matrix))
        is_awaited = self._robot.sensors.lidar and now < self._began + DISCOVERY
        return self._is_on_tf[scan.frame] or not is_awaited

    def admits_gyro(self, now: float, sample: GyroSample) -> bool:
        frame = sample.frame
        if frame not in self._is_on_tf and (matrix := self._look_up(frame)) is not None:
            self._revise(gyro_keys(matrix))
        return True

    def _tick(self, now: float) -> None:
        self._began = min(self._began, now)

    def _on_static_tf(self, now: float, transforms: list[Transform]) -> None:
        self._tree.update(transforms)
        self._is_on_tf.clear()

    def _look_up(self, frame: str) -> Floats | None:
        matrix = self._tree.on_base(frame)
        self._is_on_tf[frame] = matrix is not None or frame in BASE_FRAMES
        return matrix

    def _revise(self, keys: dict[str, Any]) -> None:
        self._robot.revise({name: keys[name] for name in self._left_to_tf & set(keys)})


def lidar_keys(matrix: Floats) -> dict[str, Any]:
    if abs(matrix[2, 2]) < MIN_LEVEL_COSINE:
        return {}
    mount = as_mount(matrix)
    return {
        "lidar.x": round(mount.x, MOUNT_DECIMALS),
        "lidar.y": round(mount.y, MOUNT_DECIMALS),
        "lidar.yaw": round(mount.yaw, MOUNT_DECIMALS),
        "lidar.upside_down": mount.upside_down,
    }


def gyro_keys(matrix: Floats) -> dict[str, Any]:
    """The gyro's keys for this mount: its most upright axis, and a scale to undo the tilt."""
    up = up_axis(matrix)
    axis = int(np.abs(up).argmax())
    return {
        "gyro.axis": AXIS_NAMES[axis].replace("z", ""),  # "" lets gravity correct a careless URDF
        "gyro.upside_down": up[axis] < 0,
        "gyro.scale": 1 / abs(up[axis]),
    }
