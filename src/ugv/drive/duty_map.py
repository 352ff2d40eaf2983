"""Maps duty cycle to steady wheel speed and back, for feed-forward and for the motor models."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np

from ugv.config.robot import Robot


class DutyMap:
    """A non-decreasing, piecewise linear map from signed duty to wheel speed in rad/s."""

    def __init__(self, duties: Sequence[float], speeds: Sequence[float]) -> None:
        self.duties = list(duties)
        self.speeds = list(speeds)

    @classmethod
    def linear(cls, max_speed: float, deadband: float = 0.0) -> "DutyMap":
        """A map that is zero inside the deadband, and then linear to `max_speed` at full duty."""
        return cls([-1.0, -deadband, deadband, 1.0], [-max_speed, 0.0, 0.0, max_speed])

    @classmethod
    def measured(cls, duties: Sequence[float], speeds: Sequence[float]) -> "DutyMap":
        """A map fitted to noisy samples, which may come in any order.

        A motor that was seen to turn only one way is taken to be symmetric.
        """
        duty = np.array(duties, float)
        speed = np.array(speeds, float)
        turned = duty[duty * speed > 0]
        if (turned > 0).all() or (turned < 0).all():
            measured_way = duty * turned[0] >= 0 if len(turned) else np.ones(len(duty), bool)
            duty = np.r_[duty[measured_way], -duty[measured_way]]
            speed = np.r_[speed[measured_way], -speed[measured_way]]

        levels, level_of = np.unique(np.r_[duty, 0.0], return_inverse=True)
        means = np.bincount(level_of, np.r_[speed, 0.0]) / np.bincount(level_of)
        means[means * levels <= 0] = 0.0  # noise, since no wheel turns against its duty
        # Halfway between the rising curves that bound the samples from above and from below.
        above = np.maximum.accumulate(means)
        below = np.minimum.accumulate(means[::-1])[::-1]
        return cls(levels.tolist(), ((above + below) / 2).tolist())

    def scaled(self, gain: float) -> "DutyMap":
        return DutyMap(self.duties, [gain * speed for speed in self.speeds])

    def speed(self, duty: float) -> float:
        return _interpolate(duty, self.duties, self.speeds)

    def duty(self, speed: float) -> float:
        """The smallest duty that gives `speed`, or comes nearest to it."""
        return _interpolate(speed, self.speeds, self.duties) if speed else 0.0

    def top_speed(self, direction: float) -> float:
        """The wheel's greatest speed in `direction`, as a positive number."""
        return self.speeds[-1] if direction >= 0 else -self.speeds[0]


def _interpolate(x: float, xs: list[float], ys: list[float]) -> float:
    """Linear interpolation, clamped at both ends. On a plateau of `xs`, the end nearest zero."""
    if x < xs[0]:
        x = xs[0]
    elif x > xs[-1]:
        x = xs[-1]
    bisect = bisect_left if x > 0 else bisect_right
    upper = bisect(xs, x, 1, len(xs) - 1)
    span = xs[upper] - xs[upper - 1]
    share = (x - xs[upper - 1]) / span if span else 0.0
    return ys[upper - 1] + share * (ys[upper] - ys[upper - 1])


def duty_maps(robot: Robot) -> list[DutyMap]:
    """The duty map of each wheel: from its measured table if it has one, or else linear."""
    motor = robot.motor
    linear = DutyMap.linear(motor.max_speed or robot.top_wheel_speed, motor.deadband)
    tables = map(motor.table, robot.base.wheels)
    return [DutyMap.measured(table.duty, table.speed) if table else linear for table in tables]
