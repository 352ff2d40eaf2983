"""Converts ROS messages, live or from a bag, to ugv's own types, without importing ROS.

`core.messages` pairs each reader with its message type. An unusable message gives None.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ugv.core.geometry import MAX_COORDINATE, Pose, Twist, finite, quaternion_yaw
from ugv.core.goal_handle import Tour
from ugv.core.grid import GridMap
from ugv.core.mission_state import Course, Goal, Leg, Route
from ugv.core.obstacles import Obstacles, Source
from ugv.core.ports import Naming
from ugv.core.samples import (
    Axes,
    BatterySample,
    Duty,
    Echo,
    GyroSample,
    Joints,
    Lines,
    Scan,
    SpeedLimit,
    State,
    Transform,
    Wheels,
    WheelSample,
)
from ugv.core.status import Level, Status

NO_NAMING = Naming(joints=[])  # for the readers that need no joint or frame names
BASES_ODOM = "the base's own odom"  # a frame that drifts from ugv's, so is never steered in
ABSENT = -1  # the covariance by which an Imu message marks a field that it lacks
MIN_RESOLUTION = 1e-3  # m per cell of an OccupancyGrid
MAX_RESOLUTION = 10.0  # m
ROUTE_HEADER_LENGTH = 6  # numbers before the points of a route


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def yaw(q: Any) -> float:
    return quaternion_yaw(q.w, q.x, q.y, q.z)


def point(message: Any) -> complex:
    return complex(message.x, message.y)


def data(message: Any, naming: Naming = NO_NAMING) -> Any:
    """The `data` field of a std_msgs message."""
    return message.data


def battery(message: Any, naming: Naming = NO_NAMING) -> BatterySample | None:
    """Read a BatteryState. A TurtleBot3 gives per cent, and many drivers 0 for not measured."""
    share = message.percentage / (100 if message.percentage > 1.5 else 1)
    states = {
        message.POWER_SUPPLY_STATUS_CHARGING: True,
        message.POWER_SUPPLY_STATUS_FULL: None if message.current < 0 else True,
        message.POWER_SUPPLY_STATUS_DISCHARGING: False,
    }
    if not (share > 0 or message.voltage > 0):
        return None
    stated = states.get(message.power_supply_status)
    return BatterySample(message.voltage, message.current, share or math.nan, stated)


def twist(message: Any, naming: Naming = NO_NAMING) -> Twist:
    plain = getattr(message, "twist", message)
    return Twist(plain.linear.x, plain.linear.y, plain.angular.z)


def state(message: Any, naming: Naming = NO_NAMING, *, any_twist: bool = False) -> State | None:
    """Read an Odometry. With `any_twist`, a non-finite twist passes, for the caller to check."""
    place = message.pose.pose
    pose = Pose(place.position.x, place.position.y, yaw(place.orientation))
    velocity = twist(message.twist)
    if not finite(*pose) or not (any_twist or finite(*velocity)):
        return None
    return State(seconds(message.header.stamp), pose, velocity)


def wheel_sample(message: Any, naming: Naming) -> WheelSample | None:
    position = _by_joint(message, message.position, naming.joints)
    velocity = _by_joint(message, message.velocity, naming.joints)
    if position is None and velocity is None:
        return None
    return WheelSample(seconds(message.header.stamp), position, velocity)


def joints(message: Any, naming: Naming = NO_NAMING) -> Joints:
    """Key each joint with and without the namespace prefix, which a TurtleBot3 adds."""
    names = [name.removeprefix(naming.prefix) for name in message.name]
    return Joints(
        seconds(message.header.stamp),
        _by_name(message.position, names, message.name),
        _by_name(message.velocity, names, message.name),
    )


def _by_name(values: Sequence[float], *namings: Sequence[str]) -> dict[str, float]:
    return {name: value for names in namings for name, value in zip(names, values, strict=False)}


def duty(message: Any, naming: Naming) -> Duty | None:
    duties = _by_joint(message, message.effort, naming.joints)
    return None if duties is None else Duty(seconds(message.header.stamp), duties)


def _by_joint(message: Any, values: Sequence[float], joints: list[str]) -> Wheels | None:
    try:
        return tuple([float(values[message.name.index(joint)]) for joint in joints])
    except (ValueError, IndexError):
        return None


def gyro(
    message: Any, naming: Naming = NO_NAMING, *, up: Sequence[float] | None = None
) -> GyroSample | None:
    """Read an Imu's yaw rate. `up` is the yaw axis in the sensor's frame, where that is not z."""
    spin = message.angular_velocity
    rate = spin.z
    if up is not None:
        # A single-axis gyro may leave NaN in the other axes.
        parts = zip(up, (spin.x, spin.y, spin.z), strict=True)
        rate = sum(share * part for share, part in parts if share)
    if not finite(rate) or message.angular_velocity_covariance[0] == ABSENT:
        return None
    stamp = seconds(message.header.stamp)
    has_three_axes = (spin.x or spin.y) and finite(spin.x, spin.y)
    frame = _tf_frame(message.header.frame_id, naming)
    if up is not None or not has_three_axes:
        return GyroSample(stamp, rate, frame=frame)
    accel = message.linear_acceleration
    axes = Axes((spin.x, spin.y, spin.z), (accel.x, accel.y, accel.z))
    return GyroSample(stamp, rate, axes=axes, frame=frame)


def scan(message: Any, naming: Naming = NO_NAMING) -> Scan:
    return Scan(
        seconds(message.header.stamp),
        message.angle_min,
        message.angle_increment,
        message.range_min,
        message.range_max,
        np.array(message.ranges, float),
        message.scan_time,
        message.time_increment,
        _tf_frame(message.header.frame_id, naming),
    )


def echo(message: Any, naming: Naming = NO_NAMING) -> Echo:
    """Read only a Range's distance, since the robot file describes the sensor."""
    return Echo(seconds(message.header.stamp), message.range)


