"""Speed and acceleration limits that keep the commanded arc."""

import math

from ugv.geometry import Twist
from ugv.robot import Robot


def within_limits(twist: Twist, robot: Robot) -> Twist:
    """The same arc, slowed until it obeys the limits, less any part that the base cannot do."""
    twist = Twist(twist.vx, 0.0, twist.wz)
    excess = max(twist.speed / robot.limits.max_speed, abs(twist.wz) / robot.limits.max_yaw_rate)
    return twist.scaled(1 / excess) if excess > 1 else twist


def ramp_time(start: Twist, end: Twist, robot: Robot) -> float:
    """The least time in which the one can become the other."""
    travel = math.hypot(end.vx - start.vx, end.vy - start.vy) / robot.limits.max_accel
    return max(travel, abs(end.wz - start.wz) / robot.max_yaw_accel)


def ramped(start: Twist, end: Twist, dt: float, duration: float) -> Twist:
    """A step of `dt` along a ramp that takes `duration`, with all parts arriving together."""
    if dt >= duration:
        return end
    share = dt / duration
    return Twist(
        start.vx + share * (end.vx - start.vx),
        start.vy + share * (end.vy - start.vy),
        start.wz + share * (end.wz - start.wz),
    )
