"""The interface that bags and CARMEN logs share, and helpers for their scans and odometry."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ugv.config.sensors import Lidar
from ugv.core.geometry import STOP, Floats, Pose, Twist
from ugv.core.ports import Topic
from ugv.core.samples import Scan, State

LONGEST_REACH = 250.0  # m, of an outdoor lidar; any lidar's range written in cm is greater
NO_GYRO = "none"  # as the choice of `imu`


class Choices(NamedTuple):
    """The topics and joints that the user named with flags, where a bag is ambiguous."""

    scan: str | None = None
    odom: str | None = None
    wheels: str | None = None
    imu: str | None = None
    joints: str | None = None

    @property
    def named(self) -> dict[str, str]:
        """By flag, the topics and joints that the recording must have."""
        given = {flag: value for flag, value in self._asdict().items() if value}
        if self.imu == NO_GYRO:
            del given["imu"]
        return given


class Recorded(NamedTuple):
    """One recorded message, decoded and assigned to one of the stack's topics."""

    now: float  # when it arrived, on the recorder's clock
    topic: Topic[Any]
    value: Any


class Recording(ABC):
    """A recording, presented as the stack's own topics whatever their recorded names were."""

    # Whether the odometry has a clock of its own. If not, a stamp is only the name of its scan.
    has_clock = True

    def __init__(self, duration: float) -> None:
        self.duration = duration  # s
        self.notices: list[str] = []  # reading it may add more

    @abstractmethod
    def source(self, topic: Topic[Any]) -> str | None:
        """A description of what supplies one of the stack's topics; None if nothing does."""

    @abstractmethod
    def contents(self) -> str:
        """A description of what the recording holds, for error messages."""

    @abstractmethod
    def messages(self, topics: Sequence[Topic[Any]]) -> Iterator[Recorded]:
        """The topics' messages in order of arrival. Each of the topics must have a source."""

    @abstractmethod
    def lidar_mount(self) -> Lidar | None:
        """The lidar's pose on the robot; None if the recording does not give it."""

    def near_ranges(self, scans: Iterable[Scan]) -> Iterable[float]:
        """The `near_range` of each scan that may not be in metres, to judge the unit by."""
        return (near_range(scan.ranges) for scan in scans if not is_in_metres(scan))


def is_in_metres(scan: Scan) -> bool:
    """Whether the scan's range_max is plausible in metres, and most ranges are within it."""
    readings = scan.ranges[np.isfinite(scan.ranges) & (scan.ranges > 0)]
    within = readings[readings <= scan.range_max]
    return scan.range_max <= LONGEST_REACH and 2 * len(within) > len(readings)


def near_range(ranges: Floats) -> float:
    """The ranges' lower quartile, or NaN. The greatest is left out, as it may mean no return."""
    readings = np.sort(ranges[np.isfinite(ranges) & (ranges > 0)])
    count = int(np.searchsorted(readings, readings[-1])) if len(readings) else 0
    return float(readings[count // 4]) if count else math.nan


def moving_state(before: State | None, stamp: float, pose: Pose) -> State:
    """A state for odometry that gives only poses, with the velocity of the step from `before`."""
    if before is None or stamp <= before.stamp:
        return State(stamp, pose, STOP)
    return State(stamp, pose, arc_between(before.pose, pose).scaled(1 / (stamp - before.stamp)))


def arc_between(first: Pose, second: Pose) -> Twist:
    """The velocity that leads from one pose to the other in a second: `Pose.advanced`, undone."""
    step = first.relative(second)
    unit_step = Pose().advanced(Twist(1.0, 0.0, step.yaw), 1.0).point
    velocity = step.point / unit_step
    return Twist(velocity.real, velocity.imag, step.yaw)
