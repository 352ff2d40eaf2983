"""A recording of a drive or of a motor, and its replay through the odometry."""

import math
from dataclasses import dataclass

import numpy as np

from ugv.estimation.odometry import Odometry
from ugv.geometry import Floats
from ugv.robot import Robot
from ugv.signals import GyroSample, WheelSample


@dataclass(frozen=True, eq=False)
class Log:
    """A rate is the mean over the interval ending at its time; a duty holds from its time on."""

    name: str
    times: Floats
    wheels: Floats  # rad/s, a column for each wheel
    gyro: Floats | None = None  # NaN where it was quiet
    duties: Floats | None = None
    poses: Floats | None = None  # true x, y and yaw; NaN where unknown
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class MotorLog:
    name: str
    wheels: tuple[str, ...]  # those that it describes
    duties: Floats
    speeds: Floats
    times: Floats | None  # None if each row is a steady state
    notices: tuple[str, ...] = ()


def replay(log: Log, robot: Robot) -> Floats:
    """The x, y and yaw that odometry gives for each row, from wheels and gyro alone."""
    odometry, poses = Odometry(robot), np.empty((len(log.times), 3))
    angles = np.cumsum(log.wheels * np.diff(log.times, prepend=log.times[0])[:, None], axis=0)
    for row, time in enumerate(map(float, log.times)):
        if log.gyro is not None and math.isfinite(rate := float(log.gyro[row])):
            odometry.on_gyro(time, GyroSample(time, rate))
        odometry.on_wheels(time, WheelSample(time, tuple(angles[row].tolist()), None))
        poses[row] = odometry.state.pose
    return poses
