"""Notices another node that commands the same motors, or reports the same wheels.

It goes by what arrives, and not by who advertises, so a publisher that is silent or that reports
other joints is no conflict.
"""

import math
from collections import deque
from collections.abc import Sequence

from ugv.config.robot import Robot
from ugv.core.ports import Part
from ugv.core.timing import Intervals

WINDOW = 3.5  # s within which the signs must come
SIGNS = 3  # since a restarted node or a damaged sample gives one or two
REMEMBERED = 50  # of our own commands, which is about a second's worth
FASTEST = 1.5  # times top speed, beyond which a step in position is a jump
SHORTEST_STEP = 0.03  # s allowed between two samples, however close their stamps


class Signs:
    def __init__(self) -> None:
        self._times = deque([-math.inf] * SIGNS, maxlen=SIGNS)

    def add(self, now: float) -> None:
        self._times.append(now)

    def are_enough(self, now: float) -> bool:
        return now - self._times[0] < WINDOW


class CommandEcho:
    """Tells our own commands from others', among those that are heard on their topic."""

    def __init__(self) -> None:
        self._sent: deque[Sequence[float]] = deque(maxlen=REMEMBERED)
        self._stops = Signs()

    def note_sent(self, command: Sequence[float]) -> None:
        self._sent.append(command)

    def is_foreign(self, now: float, command: Sequence[float]) -> bool:
        if command in self._sent:
            return False
        if any(command):
            return True
        # A stop may be that of another of our nodes, which overtook the news of it.
        self._stops.add(now)
        return bool(self._sent) and self._stops.are_enough(now)


class Interleaving:
    """Tells whether the samples on a topic come from two publishers in turn.

    Their sequence numbers then step back again and again. Where the middleware gives none, the
    positions give it away, by jumping to and fro.
    """

    def __init__(self, robot: Robot) -> None:
        self._fastest = FASTEST * robot.top_wheel_speed
        self._intervals = Intervals()
        self._sequence = 0
        self._position: Sequence[float] = ()
        self._jump = 0.0  # rad; the last one, until it has been undone
        self._steps_back = Signs()
        self._returns = Signs()

    def add(
        self, now: float, sequence: int | None, stamp: float, position: Sequence[float]
    ) -> bool:
        """`position` is in radians of a wheel, and may be empty."""
        if sequence is not None:
            if sequence <= self._sequence:
                self._steps_back.add(now)
            self._sequence = sequence
        dt = max(self._intervals.next(now, stamp), SHORTEST_STEP)
        steps = (new - old for new, old in zip(position, self._position, strict=False))
        step = max(steps, key=abs, default=0.0)
        self._position = position
        # A position that wraps round jumps by whole turns.
        if min(abs(step), abs(math.remainder(step, math.tau))) > self._fastest * dt:
            is_return = step * self._jump < 0
            if is_return:
                self._returns.add(now)
            self._jump = 0.0 if is_return else step
        return self._steps_back.are_enough(now) or self._returns.are_enough(now)


def foreign_commands(part: Part, topic: str, cure: str) -> str:
    name, nodes = part.publishers(topic)
    for own in ("powertrain", "checker", "driver"):
        if own in nodes:
            nodes.remove(own)
    return f"{' or '.join(nodes) or 'another node'} also commands the motors, on {name}; {cure}"


def second_publisher(part: Part, topic: str) -> str:
    name, nodes = part.publishers(topic)
    named = f" ({', '.join(nodes)})" if nodes else ""
    return f"{name} has a second publisher of the same wheels{named}; stop one of them"
