"""Reads the three messages that come most often straight from their bytes.

rclpy builds an object for every part of a message, which for these was up to a quarter of a node's
whole cost. The tuples here have the same fields, so `core.decode` reads either.

The bytes are CDR: four that name the encoding, and then each field in turn, aligned to its size.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from nav_msgs import msg as nav_msgs
from rclpy.serialization import deserialize_message
from sensor_msgs import msg as sensor_msgs

LITTLE_ENDIAN_CDR = b"\x00\x01"
PREAMBLE = 4  # bytes, from which alignment is counted
STAMP = struct.Struct("<iI")
LENGTH = struct.Struct("<I")
DOUBLE = 8  # bytes


class Time(NamedTuple):
    """Stands in for builtin_interfaces/Time."""

    sec: int
    nanosec: int


class Header(NamedTuple):
    """Stands in for std_msgs/Header."""

    stamp: Time
    frame_id: str


class Vector(NamedTuple):
    """Stands in for geometry_msgs/Vector3 and Point."""

    x: float
    y: float
    z: float


class Quaternion(NamedTuple):
    """Stands in for geometry_msgs/Quaternion."""

    x: float
    y: float
    z: float
    w: float


class Pose(NamedTuple):
    """Stands in for geometry_msgs/Pose."""

    position: Vector
    orientation: Quaternion


class Twist(NamedTuple):
    """Stands in for geometry_msgs/Twist."""

    linear: Vector
    angular: Vector


class PoseWithCovariance(NamedTuple):
    """Stands in for geometry_msgs/PoseWithCovariance."""

    pose: Pose
    covariance: Sequence[float]


class TwistWithCovariance(NamedTuple):
    """Stands in for geometry_msgs/TwistWithCovariance."""

    twist: Twist
    covariance: Sequence[float]


class Odometry(NamedTuple):
    """Stands in for nav_msgs/Odometry."""

    header: Header
    child_frame_id: str
    pose: PoseWithCovariance
    twist: TwistWithCovariance


class Imu(NamedTuple):
    """Stands in for sensor_msgs/Imu."""

    header: Header
    orientation: Quaternion
    orientation_covariance: Sequence[float]
    angular_velocity: Vector
    angular_velocity_covariance: Sequence[float]
    linear_acceleration: Vector
    linear_acceleration_covariance: Sequence[float]


class JointState(NamedTuple):
    """Stands in for sensor_msgs/JointState."""

    header: Header
    name: list[str]
    position: Sequence[float]
    velocity: Sequence[float]
    effort: Sequence[float]


class Fields:
    """A cursor over a message's CDR bytes. Each call reads the next field."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._offset = PREAMBLE

    def header(self) -> Header:
        stamp = Time(*STAMP.unpack_from(self._data, self._take(STAMP.size, LENGTH.size)))
        return Header(stamp, self.string())

    def length(self) -> int:
        """The length of the string or the sequence that follows."""
        return int(LENGTH.unpack_from(self._data, self._take(LENGTH.size, LENGTH.size))[0])

    def string(self) -> str:
        length = self.length()
        start = self._take(length, 1)
        return self._data[start : start + length].rstrip(b"\0").decode(errors="replace")

    def doubles(self, count: int) -> tuple[float, ...]:
        if not count:  # an empty sequence is not padded
            return ()
        return struct.unpack_from(f"<{count}d", self._data, self._take(count * DOUBLE, DOUBLE))

    def vector(self) -> Vector:
        return Vector(*self.doubles(3))

    def quaternion(self) -> Quaternion:
        return Quaternion(*self.doubles(4))

    def _take(self, size: int, alignment: int) -> int:
        start = self._offset + (PREAMBLE - self._offset) % alignment
        self._offset = start + size
        return start


def _odometry(fields: Fields) -> Odometry:
    return Odometry(
        fields.header(),
        fields.string(),
        PoseWithCovariance(Pose(fields.vector(), fields.quaternion()), fields.doubles(6 * 6)),
        TwistWithCovariance(Twist(fields.vector(), fields.vector()), fields.doubles(6 * 6)),
    )


def _imu(fields: Fields) -> Imu:
    return Imu(
        fields.header(),
        fields.quaternion(),
        fields.doubles(3 * 3),
        fields.vector(),
        fields.doubles(3 * 3),
        fields.vector(),
        fields.doubles(3 * 3),
    )


def _joint_state(fields: Fields) -> JointState:
    return JointState(
        fields.header(),
        [fields.string() for _ in range(fields.length())],
        fields.doubles(fields.length()),
        fields.doubles(fields.length()),
        fields.doubles(fields.length()),
    )


READERS: dict[type, Callable[[Fields], Any]] = {
    nav_msgs.Odometry: _odometry,
    sensor_msgs.Imu: _imu,
    sensor_msgs.JointState: _joint_state,
}


def read(kind: type, data: bytes) -> Any:
    """Decode a type in READERS, or None if cut short. An unusual encoding is left to rclpy."""
    try:
        if data.startswith(LITTLE_ENDIAN_CDR):
            return READERS[kind](Fields(data))
        return deserialize_message(data, kind)
    except (struct.error, RuntimeError):
        return None
