"""Turns `wheel_states` samples into wheel speeds, for the powertrain and the odometry."""

from typing import NamedTuple

from ugv.config.robot import Robot
from ugv.core.geometry import finite
from ugv.core.samples import Wheels, WheelSample
from ugv.core.timing import TIMEOUT, Intervals

IMPLAUSIBLE = 4.0  # times the motor's top speed: a counter that jumped, not a wheel that turned
LEAST_WINDOW = 0.05  # s; the shortest interval in that check, since samples arrive in bursts
UNKNOWN_TOP_SPEED = 1e4  # rad/s assumed of a motor that is not described
LONGEST_GAP = 2 * TIMEOUT  # s; the longest that a speed is assumed to have held


class WheelMotion(NamedTuple):
    """The wheels' motion between two samples."""

    dt: float
    speeds: Wheels  # mean rad/s over dt


class Encoders:
    """Gives wheel speeds, preferably from positions, which lose nothing with a dropped message."""

    def __init__(self, robot: Robot) -> None:
        self._ceiling = IMPLAUSIBLE * (robot.top_wheel_speed or UNKNOWN_TOP_SPEED)
        self._intervals = Intervals()
        self._position: Wheels | None = None
        self._speeds: Wheels = (0.0,) * len(robot.base.wheels)

    def update(self, now: float, sample: WheelSample) -> WheelMotion | None:
        """The motion since the last sample, or None if the sample has no usable values.

        The first sample is the baseline, and has a `dt` of zero.
        """
        position = _if_finite(sample.position)
        velocity = _if_finite(sample.velocity)
        if velocity and max(map(abs, velocity)) > self._ceiling:
            velocity = None
        if not position and not velocity:
            return None
        dt = self._intervals.next(now, sample.stamp)
        if dt <= 0:
            if not self._position:
                self._position = position
            return WheelMotion(0.0, self._speeds)

        last = self._position
        self._position = position
        if position and last:
            turned = [new - old for new, old in zip(position, last, strict=True)]
            if max(map(abs, turned)) <= self._ceiling * max(dt, LEAST_WINDOW):
                self._speeds = tuple([angle / dt for angle in turned])
                return WheelMotion(dt, self._speeds)
        if velocity:
            self._speeds = velocity
        # A speed says little about a long silence, in which the robot will have been stopped.
        return WheelMotion(min(dt, LONGEST_GAP), self._speeds)


def not_finite(joints: list[str], sample: WheelSample) -> str:
    """The names of the joints that read NaN or infinity."""
    pairs = zip(joints, sample.position or sample.velocity or (), strict=False)
    return ", ".join(name for name, value in pairs if not finite(value))


def _if_finite(values: Wheels | None) -> Wheels | None:
    return values if values and finite(*values) else None
