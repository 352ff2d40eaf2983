"""The measurements and estimates that parts exchange, as plain tuples in place of ROS messages.

A `stamp` is the sender's time, and may jump or stall. A stamp of zero on what a part sends means
"the time of sending". `now` is always the receiver's steady clock.
"""

import math
from typing import NamedTuple

from ugv.core.geometry import Floats, Points, Pose, Twist, quaternion_yaw

Wheels = tuple[float, ...]  # one value for each of Base.wheels
Matrix = list[list[float]]


class WheelSample(NamedTuple):
    """One reading of the wheel encoders."""

    stamp: float
    position: Wheels | None  # rad
    velocity: Wheels | None  # rad/s


class Joints(NamedTuple):
    """Another node's joint states, by joint name."""

    stamp: float
    positions: dict[str, float]
    velocities: dict[str, float]


class Duty(NamedTuple):
    """A PWM duty command for each wheel."""

    stamp: float  # of the wheel sample that it answers, so that a recording can pair the two
    duties: Wheels  # -1 to 1


class Axes(NamedTuple):
    """An IMU's three-axis reading, in its own frame."""

    spin: tuple[float, float, float]  # rad/s
    acceleration: tuple[float, float, float]  # m/s², gravity included; zero if not measured


class GyroSample(NamedTuple):
    """One reading of the gyro."""

    stamp: float
    yaw_rate: float  # rad/s, as read
    is_mean: bool = False  # a mean since the last sample, as in a log, and not instantaneous
    axes: Axes | None = None  # given where `yaw_rate` is about the IMU's z, which may not be up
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
    time_increment: float = 0.0  # s between beams, whichever way the head turns; zero if not stated
    frame: str = ""


class BatterySample(NamedTuple):
    """A battery's state. A figure that is not measured is NaN."""

    voltage: float
    current: float = math.nan  # A, positive while it charges
    share: float = math.nan  # of a full charge
    is_charging: bool | None = None  # as the base states it, which is also true once it is full


class SensorFault(NamedTuple):
    """The result of cross-checking the sensors. Empty `words` means that there is no fault."""

    words: str = ""
    set_gyro_aside: bool = False
    must_stop: bool = False  # the faulty sensor is unknown, or is indispensable
    blames_encoders: bool = False


class LidarTiming(NamedTuple):
    """When a scan's beams were really measured. `sensing.scan_clock` has the equation."""

    lag: float  # s from a scan's middle beam to its stamp
    sweep: float  # 1 if the first beam is the oldest, -1 if the last is, 0 if simultaneous
    age: float | None = None  # s from a scan's middle beam to its arrival, if measured


class Echo(NamedTuple):
    """One reading of an ultrasonic or infrared ranger, with the special values of REP-117."""

    stamp: float
    distance: float
    frame: str = ""
    infrared: bool = False
    field_of_view: float = 0.0
    min_range: float = 0.0
    max_range: float = math.inf


class StateCovariance(NamedTuple):
    """The covariance of a `State`."""

    pose: Matrix  # the covariance of x, y and yaw
    twist: tuple[float, float, float] = (0.0, 0.0, 0.0)  # the variances of vx, vy and wz


class SpeedLimit(NamedTuple):
    """A speed limit, as in nav2_msgs/SpeedLimit."""

    value: float  # zero lifts the limit
    is_percentage: bool  # of limits.max_speed; otherwise the value is in m/s


class State(NamedTuple):
    """The robot's pose and velocity at one time, as in nav_msgs/Odometry."""

    stamp: float
    pose: Pose
    twist: Twist
    spread: StateCovariance | None = None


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
        """The transform projected onto the ground plane."""
        return Pose(self.place[0], self.place[1], quaternion_yaw(*self.rotation))


class Lines(NamedTuple):
    """A line marker to draw in the map frame."""

    name: str
    points: Points
    joined: bool  # a line strip; otherwise each pair of points is a separate segment
    width: float  # m
    colour: str  # as rrggbb


class Caption(NamedTuple):
    """A text marker to show above the robot."""

    text: str
    height: float  # m above the floor
    size: float  # m, the height of a line of text
    colour: str  # as rrggbb
