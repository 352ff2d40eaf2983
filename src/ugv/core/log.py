"""A recording of a drive or of a motor."""

from dataclasses import dataclass

from ugv.core.geometry import Floats
from ugv.core.samples import LidarTiming


@dataclass(frozen=True, eq=False)
class Log:
    """A rate is the mean over the interval ending at its time; a duty holds from its time on."""

    name: str
    times: Floats
    wheels: Floats  # rad/s, a column for each wheel
    gyro: Floats | None = None  # NaN where it was quiet
    duties: Floats | None = None
    poses: Floats | None = None  # true x, y and yaw; NaN where unknown
    poses_by_lidar: bool = False  # and so only as right as its mount is
    lidar_timing: LidarTiming | None = None
    commands: Floats | None = None  # in rad/s, in place of duties, to a base that takes velocities


@dataclass(frozen=True, eq=False)
class MotorLog:
    name: str
    wheels: tuple[str, ...]  # those that it describes
    duties: Floats
    speeds: Floats
    times: Floats | None  # None if each row is a steady state
