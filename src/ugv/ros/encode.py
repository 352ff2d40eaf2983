"""Builds ROS messages from the stack's own values. `core.decode` reads them."""

import math
from array import array
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs import msg as geometry
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, Imu, JointState, LaserScan, Range
from std_msgs.msg import Bool, ColorRGBA, Float64, Float64MultiArray, Header, String
from visualization_msgs.msg import Marker, MarkerArray

from ugv.core import decode, messages, records
from ugv.core.geometry import Pose, Twist, xy
from ugv.core.grid import GridMap
from ugv.core.mission_state import Course, Goal, Route
from ugv.core.obstacles import Obstacles
from ugv.core.ports import Message, Naming
from ugv.core.samples import (
    BatterySample,
    Caption,
    Duty,
    Echo,
    GyroSample,
    Joints,
    Lines,
    Scan,
    State,
    Transform,
    WheelSample,
)
from ugv.core.status import Status
from ugv.sensing.sweep import SWEEP, Sweep

GYRO_VARIANCE = 1e-5  # (rad/s)², typical of a MEMS gyro
PLANAR = np.array([[0, 1, 5], [6, 7, 11], [30, 31, 35]])  # x, y and yaw in a 6 × 6 covariance
DIAGONAL = slice(None, None, 7)  # of a 6 × 6 covariance
OFF_PLANE = 1e-4  # variance of z, roll and pitch, which a floor holds near zero
SPACE_WIDTH = 0.4  # of a text's height; left to itself, RViz makes it far too wide


class Context(NamedTuple):
    """What is needed to build a message besides its value: frame names, and the time."""

    naming: Naming
    time: float = 0.0  # ROS time, for a value that has no stamp of its own
    stamped: bool = False  # commands are TwistStamped

    def frame(self, name: str) -> str:
        """A frame's name on TF, with the robot's prefix unless it is map or starts with a slash."""
        is_ours = name not in ("", "map") and not name.startswith("/")
        return self.naming.prefix + name if is_ours else name.lstrip("/")

    def header(self, frame: str = "", stamp: float = 0.0) -> Header:
        return Header(stamp=to_stamp(stamp or self.time), frame_id=self.frame(frame))

    def fill(self, header: Header, frame: str = "", stamp: float = 0.0) -> None:
        """Set the stamp and the frame of an existing header, for a message that is reused."""
        header.stamp.sec, header.stamp.nanosec = _seconds_and_nanoseconds(stamp or self.time)
        header.frame_id = self.frame(frame)


def to_stamp(time: float) -> Time:
    whole, nanoseconds = _seconds_and_nanoseconds(time)
    return Time(sec=whole, nanosec=nanoseconds)


def _seconds_and_nanoseconds(time: float) -> tuple[int, int]:
    return divmod(round(time * 1e6) * 1000, 10**9)


def encode(kind: Message[Any], value: Any, context: Context) -> Any:
    return _WRITERS.get(kind, _record)(value, context)


def _record(value: Any, context: Context) -> String:
    return String(data=records.to_text(value))


def _command(twist: Twist, context: Context) -> Any:
    message = geometry.Twist()
    _fill_twist(message, twist)
    if context.stamped:
        return geometry.TwistStamped(header=context.header("base_link"), twist=message)
    return message


def _duty(duty: Duty, context: Context) -> JointState:
    message = _reused(JointState, "duty")
    context.fill(message.header, stamp=duty.stamp)
    message.name = context.naming.joints
    message.effort = array("d", duty.duties)
    return message


def _wheels(sample: WheelSample, context: Context) -> JointState:
    return JointState(
        header=context.header(stamp=sample.stamp),
        name=context.naming.joints,
        position=array("d", sample.position or ()),
        velocity=array("d", sample.velocity or ()),
    )


def _joints(joints: Joints, context: Context) -> JointState:
    angles = array("d", joints.positions.values())
    header = context.header(stamp=joints.stamp)
    return JointState(header=header, name=list(joints.positions), position=angles)


def _slip(slips: dict[str, float], context: Context) -> JointState:
    return JointState(header=context.header(), name=list(slips), effort=array("d", slips.values()))


@cache
def _reused(kind: type, purpose: str) -> Any:
    """One cached message per purpose, since building one is most of the cost of publishing it."""
    return kind()


def _gyro(sample: GyroSample, context: Context) -> Imu:
    message = _reused(Imu, "gyro")
    context.fill(message.header, sample.frame or "base_link", sample.stamp)
    message.angular_velocity.z = float(sample.yaw_rate)
    message.angular_velocity_covariance[::4] = GYRO_VARIANCE
    message.orientation_covariance[0] = decode.ABSENT
    message.linear_acceleration_covariance[0] = decode.ABSENT
    return message


