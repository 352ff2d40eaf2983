"""Detects another node that commands the same motors, or reports the same wheels.

`motor_output.py` and the velocity driver use it. It goes by the messages that arrive and not by the
ROS graph, so a publisher that is silent or that reports other joints is no conflict.
"""

import math
from collections import deque
from collections.abc import Sequence

from ugv.config.robot import Robot
from ugv.core.ports import Part
from ugv.core.timing import Intervals

EVENT_WINDOW = 3.5  # s within which the suspicious events must come
MIN_EVENTS = 3  # a restarted node or a damaged sample gives one or two
COMMANDS_KEPT = 50  # about a second's worth of our own commands
JUMP_SPEED_RATIO = 1.5  # times top speed, beyond which a step in position is a jump
MIN_SAMPLE_INTERVAL = 0.03  # s allowed between two samples, however close their stamps


class EventCounter:
    """Tells whether MIN_EVENTS events have come within EVENT_WINDOW."""

    def __init__(self) -> None:
        self._times = deque([-math.inf] * MIN_EVENTS, maxlen=MIN_EVENTS)

    def add(self, now: float) -> None:
        self._times.append(now)

    def are_enough(self, now: float) -> bool:
        return now - self._times[0] < EVENT_WINDOW


class CommandEcho:
    """Tells other nodes' commands from the echoes of our own, on a topic that we publish."""

    def __init__(self) -> None:
        self._sent: deque[Sequence[float]] = deque(maxlen=COMMANDS_KEPT)
        self._stops = EventCounter()

    def note_sent(self, command: Sequence[float]) -> None:
        self._sent.append(command)

    def is_foreign(self, now: float, command: Sequence[float]) -> bool:
        if command in self._sent:
            return False
        if any(command):
            return True
        # A stop may come from another ugv node, ahead of the message that explains it.
        self._stops.add(now)
        return bool(self._sent) and self._stops.are_enough(now)


class Interleaving:
    """Tells whether the samples on a topic come from two publishers in turn.

    Their sequence numbers then keep stepping back. Where the middleware gives no sequence numbers,
    the sign is a position that jumps to and fro.
    """

    def __init__(self, robot: Robot) -> None:
        self._fastest = JUMP_SPEED_RATIO * robot.top_wheel_speed
        self._intervals = Intervals()
        self._sequence = 0
        self._position: Sequence[float] = ()
        self._jump = 0.0  # rad; the last jump, until a jump back undoes it
        self._steps_back = EventCounter()
        self._returns = EventCounter()

    def add(
        self, now: float, sequence: int | None, stamp: float, position: Sequence[float]
    ) -> bool:
        """Take in a sample, and return whether two publish. `position` is in rad, or empty."""
        if sequence is not None:
            if sequence <= self._sequence:
                self._steps_back.add(now)
            self._sequence = sequence
        dt = max(self._intervals.next(now, stamp), MIN_SAMPLE_INTERVAL)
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
