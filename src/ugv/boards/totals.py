"""Gives `driver.py` continuous wheel angles from counters that may wrap, be corrupt or restart."""

import math
from typing import NamedTuple

from ugv.boards.board import BadReply, Feedback, Pair
from ugv.config.robot import Robot
from ugv.core.geometry import clamp

JITTER = 0.03  # s by which the host may misjudge when a sample was taken
COUNTER_SPAN = 2**32  # ticks after which a counter repeats
USUAL_SPEED_TIME = 0.1  # s, the time constant of the usual speeds
FASTEST_REPORT = 2  # top speeds beyond which a reported speed is rejected
LARGEST_CHANGE = 1.2  # top speeds by which a wheel may depart from its usual speed
ROUNDING_TICKS = 2  # ticks of error that counting alone can explain
RESTART_RATIO = 3  # a deviation this many times the new total looks like a restart
RESTART_TICKS = 3  # ticks added to that threshold


class _Sample(NamedTuple):
    """One reading of both channels."""

    time: float
    values: Pair  # rad, or rad/s from a board that gives only speeds


class EncoderTotals:
    """Each channel's angle in rad and speed in rad/s.

    The angles are the integral of the accepted speeds, so a jump in a counter never reaches them.
    """

    def __init__(self, robot: Robot) -> None:
        self._radius = robot.base.wheel_radius
        self._top_speed = robot.top_wheel_speed
        self._tick = math.tau / robot.base.ticks_per_rev if robot.base.ticks_per_rev else 0.0
        self._kind = (False, False)  # whether the feedback has counts, and distances
        self.angles: Pair = (0.0, 0.0)
        self.restarts = 0
        self.rebase()

    def rebase(self) -> None:
        """Take the next sample as the baseline."""
        self._last: _Sample | None = None
        self._suspect: _Sample | None = None  # refused, unless the next one agrees with it
        self.speeds: Pair = (0.0, 0.0)
        self._usual: Pair = (0.0, 0.0)  # smoothed, so that one wrong digit cannot mislead the next

    def resume(self) -> None:
        """Continue after a silence, with the wheels at rest. Totals show how far they ran on."""
        last = self._last if any(self._kind) else None
        self.rebase()
        self._last = last

    def update(self, now: float, feedback: Feedback) -> None:
        """Take in a reading. Raises BadReply if the wheels cannot have made it."""
        given = feedback.counts or feedback.distances or feedback.speeds
        if given is None:
            raise BadReply("the board gives no wheel feedback; set sensors.encoders false")
        if feedback.counts and not self._tick:
            raise BadReply("the board gives counts; add base.ticks_per_rev")
        kind = (feedback.counts is not None, feedback.distances is not None)
        if kind != self._kind:
            self._kind = kind
            self.rebase()
        scale = self._tick if feedback.counts else 1 / self._radius
        sample = _Sample(now, (given[0] * scale, given[1] * scale))
        dt = now - self._last.time if self._last else 0.0

        if given is feedback.speeds:
            if _largest(sample.values) > FASTEST_REPORT * self._top_speed:
                raise BadReply(f"impossible wheel speeds {given}")
            self.speeds = sample.values
        elif self._last and dt > 0:
            wrap = COUNTER_SPAN * self._tick if feedback.counts else math.inf
            if turned := self._turned(self._last, sample, wrap):
                self.speeds = (turned[0] / dt, turned[1] / dt)
            elif self._suspect and self._turned(self._suspect, sample, wrap):
                self.restarts += 1  # two in a row agree, so the jump was real: bridge it
                self.speeds = self._usual
            else:
                self._suspect = sample
                raise BadReply(f"the wheel totals jumped to {given}")
        self._accept(sample, dt)

    def _accept(self, sample: _Sample, dt: float) -> None:
        self._last = sample
        self._suspect = None
        first, second = self.speeds
        self.angles = (self.angles[0] + first * dt, self.angles[1] + second * dt)
        self._usual = (_smoothed(self._usual[0], first, dt), _smoothed(self._usual[1], second, dt))

    def _turned(self, before: _Sample, after: _Sample, wrap: float) -> Pair | None:
        """The angles turned between two totals that repeat every `wrap`; None if implausible."""
        dt = after.time - before.time
        first = math.remainder(after.values[0] - before.values[0], wrap)
        second = math.remainder(after.values[1] - before.values[1], wrap)
        expected = [clamp(speed, self._top_speed) * dt for speed in self._usual]
        deviation = max(abs(first - expected[0]), abs(second - expected[1]))

        possible = self._top_speed * (LARGEST_CHANGE * dt + JITTER) + ROUNDING_TICKS * self._tick
        if deviation > possible:
            return None
        # A small total that drops to zero is possible as motion, but likelier as a restart.
        like_restart = (
            RESTART_RATIO * _largest(after.values)
            + RESTART_TICKS * self._tick
            + JITTER * _largest(self.speeds)
        )
        if deviation > like_restart and any(before.values):
            return None
        return first, second


def _largest(values: Pair) -> float:
    return max(abs(values[0]), abs(values[1]))


def _smoothed(old: float, new: float, dt: float) -> float:
    """One backward Euler step of the low-pass filter τ dy/dt = x - y."""
    return old + (new - old) * dt / (dt + USUAL_SPEED_TIME)
