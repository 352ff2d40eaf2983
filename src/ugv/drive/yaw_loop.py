"""Corrects the commanded yaw rate by the gyro, so that the body turns as asked despite slip."""

from typing import Any

from ugv.config.robot import Robot
from ugv.core.geometry import Twist, clamp

BODY_LAG = 0.015  # s by which the body's turn follows the wheels
LOSS_FILTER_TIME = 0.06  # s; time constant of the estimate of the lost yaw rate
HEADING_GAIN = 1.5  # 1/s, slower than a wheel loop that is labouring against scrub
MOST_GAIN_TIMES_DELAY = 0.3  # any more, and a late base weaves
MAX_LAG = 0.1  # rad of heading error that is recovered; any more is discarded
TURN_AUTHORITY = 0.6  # of the commanded yaw rate, that may be added to it
TRAVEL_AUTHORITY = 0.8  # of the commanded speed over the track, that may be added besides


def turn_load(robot: Robot, yaw_rate: Any) -> Any:
    """The duty that scrub costs the right side in a turn at `yaw_rate`; the left gains as much.

        load = turn_load · ω + turn_friction · ω / (ω⁴ + turn_onset⁴)^¼

    It rises steeply while the tyres only creep, and levels off once they slide. Arrays work too.
    """
    motor = robot.motor
    sliding = yaw_rate / (yaw_rate**4 + motor.turn_onset**4) ** 0.25
    return motor.turn_load * yaw_rate + motor.turn_friction * sliding


class YawLoop:
    """A disturbance observer, which adds back the yaw rate and the heading that are lost to slip.

    Observing that loss directly avoids a second integrator, which would fight the wheel loop's.
    """

    def __init__(self, robot: Robot) -> None:
        self._track = robot.base.effective_track
        self._robot = robot
        self._smoothing = LOSS_FILTER_TIME + 2 * robot.feedback_window
        self.reset()

    def reset(self) -> None:
        self._asked = 0.0  # rad/s commanded in the last step
        self._expected = 0.0  # rad/s that the body should have reached by now
        self._lost = 0.0  # rad/s; the wheels' yaw rate less the gyro's
        self._lag = 0.0  # rad by which the heading has fallen behind

    def step(self, twist: Twist, by_wheels: float, by_gyro: float | None, dt: float) -> float:
        """The yaw rate to add to `twist`."""
        dead_time = self._robot.response_delay + BODY_LAG
        gain = min(HEADING_GAIN, MOST_GAIN_TIMES_DELAY / dead_time)
        self._expected += (self._asked - self._expected) * dt / (dt + dead_time)
        self._asked = twist.wz
        # In proportion to the motion, so that a faulty gyro cannot spin the robot on the spot.
        limit = TURN_AUTHORITY * abs(twist.wz) + TRAVEL_AUTHORITY * twist.speed / self._track
        if by_gyro is None:  # keep what was learnt, so that losing the gyro makes no jump
            self._lag -= self._lag * min(gain * dt, 1.0)
        else:
            self._lag = clamp(self._lag + (self._expected - by_gyro) * dt, MAX_LAG)
            self._lost += (by_wheels - by_gyro - self._lost) * dt / (dt + self._smoothing)
        self._lost = clamp(self._lost, limit)
        catching_up = clamp(twist.wz + gain * self._lag, self._robot.limits.max_yaw_rate) - twist.wz
        return clamp(self._lost + catching_up, limit)
