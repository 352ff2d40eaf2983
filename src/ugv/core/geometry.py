"""Planar poses and velocities, with ROS signs: x forward, y left, yaw counter-clockwise.

A point is the complex number x + iy, so that rotating it is one multiplication.
"""

import cmath
import math
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Points = NDArray[np.complex128]
Mask = NDArray[np.bool_]
PointLike = TypeVar("PointLike", complex, Points)

MAX_COORDINATE = 1e6  # m from the origin that a point of a path may be
LEAST_SQUARED_LENGTH = 1e-18  # m², so that a zero-length segment causes no division by zero
NO_POINTS: Points = np.zeros(0, complex)


def wrap(angle: float) -> float:
    """The angle normalised to between -pi and pi."""
    return math.remainder(angle, math.tau)


def quaternion_yaw(w: float, x: float, y: float, z: float) -> float:
    """The yaw of the rotated x axis. The quaternion need not have unit length."""
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def clamp(value: float, limit: float) -> float:
    """`value` kept within plus or minus `limit`."""
    if value > limit:
        return limit
    if value < -limit:
        return -limit
    return value


def finite(*values: float) -> bool:
    return all(map(math.isfinite, values))


class Twist(NamedTuple):
    """A velocity in the robot's own frame: m/s forward, m/s to the left, and rad/s."""

    vx: float = 0.0
    vy: float = 0.0
    wz: float = 0.0

    def scaled(self, factor: float) -> "Twist":
        """The twist that follows the same arc at `factor` times the speed."""
        return Twist(self.vx * factor, self.vy * factor, self.wz * factor)

    def along(self, other: "Twist", radius: float) -> float:
        """The dot product of two twists, with yaw rate weighted as speed at `radius`."""
        return self.vx * other.vx + self.vy * other.vy + self.wz * other.wz * radius**2

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy)


STOP = Twist()


class Pose(NamedTuple):
    """A position in metres and a heading in radians; equally, the frame that sits there."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    @property
    def point(self) -> complex:
        return complex(self.x, self.y)

    def to_world(self, local: PointLike) -> PointLike:
        return local * cmath.rect(1.0, self.yaw) + complex(self.x, self.y)

    def to_local(self, world: PointLike) -> PointLike:
        return (world - complex(self.x, self.y)) * cmath.rect(1.0, -self.yaw)

    def compose(self, local: "Pose") -> "Pose":
        """Transform `local` from this pose's frame to the parent frame."""
        point = self.to_world(complex(local.x, local.y))
        return Pose(point.real, point.imag, self.yaw + local.yaw)

    def relative(self, other: "Pose") -> "Pose":
        """`other` as seen from this pose."""
        point = self.to_local(complex(other.x, other.y))
        return Pose(point.real, point.imag, wrap(other.yaw - self.yaw))

    def inverse(self) -> "Pose":
        return self.relative(ORIGIN)

    def advanced(self, twist: Twist, dt: float) -> "Pose":
        """The pose after holding `twist` for `dt`, integrated exactly as an arc.

        An arc that turns by 2h has a chord sin(h) / h times as long, which points along the
        heading halfway round.
        """
        half_turn = twist.wz * dt / 2
        shortening = math.sin(half_turn) / half_turn if half_turn else 1.0
        chord = complex(twist.vx, twist.vy) * cmath.rect(dt * shortening, self.yaw + half_turn)
        return Pose(self.x + chord.real, self.y + chord.imag, self.yaw + 2 * half_turn)


ORIGIN = Pose()


def segment_distances(points: complex | Points, starts: Points, ends: Points) -> Floats:
    """Distances from points to segments, broadcast against each other.

    The nearest point lies the share (offset · span) / |span|² along, kept between 0 and 1.
    """
    spans = ends - starts
    offsets = points - starts
    share = (offsets * spans.conj()).real / np.maximum(np.abs(spans) ** 2, LEAST_SQUARED_LENGTH)
    distances: Floats = np.abs(offsets - share.clip(0.0, 1.0) * spans)
    return distances


def resampled(points: Points, spacing: float) -> Points:
    """Evenly spaced points along the polyline, including both ends."""
    along = np.r_[0.0, np.cumsum(np.abs(np.diff(points)))]
    stations = np.linspace(0, along[-1], int(along[-1] / spacing) + 2)
    return np.asarray(np.interp(stations, along, points), complex)


def xy(points: Points) -> Floats:
    """The points as pairs of real numbers, along a new last axis."""
    return np.stack([points.real, points.imag], axis=-1)


def coordinates(place: complex) -> str:
    """A place as "x,y", for a message to the user. Adding zero turns -0.0 into 0.0."""
    return f"{round(place.real, 1) + 0.0:.1f},{round(place.imag, 1) + 0.0:.1f}"
