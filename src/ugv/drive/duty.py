"""The steady speed that a duty cycle gives, and the duty that a speed needs."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from ugv.robot import Robot


class DutyMap:
    """A piecewise linear map from signed duty to wheel speed in rad/s; it never falls."""

    def __init__(self, duties: Sequence[float], speeds: Sequence[float]) -> None:
        self.duties, self.speeds = list(duties), list(speeds)

    @classmethod
    def linear(cls, max_speed: float, deadband: float = 0.0) -> "DutyMap":
        """Still inside the deadband, then rising in a line to `max_speed` at full duty."""
        return cls([-1.0, -deadband, deadband, 1.0], [-max_speed, 0.0, 0.0, max_speed])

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
    return [DutyMap.linear(robot.motor.max_speed, robot.motor.deadband) for _ in robot.base.wheels]
