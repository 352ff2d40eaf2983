"""Looks the lidar and the gyro up on TF, for what the robot file does not say of their mounts."""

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
from ugv.sensing.yaw_axis import NAMES

DISCOVERY = 2.0  # s within which whatever is already on /tf_static has arrived
LEVEL = math.cos(math.radians(20))  # a frame that is tilted further is not that of a flat scan
DECIMALS = 6


def follow_mounts(part: Part, robot: Robot, left_to_tf: frozenset[str]) -> None:
    """Keep the `robot` of `part` up to date, if it has a use for either sensor."""
    scans = topics.SCAN.name in part.inputs and bool(LIDAR_KEYS & left_to_tf)
    turns = topics.GYRO.name in part.inputs and left_to_tf >= GYRO_KEYS
    if scans or turns:
        mounts = Mounts(part, robot, left_to_tf)
        if scans:
            part.filters(topics.SCAN, mounts.admits_scan)
        if turns:
            part.filters(topics.GYRO, mounts.admits_turn)


class Mounts:
    def __init__(self, part: Part, robot: Robot, left_to_tf: frozenset[str]) -> None:
        self._robot = robot
        self._left_to_tf = left_to_tf
        self._tree = FrameTree()
        self._is_on_tf: dict[str, bool] = {}  # by frame, for those that have been looked up
        self._began = math.inf
        part.listen(topics.STATIC_TF, self._on_static_tf, depth=100, optional=True)
        part.every(DISCOVERY, self._tick)

    def admits_scan(self, now: float, scan: Scan) -> bool:
        """A scan that is read with the wrong mount puts walls in the wrong place, so it waits."""
        if scan.frame not in self._is_on_tf and (matrix := self._look_up(scan.frame)) is not None:
            self._revise(lidar_keys(matrix))
        is_awaited = self._robot.sensors.lidar and now < self._began + DISCOVERY
        return self._is_on_tf[scan.frame] or not is_awaited

    def admits_turn(self, now: float, sample: GyroSample) -> bool:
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
    if abs(matrix[2, 2]) < LEVEL:
        return {}
    mount = as_mount(matrix)
    return {
        "lidar.x": round(mount.x, DECIMALS),
        "lidar.y": round(mount.y, DECIMALS),
        "lidar.yaw": round(mount.yaw, DECIMALS),
        "lidar.upside_down": mount.upside_down,
    }


def gyro_keys(matrix: Floats) -> dict[str, Any]:
    """It is read about the axis that is nearest to upright, which gets only a share of a turn."""
    up = up_axis(matrix)
    axis = int(np.abs(up).argmax())
    return {
        "gyro.axis": NAMES[axis].replace("z", ""),  # so that gravity can correct a careless URDF
        "gyro.upside_down": up[axis] < 0,
        "gyro.scale": 1 / abs(up[axis]),
    }
