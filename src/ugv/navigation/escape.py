"""Getting out of a place too tight to turn in."""

from itertools import product

import numpy as np

from ugv.geometry import ORIGIN, Points, Twist
from ugv.navigation.collision import free_time
from ugv.robot import Robot


def escape(robot: Robot, points: Points, seconds: float, random: np.random.Generator) -> Twist:
    """The slow arc that ends with the most room. A little chance keeps it from repeating itself."""
    limits = robot.limits

    def room(twist: Twist) -> float:
        time = min(
            free_time(twist, seconds, points, robot.base.footprint, robot.guard.margin), seconds
        )
        gap = np.abs(points - ORIGIN.advanced(twist, time).point).min(initial=1.0)
        return float(gap) + 0.03 * time + random.uniform(0, 0.02)

    arcs = product((-0.4, 0.4), (-0.3, -0.1, 0.0, 0.1, 0.3))
    return max((Twist(v * limits.max_speed, 0, w * limits.max_yaw_rate) for v, w in arcs), key=room)
