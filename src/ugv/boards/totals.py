"""Wheel angles that never jump, from a board's feedback, which may wrap, tear or restart."""

import math

from ugv.boards.board import BadReply, Feedback, Pair
from ugv.geometry import clamp
from ugv.robot import Robot

JITTER = 0.03  # s by which the host may misjudge when a sample was taken


class Totals:
    def __init__(self, robot: Robot) -> None:
        self._radius, self._top = robot.base.wheel_radius, robot.top_wheel_speed
        self._tick = math.tau / robot.base.ticks_per_rev if robot.base.ticks_per_rev else 0.0
        self.angles: Pair = (0.0, 0.0)
        self.restarts, self._kind = 0, (True, True)
        self.rebase()

    def rebase(self) -> None:
        """Take the next sample as the baseline."""
        self._last: tuple[float, Pair] | None = None
        self._suspect: tuple[float, Pair] | None = None
        self.speeds: Pair = (0.0, 0.0)
        self._usual: Pair = (0.0, 0.0)  # smoothed, so that one wrong digit cannot mislead the next

    def update(self, now: float, feedback: Feedback) -> None:
        """Raises BadReply for a sample that the wheels cannot have made."""
        wrap = 2**32 * self._tick if feedback.counts else math.inf
        given = feedback.counts or feedback.distances or feedback.speeds
        if given is None:
            raise BadReply("the board gives no wheel feedback; set sensors.encoders false")
        kind = (feedback.counts is None, feedback.distances is None)
        if kind != self._kind:
            self._kind = kind
            self.rebase()
        scale = self._tick if feedback.counts else 1 / self._radius
        sample = (now, (given[0] * scale, given[1] * scale))
        dt = now - self._last[0] if self._last else 0.0

        if given is feedback.speeds:
            if max(map(abs, sample[1])) > 2 * self._top:
                raise BadReply(f"impossible wheel speeds {given}")
            self.speeds = sample[1]
        elif self._last and dt > 0:
            if turned := self._turned(self._last, sample, wrap):
                self.speeds = (turned[0] / dt, turned[1] / dt)
            elif self._suspect and self._turned(self._suspect, sample, wrap):
                self.restarts += 1  # two in a row agree, so the jump was real: bridge it
                self.speeds = self._usual
            else:
                self._suspect = sample
                raise BadReply(f"the wheel totals jumped to {given}")
        self.angles = (self.angles[0] + self.speeds[0] * dt, self.angles[1] + self.speeds[1] * dt)
        self._last, self._suspect = sample, None
        first, second = (
            u + (v - u) * dt / (dt + 0.1) for u, v in zip(self._usual, self.speeds, strict=True)
        )
        self._usual = (first, second)

    def _turned(
        self, before: tuple[float, Pair], after: tuple[float, Pair], wrap: float
    ) -> Pair | None:
        dt = after[0] - before[0]
        first, second = (
            math.remainder(b - a, wrap) for a, b in zip(before[1], after[1], strict=True)
        )
        guesses = [clamp(speed, self._top) * dt for speed in self._usual]
        surprise = max(abs(first - guesses[0]), abs(second - guesses[1]))
        impossible = surprise > self._top * (1.2 * dt + JITTER) + 2 * self._tick
        # A small total that drops to zero is possible as motion, but likelier as a restart.
        zeroed = surprise > 3 * max(map(abs, after[1])) + 3 * self._tick + JITTER * max(
            map(abs, self.speeds)
        )
        return None if impossible or (zeroed and any(before[1])) else (first, second)
