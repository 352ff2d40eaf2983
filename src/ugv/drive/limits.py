"""Speed, acceleration and braking limits, shared by the powertrain, guard and controllers."""

import math

from ugv.config.robot import Robot
from ugv.core.geometry import STOP, Twist, clamp
from ugv.drive.kinematics import ackermann

APPROACH_MARGIN = 0.1  # s allowed for reacting on an approach, beside the motor's own lag
TURN_MARGIN = 0.02  # s allowed for reacting in a turn
MAX_HEADING_GAIN = 3.0  # 1/s: yaw rate for each radian still to turn
MAX_GAIN_TIMES_LAG = 0.5  # any more, and the turn overshoots
CLOSE_SPEED = 0.25  # m/s of the footprint, up to which it may pass things at the side margin
CRAWL = 0.15  # m/s
CRAWL_SHARE = 0.3  # of limits.max_speed, which caps the crawl of a slow robot


def within_limits(twist: Twist, robot: Robot) -> Twist:
    """The same arc, slowed until it obeys the limits, less any part that the base cannot do."""
    car = ackermann(robot.base)
    if car:
        twist = Twist(twist.vx, 0.0, car.yaw_rate(twist.vx, car.steering(twist)))
    elif twist.vy and robot.base.type != "mecanum":
        twist = Twist(twist.vx, 0.0, twist.wz)
    excess = max(twist.speed / robot.limits.max_speed, abs(twist.wz) / robot.limits.max_yaw_rate)
    return twist.scaled(1 / excess) if excess > 1 else twist


def footprint_speed(twist: Twist, robot: Robot) -> float:
    return robot.footprint.rim_speed(twist)


def crawl_speed(robot: Robot) -> float:
    """The footprint's speed, in m/s, at which a collision does no harm."""
    return min(CRAWL, CRAWL_SHARE * robot.limits.max_speed)


def no_faster_than(twist: Twist, speed: float, robot: Robot) -> Twist:
    """The same arc, slowed so that no point of the footprint exceeds `speed`."""
    asked = footprint_speed(twist, robot)
    return twist.scaled(speed / asked) if asked > speed else twist


def ramp_time(start: Twist, end: Twist, robot: Robot) -> float:
    """The least time in which the acceleration limits let `start` become `end`."""
    for_speed = math.hypot(end.vx - start.vx, end.vy - start.vy) / robot.limits.max_accel
    for_yaw_rate = abs(end.wz - start.wz) / robot.max_yaw_accel
    return max(for_speed, for_yaw_rate)


def stopping_time(twist: Twist, robot: Robot) -> float:
    """How long a stop really takes, which may be longer than its ramp."""
    return max(ramp_time(twist, STOP, robot), twist.speed / robot.braking)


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


class Brakes:
    """The hardest braking allowed since the robot last stood, which the guard may be counting on.

    Without it, lowering limits.max_accel at speed would carry the robot into an obstacle.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self.reset()

    def reset(self) -> None:
        self._accel = self._robot.limits.max_accel
        self._yaw_accel = self._robot.max_yaw_accel

    def note_limits(self) -> None:
        self._accel = max(self._accel, self._robot.limits.max_accel)
        self._yaw_accel = max(self._yaw_accel, self._robot.max_yaw_accel)

    def stopping_time(self, twist: Twist) -> float:
        return max(twist.speed / self._accel, abs(twist.wz) / self._yaw_accel)


def approach_speed(distance: float, robot: Robot) -> float:
    """The speed from which the robot still stops gently within `distance`, lag included.

    Solves distance = v · lag + v² / (2 · braking) for v, braking half as hard as is allowed.
    """
    braking = robot.braking / 2
    lag = robot.motor.delay + robot.motor.time_constant + APPROACH_MARGIN
    return math.sqrt((braking * lag) ** 2 + 2 * braking * distance) - braking * lag


def turn_rate(angle: float, robot: Robot) -> float:
    """The yaw rate that closes `angle` promptly, without overshoot."""
    lag = robot.motor.delay + robot.motor.time_constant + TURN_MARGIN
    gain = min(MAX_HEADING_GAIN, MAX_GAIN_TIMES_LAG / lag)
    # ω² = 2 α θ, with α half of the limit.
    stoppable = math.sqrt(robot.max_yaw_accel * abs(angle))
    return clamp(gain * angle, min(robot.limits.max_yaw_rate, stoppable))
