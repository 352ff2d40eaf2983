"""Regulated pure pursuit's limits on each command. Each is a function, and the least one wins.

Distances are measured along the plan. `to_stop` is infinite while no stop is in sight, and `delay`
is the time from measuring a pose to the robot answering the command made from it.
"""

import math

from ugv.config.robot import Robot
from ugv.control.trajectory import ACCEL_SHARE, TINY, YAW_ACCEL_SHARE
from ugv.core.geometry import Twist, clamp

CREEP = 0.015  # m/s at which the robot arrives
LAST_STRETCH = 0.03  # m before a stop, in which the plan's samples are too coarse to brake by
SETTLING_DELAYS = 2  # delays in the time constant with which a distance or an angle is closed
SLIDING_ROOM = 1.5  # most speed along the path, as a multiple of the forward speed allowed
LEAST_LOOKAHEAD = 0.1  # m
LOOKAHEAD_TIME = 0.12  # s of travel to look ahead, if there were no delay
LOOKAHEAD_DELAYS = 3  # multiples of the delay that are added to that time
LARGE_ERROR = 0.2  # rad off the heading, from which the lookahead is doubled
MOST_LEAD = 0.6  # s of acceleration by which a command may run ahead of the measured speed


def planned_limit(planned: float, to_stop: float) -> float:
    """The plan's own speed, which allows for the bends, but never so slow as to stall."""
    return max(planned, CREEP) if to_stop > LAST_STRETCH else math.inf


def braking_limit(to_stop: float, robot: Robot) -> float:
    """The speed from which steady braking ends at the stop: v = √(2 a d)."""
    return math.sqrt(2 * ACCEL_SHARE * robot.braking * to_stop)


def approach_limit(to_stop: float, delay: float) -> float:
    """A speed that falls with the distance, v = creep + d / τ, so that delay cannot overshoot."""
    return CREEP + to_stop / (SETTLING_DELAYS * delay)


def pace_limit(pace: float, robot: Robot) -> float:
    """The share `pace` of top speed, and more, since a sliding robot outruns its forward speed."""
    return pace * robot.limits.max_speed * SLIDING_ROOM


def within_pace(twist: Twist, pace: float, robot: Robot) -> Twist:
    """The same arc, with a forward speed of at most `pace` times top speed."""
    allowed = pace * robot.limits.max_speed
    return twist.scaled(min(1.0, allowed / (abs(twist.vx) + TINY)))


def within_reach(command: Twist, measured: Twist, robot: Robot) -> Twist:
    """The same arc, not far above the measured speed, for when the guard holds the robot back."""
    reach = measured.speed + robot.limits.max_accel * MOST_LEAD
    speed = command.speed
    return command.scaled(reach / speed) if speed > reach else command


def spot_turn_rate(error: float, delay: float, robot: Robot) -> float:
    """The yaw rate that closes a heading error, ω = e / τ, and can still stop: |ω| ≤ √(2 α |e|)."""
    stoppable = math.sqrt(2 * YAW_ACCEL_SHARE * robot.max_yaw_accel * abs(error))
    return clamp(error / (SETTLING_DELAYS * delay), min(stoppable, robot.limits.max_yaw_rate))


def lookahead_distance(speed: float, delay: float, heading_error: float = 0.0) -> float:
    """The lookahead grows with speed and delay, since steering late at a near point weaves.

    It also grows with the heading error, because the yaw rate can change only so fast.
    """
    caution = 1 + clamp(heading_error / LARGE_ERROR, 1.0) ** 2
    return max(LEAST_LOOKAHEAD, caution * speed * (LOOKAHEAD_TIME + LOOKAHEAD_DELAYS * delay))
