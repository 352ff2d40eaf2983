"""The steady speed that a duty cycle gives, and the duty that a speed needs."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np

from ugv.robot import Robot


class DutyMap:
    """A piecewise linear map from signed duty to wheel speed in rad/s; it never falls."""

    def __init__(self, duties: Sequence[float], speeds: Sequence[float]) -> None:
        self.duties, self.speeds = list(duties), list(speeds)

    @classmethod
    def linear(cls, max_speed: float, deadband: float = 0.0) -> "DutyMap":
        """Still inside the deadband, then rising in a line to `max_speed` at full duty."""
        return cls([-1.0, -deadband, deadband, 1.0], [-max_speed, 0.0, 0.0, max_speed])

    @classmethod
    def measured(cls, duties: Sequence[float], speeds: Sequence[float]) -> "DutyMap":
        """From noisy samples in any order. A motor measured one way is taken to be symmetric."""
        duty, speed = np.array(duties, float), np.array(speeds, float)
        if duty.min() >= 0 or duty.max() <= 0:
            duty, speed = np.r_[duty, -duty], np.r_[speed, -speed]
        levels, level_of = np.unique(np.r_[duty, 0.0], return_inverse=True)
        means = np.bincount(level_of, np.r_[speed, 0.0]) / np.bincount(level_of)
        means[means * levels <= 0] = 0.0
        # Halfway between the rising curves that bound the samples from above and from below.
        rising = (np.maximum.accumulate(means) + np.minimum.accumulate(means[::-1])[::-1]) / 2
        return cls(levels.tolist(), rising.tolist())

    def scaled(self, gain: float) -> "DutyMap":
        return DutyMap(self.duties, [gain * speed for speed in self.speeds])

    def speed(self, duty: float) -> float:
        return _interpolate(duty, self.duties, self.speeds)

    def duty(self, speed: float) -> float:
        """The smallest duty that gives `speed`, or comes nearest to it."""
        return _interpolate(speed, self.speeds, self.duties) if speed else 0.0

    def top_speed(self, direction: float) -> float:
        """The most that the wheel can do, forwards or backwards."""
        return self.speeds[-1] if direction >= 0 else -self.speeds[0]


def _interpolate(x: float, xs: list[float], ys: list[float]) -> float:
    """On a plateau of `xs`, this takes the end nearest zero."""
    x = min(max(x, xs[0]), xs[-1])
    upper = bisect_left(xs, x) if x > 0 else bisect_right(xs, x)
    upper = min(max(upper, 1), len(xs) - 1)
    span = xs[upper] - xs[upper - 1]
    share = (x - xs[upper - 1]) / span if span else 0.0
    return ys[upper - 1] + share * (ys[upper] - ys[upper - 1])


def duty_maps(robot: Robot) -> list[DutyMap]:
    """One for each wheel."""
    motor = robot.motor
    linear = DutyMap.linear(motor.max_speed, motor.deadband)
    tables = map(motor.table, robot.base.wheels)
    return [DutyMap.measured(table.duty, table.speed) if table else linear for table in tables]
