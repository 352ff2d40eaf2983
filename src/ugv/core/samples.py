"""Measurements and estimates, free of ROS.

A `stamp` is the sender's time, and may jump or stall. A stamp of zero on what a part sends means
"the time of sending". `now` is always the receiver's steady clock.
"""

import math
from typing import NamedTuple

from ugv.core.geometry import Floats, Points, Pose, Twist, quaternion_yaw

Wheels = tuple[float, ...]  # one value for each of Base.wheels
Matrix = list[list[float]]


class WheelSample(NamedTuple):
    stamp: float
    position: Wheels | None  # rad
    velocity: Wheels | None  # rad/s


class Joints(NamedTuple):
    """Another node's joints, by name."""

    stamp: float
    positions: dict[str, float]
    velocities: dict[str, float]


class Duty(NamedTuple):
    stamp: float  # of the feedback that it answers, so that a recording can pair the two
    duties: Wheels  # -1 to 1


class Axes(NamedTuple):
    """An IMU's reading, in its own frame."""

    spin: tuple[float, float, float]  # rad/s
    acceleration: tuple[float, float, float]  # m/s², gravity included; zero if it gives none


class GyroSample(NamedTuple):
    stamp: float
    yaw_rate: float  # rad/s, as read
    is_mean: bool = False  # over the time since the last sample, as in a log; not at the stamp
    axes: Axes | None = None  # where `yaw_rate` is only that about z, which may not be up
    frame: str = ""


class Scan(NamedTuple):
    """A lidar sweep in the lidar's own frame, with the special values of REP-117."""

    stamp: float
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: Floats
    period: float = 0.0  # s from one scan to the next; zero if it is not stated
    time_increment: float = 0.0  # s between beams, whichever way the head turns; likewise
    frame: str = ""


class SensorFault(NamedTuple):
    """What checking the sensors against each other has found. With no words, nothing."""

    words: str = ""
    set_gyro_aside: bool = False
    must_stop: bool = False  # the odd one is not known, or cannot be done without
    blames_encoders: bool = False


class LidarTiming(NamedTuple):
    """What a scan's message does not say. `sensing.scan_clock` has the equation."""

    lag: float  # s from its middle beam to its stamp
    sweep: float  # 1 if its first beam is the oldest, -1 if its last is, 0 if all are one age
    age: float | None = None  # s from its middle beam to its arrival, if that has been seen


class Echo(NamedTuple):
    """One reading of a ranger, with the special values of REP-117."""

    stamp: float
    distance: float
    frame: str = ""
    infrared: bool = False
    field_of_view: float = 0.0
    min_range: float = 0.0
    max_range: float = math.inf


class Spread(NamedTuple):
    """How uncertain a state is."""

    pose: Matrix  # the covariance of x, y and yaw
    twist: tuple[float, float, float] = (0.0, 0.0, 0.0)  # the variance of each part


class SpeedLimit(NamedTuple):
    value: float  # zero lifts it
    is_percentage: bool  # of limits.max_speed; otherwise it is in m/s


class State(NamedTuple):
    stamp: float
    pose: Pose
    twist: Twist
    spread: Spread | None = None


class Transform(NamedTuple):
    """Where the frame `child` lies in the frame `parent`."""

    stamp: float
    parent: str
    child: str
    place: tuple[float, float, float]
    rotation: tuple[float, float, float, float]  # a quaternion: w, x, y, z

    @classmethod
    def planar(cls, stamp: float, parent: str, child: str, pose: Pose) -> "Transform":
        rotation = (math.cos(pose.yaw / 2), 0.0, 0.0, math.sin(pose.yaw / 2))
        return cls(stamp, parent, child, (pose.x, pose.y, 0.0), rotation)

    @property
    def pose(self) -> Pose:
        """As seen from above."""
        return Pose(self.place[0], self.place[1], quaternion_yaw(*self.rotation))


class Lines(NamedTuple):
    """Something to draw on the map."""

    name: str
    points: Points
    joined: bool  # into one line; otherwise each pair of points is a line of its own
    width: float  # m
    colour: str  # as rrggbb


class Caption(NamedTuple):
    """Words to show above the robot."""

    text: str
    height: float  # m above the floor
    size: float  # m of a line
    colour: str  # as rrggbb