def _scan(scan: Scan, context: Context) -> LaserScan:
    return LaserScan(
        header=context.header(scan.frame or "laser", scan.stamp),
        angle_min=scan.angle_min,
        angle_max=scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1),
        angle_increment=scan.angle_increment,
        scan_time=scan.period,
        time_increment=scan.time_increment,
        range_min=scan.range_min,
        range_max=scan.range_max,
        ranges=array("f", scan.ranges.astype(np.float32).tobytes()),
    )


def _goal(course: Course, context: Context) -> geometry.PoseStamped:
    """A goal with no heading has a quaternion of zeros."""
    end = course.points[-1]
    message = pose_stamped(Pose(end.real, end.imag, course.heading or 0.0), course.frame, context)
    message.pose.orientation.w *= course.heading is not None
    return message


def _hint(hint: Goal, context: Context) -> geometry.PoseWithCovarianceStamped:
    place = pose_stamped(Pose(hint.x, hint.y, hint.heading or 0.0), hint.frame, context)
    message = geometry.PoseWithCovarianceStamped(header=place.header)
    message.pose.pose = place.pose
    return message


def _battery(sample: BatterySample, context: Context) -> BatteryState:
    unknown = dict.fromkeys(("temperature", "charge", "capacity", "design_capacity"), np.nan)
    return BatteryState(
        header=context.header(),
        voltage=float(sample.voltage),
        current=float(sample.current),
        percentage=float(sample.share),
        present=True,
        **unknown,
    )


def _echo(echo: Echo, context: Context) -> Range:
    return Range(
        header=context.header(echo.frame, echo.stamp),
        radiation_type=Range.INFRARED if echo.infrared else Range.ULTRASOUND,
        field_of_view=echo.field_of_view,
        min_range=echo.min_range,
        max_range=echo.max_range,
        range=echo.distance,
    )


def _obstacles(obstacles: Obstacles, context: Context) -> Float64MultiArray:
    rows = np.column_stack([xy(obstacles.points), obstacles.sources])
    head = array("d", [obstacles.age, *obstacles.map_to_odom])
    return Float64MultiArray(data=head + array("d", rows.tobytes()))


def _sweep(sweep: Sweep, context: Context) -> Float64MultiArray:
    return Float64MultiArray(data=array("d", sweep.as_numbers().tobytes()))


def _odometry(state: State, context: Context, frame: str) -> Odometry:
    message = _reused(Odometry, frame)
    context.fill(message.header, frame, state.stamp)
    message.child_frame_id = context.frame("base_link")
    _fill_pose(message.pose.pose, state.pose)
    _fill_twist(message.twist.twist, state.twist)
    if state.spread:
        _fill_covariance(message.pose.covariance, state.spread.pose)
        _fill_covariance(message.twist.covariance, np.diag(state.spread.twist))
    return message


def _pose(state: State, context: Context) -> geometry.PoseWithCovarianceStamped:
    message = geometry.PoseWithCovarianceStamped(header=context.header("map", state.stamp))
    _fill_pose(message.pose.pose, state.pose)
    if state.spread:
        _fill_covariance(message.pose.covariance, state.spread.pose)
    return message


def _transform(transform: Transform, context: Context) -> geometry.TransformStamped:
    header = context.header(transform.parent, transform.stamp)
    message = geometry.TransformStamped(header=header)
    message.child_frame_id = context.frame(transform.child)
    shift = message.transform.translation
    shift.x, shift.y, shift.z = map(float, transform.place)
    q = message.transform.rotation
    q.w, q.x, q.y, q.z = map(float, transform.rotation)
    return message


def _transforms(transforms: list[Transform], context: Context) -> Any:
    from tf2_msgs.msg import TFMessage  # which PyPI's ROS lacks

    return TFMessage(transforms=[_transform(transform, context) for transform in transforms])


def _correction(pose: Pose, context: Context) -> geometry.TransformStamped:
    return _transform(Transform.planar(0.0, "map", "odom", pose), context)


def _grid(grid: GridMap, context: Context) -> OccupancyGrid:
    message = OccupancyGrid(header=context.header("map"), data=array("b", grid.cells.tobytes()))
    message.info.map_load_time = message.header.stamp
    message.info.resolution = grid.resolution
    message.info.height, message.info.width = grid.cells.shape
    _fill_pose(message.info.origin, grid.origin)
    return message


def pose_stamped(pose: Pose, frame: str, context: Context) -> geometry.PoseStamped:
    message = geometry.PoseStamped(header=context.header(frame))
    _fill_pose(message.pose, pose)
    return message


def _path(course: Course, context: Context) -> Path:
    header = context.header(course.frame)
    poses = [geometry.PoseStamped(header=header) for _ in course.points]
    for stamped, place in zip(poses, course.points, strict=True):
        stamped.pose.position = _point(place)
    return Path(header=header, poses=poses)


def _single_point(course: Course, context: Context) -> geometry.PointStamped:
    (place,) = course.points
    return geometry.PointStamped(header=context.header(course.frame), point=_point(place))


