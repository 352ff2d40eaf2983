"""Speed and acceleration limits that keep the commanded arc."""

import math

from ugv.drive.kinematics import ackermann
from ugv.geometry import Twist, clamp
from ugv.robot import Robot


def within_limits(twist: Twist, robot: Robot) -> Twist:
    """The same arc, slowed until it obeys the limits, less any part that the base cannot do."""
    if car := ackermann(robot.base):
        twist = Twist(twist.vx, 0.0, car.yaw_rate(twist.vx, car.steering(twist)))
    elif twist.vy and robot.base.type != "mecanum":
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


def approach_speed(distance: float, robot: Robot) -> float:
    """The speed from which the robot still stops gently within `distance`, lag included."""
    braking, lag = robot.limits.max_accel / 2, robot.motor.delay + robot.motor.time_constant + 0.1
    return math.sqrt((braking * lag) ** 2 + 2 * braking * distance) - braking * lag


def turn_rate(angle: float, robot: Robot) -> float:
    """The yaw rate that closes `angle` promptly, without overshoot."""
    gain = min(3.0, 0.5 / (robot.motor.delay + robot.motor.time_constant + 0.02))
    stoppable = math.sqrt(robot.max_yaw_accel * abs(angle))
    return clamp(gain * angle, min(robot.limits.max_yaw_rate, stoppable))
