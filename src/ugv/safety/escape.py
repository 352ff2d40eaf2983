"""Getting out of a place too tight to turn in."""

import math
from itertools import product

import numpy as np

from ugv.config.robot import Robot
from ugv.core.geometry import ORIGIN, Points, Twist
from ugv.drive.kinematics import with_slide
from ugv.safety.alongside import free_time_alongside, walls_alongside
from ugv.safety.collision import free_time

SPEEDS = (-0.4, 0.4)  # shares of top speed to try
YAW_RATES = (-0.3, -0.1, 0.0, 0.1, 0.3)  # shares of the top yaw rate to try with each
SPIN_RATES = (-0.3, 0.3)  # and on the spot
AMPLE_ROOM = 1.0  # m; more room than this is no better
TIME_WORTH = 0.03  # m of room that a second of free motion is worth
LEAST_TIME = 0.15  # s of free motion, short of which an arc gets it nowhere
CHANCE = 0.02  # m of room, at most, added at random

EASING_SPEED = 0.1  # m/s
BENDS = (0.0, 0.12, 0.2, 0.3, 0.5, 0.8, 1.3)  # 1/m, of the arcs that lead away from a wall
GENTLER = 0.7  # of the sharpest bend that is free, so that noise does not make the guard refuse it
EASING_TIME = 3.0  # s over which they are compared
LEAST_EASING_TIME = 1.6  # s for which one must be free; the tail swings out furthest by then


def escape(robot: Robot, points: Points, seconds: float, random: np.random.Generator) -> Twist:
    """The slow arc that ends with the most room; or, if all are blocked, a turn that is not.

    A little chance keeps it from repeating itself.
    """

    def free_for(twist: Twist) -> float:
        free = free_time(twist, seconds, points, robot.footprint, robot.guard.margin)
        return min(free, seconds)

    def score(twist: Twist) -> float:
        time = free_for(twist)
        end = ORIGIN.advanced(twist, time).point
        room = float(np.abs(points - end).min(initial=AMPLE_ROOM))
        return room + TIME_WORTH * time + random.uniform(0, CHANCE)

    arcs = [
        Twist(speed * robot.limits.max_speed, 0, yaw_rate * robot.limits.max_yaw_rate)
        for speed, yaw_rate in product(SPEEDS, YAW_RATES)
    ]
    if free_arcs := [arc for arc in arcs if free_for(arc) >= LEAST_TIME]:
        return max(free_arcs, key=score)
    turns = [Twist(wz=yaw_rate * robot.limits.max_yaw_rate) for yaw_rate in SPIN_RATES]
    return max(arcs + turns, key=free_for)


def ease_away(robot: Robot, points: Points) -> Twist | None:
    """From a wall alongside that keeps it from turning: the crawl that gains most room."""
    footprint = robot.footprint
    walls = walls_alongside(points, footprint)
    if len(walls) != 1 or walls[0].room(ORIGIN) > robot.turning_room:
        return None
    (wall,) = walls

    def gain(arc: Twist) -> float:
        sliding = with_slide(robot.base, arc)
        margin = robot.guard.margin
        free = free_time_alongside(sliding, EASING_TIME, points, walls, footprint, margin)
        end = ORIGIN.advanced(sliding, min(free, EASING_TIME))
        return wall.room(end) - wall.room(ORIGIN) if free > LEAST_EASING_TIME else 0.0

    speed = min(EASING_SPEED, robot.limits.max_speed)
    away = math.copysign(1.0, wall.normal.imag)
    arcs = [Twist(way * speed, 0, way * speed * away * bend) for way in (1, -1) for bend in BENDS]
    best = max(arcs, key=gain)
    return best._replace(wz=GENTLER * best.wz) if gain(best) > 0 else None
