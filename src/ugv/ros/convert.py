"""Between ROS messages and the stack's own types. A reader gives None for a message of no use."""

import math
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, Quaternion, TransformStamped, TwistStamped
from geometry_msgs.msg import Twist as TwistMessage
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import Imu, JointState, LaserScan, Range
from std_msgs.msg import Header

from ugv.geometry import Points, Pose, Twist, finite
from ugv.robot import Ranger
from ugv.signals import GyroSample, Scan, State, Wheels, WheelSample


def seconds(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def to_stamp(time: float) -> Time:
    whole, nanoseconds = divmod(round(time * 1e6) * 1000, 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def header(time: float, frame: str) -> Header:
    return Header(stamp=to_stamp(time), frame_id=frame)


def yaw(q: Quaternion) -> float:
    return math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)


def _fill_pose(position: Any, orientation: Quaternion, pose: Pose) -> None:
    position.x, position.y = float(pose.x), float(pose.y)
    orientation.z, orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)


def _fill_twist(message: TwistMessage, twist: Twist) -> None:
    message.linear.x, message.linear.y, message.angular.z = map(float, twist)


def command_type(stamped: bool) -> Any:
    return TwistStamped if stamped else TwistMessage


def twist(message: TwistMessage | TwistStamped) -> Twist:
    plain = getattr(message, "twist", message)
    return Twist(plain.linear.x, plain.linear.y, plain.angular.z)


def to_command(command: Twist, stamped: Header | None) -> TwistMessage | TwistStamped:
    message = TwistMessage()
    _fill_twist(message, command)
    return TwistStamped(header=stamped, twist=message) if stamped else message


def state(message: Odometry) -> State | None:
    place = message.pose.pose
    pose = Pose(place.position.x, place.position.y, yaw(place.orientation))
    velocity = twist(message.twist)
    return (
        State(seconds(message.header.stamp), pose, velocity) if finite(*pose, *velocity) else None
    )


def fill_odometry(message: Odometry, source: State) -> Odometry:
    """In place, since building this message anew is most of the cost of publishing it."""
    message.header.stamp = to_stamp(source.stamp)
    _fill_pose(message.pose.pose.position, message.pose.pose.orientation, source.pose)
    _fill_twist(message.twist.twist, source.twist)
    return message


def to_transform(parent: Header, child: str, pose: Pose) -> TransformStamped:
    message = TransformStamped(header=parent, child_frame_id=child)
    _fill_pose(message.transform.translation, message.transform.rotation, pose)
    return message


def _by_joint(message: JointState, values: Sequence[float], joints: list[str]) -> Wheels | None:
    try:
        return tuple([values[message.name.index(joint)] for joint in joints])
    except (ValueError, IndexError):
        return None


def wheel_sample(message: JointState, joints: list[str]) -> WheelSample | None:
    position = _by_joint(message, message.position, joints)
    velocity = _by_joint(message, message.velocity, joints)
    if position is None and velocity is None:
        return None
    return WheelSample(seconds(message.header.stamp), position, velocity)


def to_wheel_states(sample: WheelSample, joints: list[str]) -> JointState:
    return JointState(
        header=header(sample.stamp, ""),
        name=joints,
        position=array("d", sample.position or ()),
        velocity=array("d", sample.velocity or ()),
    )


def duty(message: JointState, joints: list[str]) -> Wheels | None:
    return _by_joint(message, message.effort, joints)


def to_duty(stamp: Header, duties: Wheels, joints: list[str]) -> JointState:
    return JointState(header=stamp, name=joints, effort=array("d", duties))


def gyro(message: Imu) -> GyroSample | None:
    rate = message.angular_velocity.z
    absent = message.angular_velocity_covariance[0] == -1  # as the message defines it
    return GyroSample(seconds(message.header.stamp), rate) if finite(rate) and not absent else None


def scan(message: LaserScan) -> Scan:
    return Scan(
        seconds(message.header.stamp),
        message.angle_min,
        message.angle_increment,
        message.range_min,
        message.range_max,
        np.array(message.ranges, float),
    )


def to_scan(source: Scan, frame: str, period: float) -> LaserScan:
    return LaserScan(
        header=header(source.stamp, frame),
        angle_min=source.angle_min,
        angle_max=source.angle_min + source.angle_increment * (len(source.ranges) - 1),
        angle_increment=source.angle_increment,
        scan_time=period,
        range_min=source.range_min,
        range_max=source.range_max,
        ranges=array("f", source.ranges.astype(np.float32).tobytes()),
    )


def to_range(stamp: Header, ranger: Ranger, distance: float) -> Range:
    return Range(
        header=stamp,
        radiation_type=Range.INFRARED if ranger.type == "infrared" else Range.ULTRASOUND,
        field_of_view=ranger.field_of_view,
        min_range=ranger.min_range,
        max_range=ranger.max_range,
        range=distance,
    )


def point(message: Point) -> complex:
    return complex(message.x, message.y)


def to_point(place: complex) -> Point:
    return Point(x=float(place.real), y=float(place.imag))


def points(message: Path) -> Points:
    return np.array([point(pose.pose.position) for pose in message.poses], complex)


def to_path(stamp: Header, places: Points) -> Path:
    message = Path(header=stamp, poses=[PoseStamped(header=stamp) for _ in places])
    for pose, place in zip(message.poses, places, strict=True):
        pose.pose.position = to_point(place)
    return message
