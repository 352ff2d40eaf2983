"""Builds ROS messages from the stack's own types. `ugv.messages` reads them."""

import math
from array import array
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, Quaternion, TransformStamped, TwistStamped
from geometry_msgs.msg import Twist as TwistMessage
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from sensor_msgs.msg import JointState, LaserScan, Range
from std_msgs.msg import Float64MultiArray, Header

from ugv.geometry import Points, Pose, Twist, xy
from ugv.gridmap import GridMap
from ugv.robot import Ranger
from ugv.signals import Scan, State, Wheels, WheelSample


def to_stamp(time: float) -> Time:
    whole, nanoseconds = divmod(round(time * 1e6) * 1000, 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def header(time: float, frame: str) -> Header:
    return Header(stamp=to_stamp(time), frame_id=frame)


def _fill_pose(position: Any, orientation: Quaternion, pose: Pose) -> None:
    position.x, position.y = float(pose.x), float(pose.y)
    orientation.z, orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)


def _fill_twist(message: TwistMessage, twist: Twist) -> None:
    message.linear.x, message.linear.y, message.angular.z = map(float, twist)


def command_type(stamped: bool) -> Any:
    return TwistStamped if stamped else TwistMessage


def to_command(command: Twist, stamped: Header | None) -> TwistMessage | TwistStamped:
    message = TwistMessage()
    _fill_twist(message, command)
    return TwistStamped(header=stamped, twist=message) if stamped else message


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


def to_wheel_states(sample: WheelSample, joints: list[str]) -> JointState:
    return JointState(
        header=header(sample.stamp, ""),
        name=joints,
        position=array("d", sample.position or ()),
        velocity=array("d", sample.velocity or ()),
    )


def to_duty(stamp: Header, duties: Wheels, joints: list[str]) -> JointState:
    return JointState(header=stamp, name=joints, effort=array("d", duties))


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


def to_point(place: complex) -> Point:
    return Point(x=float(place.real), y=float(place.imag))


def to_path(stamp: Header, places: Points) -> Path:
    message = Path(header=stamp, poses=[PoseStamped(header=stamp) for _ in places])
    for pose, place in zip(message.poses, places, strict=True):
        pose.pose.position = to_point(place)
    return message


def to_route(places: Points, heading: float | None) -> Float64MultiArray:
    """The heading or NaN, then each x and y. A long Path would hold up the node that reads it."""
    numbers = [math.nan if heading is None else heading, *xy(places).ravel().tolist()]
    return Float64MultiArray(data=array("d", numbers))


def to_grid(stamp: Header, grid: GridMap) -> OccupancyGrid:
    message = OccupancyGrid(header=stamp, data=array("b", grid.cells.tobytes()))
    message.info.map_load_time, message.info.resolution = stamp.stamp, grid.resolution
    message.info.height, message.info.width = grid.cells.shape
    _fill_pose(message.info.origin.position, message.info.origin.orientation, grid.origin)
    return message