def speed_limit(message: Any, naming: Naming = NO_NAMING) -> SpeedLimit | None:
    is_sane = 0 <= message.speed_limit < math.inf
    return SpeedLimit(message.speed_limit, message.percentage) if is_sane else None


def path(message: Any, naming: Naming = NO_NAMING) -> Course:
    """Read a Path. If every orientation is left at its default, there is no goal heading."""
    poses = [stamped.pose for stamped in message.poses]
    points = np.array([point(pose.position) for pose in poses], complex)
    oriented = any(pose.orientation.z for pose in poses)
    heading = _heading(poses[-1].orientation) if oriented else None
    return Course(points, heading, _frame(message.header, naming))


def goal(message: Any, naming: Naming = NO_NAMING) -> Course:
    points = np.array([point(message.pose.position)])
    return Course(points, _heading(message.pose.orientation), _frame(message.header, naming))


def tour(message: Any, naming: Naming = NO_NAMING) -> Tour:
    stops = [goal(pose, naming) for pose in message.poses]
    return Tour(stops, message.goal_index, message.number_of_loops)


def through_poses(message: Any, naming: Naming = NO_NAMING) -> Tour:
    """Only the last pose's heading counts, as in Nav2. Since Kilted, the poses are in `goals`."""
    stops = [goal(pose, naming) for pose in getattr(message.poses, "goals", message.poses)]
    return Tour([stop._replace(heading=None) for stop in stops[:-1]] + stops[-1:])


def clicked_point(message: Any, naming: Naming = NO_NAMING) -> Course:
    return Course(np.array([point(message.point)]), None, _frame(message.header, naming))


def hint(message: Any, naming: Naming = NO_NAMING) -> Goal | None:
    pose = message.pose.pose
    x, y, heading = pose.position.x, pose.position.y, yaw(pose.orientation)
    is_sane = finite(x, y, heading) and math.hypot(x, y) < MAX_COORDINATE
    return Goal(x, y, heading, _frame(message.header, naming)) if is_sane else None


def _heading(q: Any) -> float | None:
    """The quaternion's yaw; None if the quaternion is all zero."""
    return yaw(q) if any((q.x, q.y, q.z, q.w)) else None


def _frame(header: Any, naming: Naming) -> str:
    """The header's frame without this robot's prefix. An empty frame_id means the map."""
    frame = str(header.frame_id.lstrip("/").removeprefix(naming.prefix) or "map")
    if frame == naming.odom:
        return "odom"
    return BASES_ODOM if frame == "odom" else frame


