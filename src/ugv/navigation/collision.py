"""How long a motion can go on before the robot's outline comes too near a point."""

import math

import numpy as np

from ugv.geometry import Footprint, Points, Twist

STEP = 0.02  # m that the outline moves between checks
MAX_CHECKS = 60


def free_time(
    twist: Twist, horizon: float, points: Points, footprint: Footprint, margin: float
) -> float:
    """Seconds of `twist` that keep `margin` from the points; infinite if that is past `horizon`.

    Where the margin is already broken, any motion that comes no nearer is free.
    """
    points = points[np.abs(points) < footprint.radius + margin + twist.speed * horizon + STEP]
    if not len(points):
        return math.inf
    pace = twist.speed + abs(twist.wz) * footprint.radius
    checks = min(math.ceil(pace * horizon / STEP), MAX_CHECKS)
    times = np.arange(checks + 1) * max(horizon / checks, STEP / pace)

    turns = np.exp(1j * twist.wz * times)
    travel = (turns - 1) / (1j * twist.wz) if abs(twist.wz) > 1e-6 else times
    places = complex(twist.vx, twist.vy) * travel
    gaps = footprint.gaps((points - places[:, None]) / turns[:, None])
    # A wall that is already close alongside may be followed, but one near point excuses no other.
    allowed = min(max(gaps[0].min(), margin / 2), margin)
    blocked = (gaps < np.minimum(allowed, gaps[0]) - 1e-9).any(axis=1)
    return float(times[blocked.argmax() - 1]) if blocked.any() else math.inf
