"""Reads ROS messages, live or from a bag, by their fields. A useless message gives None."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ugv.geometry import Points, Pose, Twist, finite, quaternion_yaw
from ugv.gridmap import GridMap
from ugv.signals import GyroSample, Scan, State, Wheels, WheelSample


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def yaw(q: Any) -> float:
    return quaternion_yaw(q.w, q.x, q.y, q.z)


def goal(message: Any) -> tuple[complex, float | None]:
    """The place of a PoseStamped, and its heading unless the quaternion is all zero."""
    q = message.pose.orientation
    return point(message.pose.position), yaw(q) if any((q.x, q.y, q.z, q.w)) else None


def goal_heading(poses: Sequence[Any]) -> float | None:
    """Of a path's last pose. A path that leaves every orientation at its default gives none."""
    return goal(poses[-1])[1] if any(pose.pose.orientation.z for pose in poses) else None


def twist(message: Any) -> Twist:
    plain = getattr(message, "twist", message)
    return Twist(plain.linear.x, plain.linear.y, plain.angular.z)


def state(message: Any) -> State | None:
    place = message.pose.pose
    pose = Pose(place.position.x, place.position.y, yaw(place.orientation))
    velocity = twist(message.twist)
    return (
        State(seconds(message.header.stamp), pose, velocity) if finite(*pose, *velocity) else None
    )


def _by_joint(message: Any, values: Sequence[float], joints: list[str]) -> Wheels | None:
    try:
        return tuple([float(values[message.name.index(joint)]) for joint in joints])
    except (ValueError, IndexError):
        return None


def wheel_sample(message: Any, joints: list[str]) -> WheelSample | None:
    position = _by_joint(message, message.position, joints)
    velocity = _by_joint(message, message.velocity, joints)
    if position is None and velocity is None:
        return None
    return WheelSample(seconds(message.header.stamp), position, velocity)


def duty(message: Any, joints: list[str]) -> Wheels | None:
    return _by_joint(message, message.effort, joints)


def gyro(message: Any) -> GyroSample | None:
    rate = message.angular_velocity.z
    absent = message.angular_velocity_covariance[0] == -1  # as the message defines it
    return GyroSample(seconds(message.header.stamp), rate) if finite(rate) and not absent else None


def scan(message: Any) -> Scan:
    return Scan(
        seconds(message.header.stamp),
        message.angle_min,
        message.angle_increment,
        message.range_min,
        message.range_max,
        np.array(message.ranges, float),
    )


def point(message: Any) -> complex:
    return complex(message.x, message.y)


def points(message: Any) -> Points:
    return np.array([point(pose.pose.position) for pose in message.poses], complex)


def transform(message: Any) -> Pose | None:
    shift = message.transform.translation
    pose = Pose(shift.x, shift.y, yaw(message.transform.rotation))
    return pose if finite(*pose) else None


def grid(message: Any) -> GridMap | None:
    info, corner = message.info, message.info.origin
    origin = Pose(corner.position.x, corner.position.y, yaw(corner.orientation))
    if not (
        0 < len(message.data) == info.height * info.width
        and 1e-3 < info.resolution < 10
        and finite(*origin)
    ):
        return None
    cells = np.array(message.data, np.int8).reshape(info.height, info.width)
    return GridMap(cells, round(info.resolution, 6), origin)


def route(message: Any) -> tuple[Points, float | None]:
    """The inverse of `convert.to_route`."""
    heading, *coordinates = message.data
    return np.array(coordinates, float).view(complex), None if math.isnan(heading) else heading