def route(message: Any, naming: Naming = NO_NAMING) -> Route | None:
    """The array is job, number, speed, heading or NaN, reverse and is_last; then x, y pairs."""
    numbers = np.array(message.data, float)
    head, coordinates = numbers[:ROUTE_HEADER_LENGTH], numbers[ROUTE_HEADER_LENGTH:]
    if len(head) < ROUTE_HEADER_LENGTH or len(coordinates) % 2 or not finite(*head[:3]):
        return None
    job, number, speed, heading, reverse, is_last = head.tolist()
    heading = None if math.isnan(heading) else heading
    leg = Leg(coordinates.view(complex), bool(reverse), heading, speed, bool(is_last))
    return Route(int(job), int(number), leg)


def obstacles(message: Any, naming: Naming = NO_NAMING) -> Obstacles | None:
    """The array is the age and `map → odom` as x, y, yaw; then each point's x, y and source."""
    numbers = np.array(message.data, float)
    if len(numbers) < 4 or (len(numbers) - 4) % 3 or not np.isfinite(numbers).all():
        return None
    age, *map_to_odom = numbers[:4].tolist()
    x, y, sources = numbers[4:].reshape(-1, 3).T
    sources = sources.clip(0, max(Source)).astype(np.int8)
    return Obstacles(x + 1j * y, sources, Pose(*map_to_odom), age)


def transform(message: Any, naming: Naming = NO_NAMING) -> Transform:
    shift = message.transform.translation
    q = message.transform.rotation
    return Transform(
        seconds(message.header.stamp),
        _tf_frame(message.header.frame_id, naming),
        _tf_frame(message.child_frame_id, naming),
        (shift.x, shift.y, shift.z),
        (q.w, q.x, q.y, q.z),
    )


def transforms(message: Any, naming: Naming = NO_NAMING) -> list[Transform]:
    return [transform(entry, naming) for entry in message.transforms]


def _tf_frame(name: str, naming: Naming) -> str:
    """Strip this robot's prefix. Another robot's frame gets a slash, so that it never matches."""
    name = name.lstrip("/")
    if name in ("", "map") or name.startswith(naming.prefix):
        return name.removeprefix(naming.prefix)
    return "/" + name


def correction(message: Any, naming: Naming = NO_NAMING) -> Pose | None:
    pose = transform(message).pose
    return pose if finite(*pose) else None


def grid(message: Any, naming: Naming = NO_NAMING) -> GridMap | None:
    info = message.info
    origin = Pose(info.origin.position.x, info.origin.position.y, yaw(info.origin.orientation))
    whole = 0 < len(message.data) == info.height * info.width
    if not (whole and MIN_RESOLUTION < info.resolution < MAX_RESOLUTION and finite(*origin)):
        return None
    cells = np.array(message.data, np.int8).reshape(info.height, info.width)
    return GridMap(cells, round(info.resolution, 6), origin)  # the resolution is a float32


def lines(message: Any, naming: Naming = NO_NAMING) -> list[Lines]:
    return [_marker_lines(marker) for marker in message.markers]


def _marker_lines(marker: Any) -> Lines:
    points = np.array([point(entry) for entry in marker.points], complex)
    parts = (marker.color.r, marker.color.g, marker.color.b)
    colour = bytes(round(255 * min(part, 1.0)) if part > 0 else 0 for part in parts)
    return Lines(marker.ns, points, marker.type == marker.LINE_STRIP, marker.scale.x, colour.hex())


def statuses(message: Any, naming: Naming = NO_NAMING) -> dict[str, Status]:
    """The statuses of this robot's nodes in a DiagnosticArray, by node name."""
    found = {}
    for entry in message.status:
        if entry.hardware_id == naming.prefix + "ugv":
            number = ord(entry.level) if isinstance(entry.level, bytes) else entry.level  # in a bag
            level = Level(min(number, Level.ERROR))
            values = tuple((value.key, value.value) for value in entry.values)
            found[entry.name.removeprefix(naming.prefix)] = Status(entry.message, level, values)
    return found
