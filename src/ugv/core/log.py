"""Logged drives and motor runs as arrays, for calibration and odometry replay."""

from dataclasses import dataclass

from ugv.core.geometry import Floats
from ugv.core.samples import LidarTiming


@dataclass(frozen=True, eq=False)
class Log:
    """A logged drive. A rate is the mean up to its row's time; a duty holds from that time on."""

    name: str
    times: Floats
    wheels: Floats  # rad/s, a column for each wheel
    gyro: Floats | None = None  # rad/s; NaN where the gyro sent nothing
    duties: Floats | None = None
    poses: Floats | None = None  # true x, y and yaw; NaN where unknown
    poses_by_lidar: bool = False  # the poses are from scans, so depend on the lidar's mount
    lidar_timing: LidarTiming | None = None
    commands: Floats | None = None  # in rad/s, in place of duties, to a base that takes velocities


@dataclass(frozen=True, eq=False)
class MotorLog:
    """One motor's logged duties and speeds, as a time series or as steady states."""

    name: str
    wheels: tuple[str, ...]  # the wheels that the log applies to
    duties: Floats
    speeds: Floats
    times: Floats | None  # None if each row is a steady state
