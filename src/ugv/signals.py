"""What the parts of the stack tell each other, free of ROS.

A `stamp` is the sender's time and may jump or stall. `now` is always the receiver's steady clock.
"""

from enum import IntEnum
from typing import NamedTuple

from ugv.geometry import Floats, Pose, Twist

Wheels = tuple[float, ...]  # one value for each of Base.wheels
Values = tuple[tuple[str, float | str], ...]  # named figures


class WheelSample(NamedTuple):
    stamp: float
    position: Wheels | None  # rad
    velocity: Wheels | None  # rad/s


class GyroSample(NamedTuple):
    stamp: float
    yaw_rate: float  # rad/s, as read


class Scan(NamedTuple):
    """A lidar sweep in the lidar's own frame, with the special values of REP-117."""

    stamp: float
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: Floats


class State(NamedTuple):
    stamp: float
    pose: Pose
    twist: Twist


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2


class Status(NamedTuple):
    """What a part is doing or waiting for. Figures that keep changing go in `values`."""

    message: str
    level: Level = Level.OK
    values: Values = ()


class Outcome(NamedTuple):
    """How a job ended."""

    success: bool
    message: str

    @property
    def status(self) -> Status:
        return Status(self.message, Level.OK if self.success else Level.ERROR)


def waiting_for(*inputs: str) -> Status:
    return Status(f"waiting for {', '.join(inputs)}", Level.WARN)