def _route(route: Route, context: Context) -> Float64MultiArray:
    leg = route.leg
    heading = math.nan if leg.heading is None else leg.heading
    head = [route.job, route.number, leg.speed, heading, leg.reverse, leg.is_last]
    return Float64MultiArray(data=array("d", head + xy(leg.points).ravel().tolist()))


def _lines(drawings: list[Lines], context: Context) -> MarkerArray:
    return MarkerArray(markers=[_marker(lines) for lines in drawings])


def _marker(lines: Lines) -> Marker:
    marker = Marker(ns=lines.name, color=_colour(lines.colour))
    marker.header.frame_id = "map"
    marker.type = Marker.LINE_STRIP if lines.joined else Marker.LINE_LIST
    marker.action = Marker.ADD if len(lines.points) else Marker.DELETE
    marker.pose.orientation.w = 1.0
    marker.scale.x = lines.width
    marker.points = [_point(place) for place in lines.points]
    return marker


def _caption(caption: Caption, context: Context) -> MarkerArray:
    marker = Marker(ns="state", type=Marker.TEXT_VIEW_FACING, text=caption.text, frame_locked=True)
    marker.header.frame_id = context.frame("base_link")
    marker.color = _colour(caption.colour)
    marker.pose.position.z = caption.height
    marker.scale.z = caption.size
    marker.scale.x = SPACE_WIDTH * caption.size
    return MarkerArray(markers=[marker])


def _colour(rrggbb: str) -> ColorRGBA:
    red, green, blue = (part / 255 for part in bytes.fromhex(rrggbb))
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)


def _statuses(statuses: dict[str, Status], context: Context) -> DiagnosticArray:
    entries = [
        DiagnosticStatus(
            level=bytes([status.level]),
            name=context.naming.prefix + name,
            hardware_id=context.naming.prefix + "ugv",
            message=status.message,
            values=[KeyValue(key=key, value=_figure(value)) for key, value in status.values],
        )
        for name, status in statuses.items()
    ]
    return DiagnosticArray(header=context.header(), status=entries)


def _figure(value: float | str) -> str:
    return f"{value:.3f}" if isinstance(value, float) else str(value)


def _point(place: complex) -> geometry.Point:
    return geometry.Point(x=float(place.real), y=float(place.imag))


def _fill_pose(message: geometry.Pose, pose: Pose) -> None:
    message.position.x = float(pose.x)
    message.position.y = float(pose.y)
    message.orientation.z = math.sin(pose.yaw / 2)
    message.orientation.w = math.cos(pose.yaw / 2)


def _fill_twist(message: geometry.Twist, twist: Twist) -> None:
    message.linear.x, message.linear.y, message.angular.z = map(float, twist)


def _fill_covariance(covariance: Any, planar: Any) -> None:
    covariance[DIAGONAL] = OFF_PLANE
    covariance[PLANAR] = planar


_WRITERS: dict[Message[Any], Callable[[Any, Context], Any]] = {
    messages.COMMAND: _command,
    messages.TELEOP: _command,
    messages.CAPTION: _caption,
    messages.BASE_TWIST: lambda twist, context: _command(twist, context._replace(stamped=False)),
    # diff_drive_controller takes a zero stamp for now, and would judge ours by its own clock.
    messages.BASE_TWIST_STAMPED: lambda twist, context: _command(
        twist, context._replace(stamped=True, time=0.0)
    ),
    messages.JOINTS: _joints,
    messages.DUTY: _duty,
    messages.WHEELS: _wheels,
    messages.GYRO: _gyro,
    messages.SCAN: _scan,
    messages.BATTERY: _battery,
    messages.HINT: _hint,
    messages.GOAL: _goal,
    messages.ECHO: _echo,
    messages.OBSTACLES: _obstacles,
    SWEEP.message: _sweep,
    messages.ODOMETRY: lambda state, context: _odometry(state, context, context.naming.odom),
    messages.TRUTH: lambda state, context: _odometry(state, context, "map"),
    messages.POSE: _pose,
    messages.SLIP: _slip,
    messages.TRANSFORMS: _transforms,
    messages.CORRECTION: _correction,
    messages.GRID: _grid,
    messages.PATH: _path,
    messages.POINT: _single_point,
    messages.ROUTE: _route,
    messages.FLAG: lambda flag, context: Bool(data=flag),
    messages.NUMBER: lambda number, context: Float64(data=float(number)),
    messages.TEXT: lambda text, context: String(data=text),
    messages.MODE: lambda mode, context: String(data=mode.value),
    messages.OUTCOME: lambda outcome, context: String(data=outcome.message if outcome else ""),
    messages.CLOCK: lambda time, context: Clock(clock=to_stamp(time)),
    messages.LINES: _lines,
    messages.STATUSES: _statuses,
}
