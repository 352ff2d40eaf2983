"""Time to collision: how long a twist can go on before the footprint comes too near a point."""

import math

import numpy as np

from ugv.core.footprint import Footprint
from ugv.core.geometry import Floats, Mask, Points, Twist

CHECK_SPACING = 0.01  # m that the footprint moves between checks
MAX_CHECKS = 40  # along one motion; a longer one takes longer steps
LEAST_YAW_RATE = 1e-6  # rad/s, below which an arc is taken as a line
ROUND_OFF = 1e-9  # m by which a gap may shrink and still count as the same


def free_time(
    twist: Twist, horizon: float, points: Points, footprint: Footprint, margin: float
) -> float:
    """Seconds of `twist` that keep `margin` from the points; infinite if that is past `horizon`.

    Where the margin is already broken, any motion that comes no nearer is free.
    """
    if not len(points):
        return math.inf
    times = _check_times(twist, horizon, footprint)
    points = points[_near_way(twist, times[-1], points, footprint, margin)]
    if not len(points):
        return math.inf

    gaps = footprint.gaps(_seen_along_arc(points, twist, times))
    blocked = (gaps < _least_gaps(gaps[0], margin) - ROUND_OFF).any(axis=1)
    if not blocked.any():
        return math.inf
    return float(times[blocked.argmax() - 1])


def _near_way(
    twist: Twist, seconds: float, points: Points, footprint: Footprint, margin: float
) -> Mask:
    """Which points are in a box round the straight path, widened by all that turning can add."""
    half_way = complex(twist.vx, twist.vy) * seconds / 2
    swing = abs(twist.wz) * seconds * (footprint.radius + abs(half_way))
    room = margin + swing
    offsets = points - half_way
    within_length = np.abs(offsets.real) < footprint.length / 2 + abs(half_way.real) + room
    within_width = np.abs(offsets.imag) < footprint.width / 2 + abs(half_way.imag) + room
    return np.asarray(within_length & within_width)


def _check_times(twist: Twist, horizon: float, footprint: Footprint) -> Floats:
    """The times to check, up to at least `horizon`, spaced by the footprint's fastest corner."""
    corner_speed = footprint.rim_speed(twist)
    checks = min(math.ceil(corner_speed * horizon / CHECK_SPACING), MAX_CHECKS)
    interval = max(horizon / checks, CHECK_SPACING / corner_speed)
    return np.arange(checks + 1, dtype=np.float64) * interval


def _seen_along_arc(points: Points, twist: Twist, times: Floats) -> Points:
    """The points in the moving robot's frame, with a row for each time.

    After a time t the robot has turned by e^(iωt), and is at v (e^(iωt) - 1) / iω.
    """
    turns = np.exp(1j * twist.wz * times)
    travel = (turns - 1) / (1j * twist.wz) if abs(twist.wz) > LEAST_YAW_RATE else times
    places = complex(twist.vx, twist.vy) * travel
    seen: Points = (points - places[:, None]) / turns[:, None]
    return seen


def _least_gaps(gaps_now: Floats, margin: float) -> Floats:
    """The least gap that each point must keep from the footprint.

    A wall that is already close alongside may be followed, but one near point excuses no other:
    none may come within half the margin, or nearer than it is if it is there already.
    """
    allowed = min(max(gaps_now.min(), margin / 2), margin)
    least: Floats = np.minimum(allowed, gaps_now)
    return least
