"""Publishes motor commands for the powertrain and the checker, and watches for conflicts."""

from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.geometry import STOP
from ugv.core.ports import Handler, Part
from ugv.core.samples import Duty, Wheels, WheelSample
from ugv.drive.conflicts import CommandEcho, Interleaving, foreign_commands, second_publisher


class MotorOutput:
    """Sends duties or, to a velocity base, wheel speeds in rad/s.

    `on_conflict` gets a message when another node also publishes duties or these wheels' states.
    Construct this before listening to the wheels, so that it sees each sample first.
    """

    def __init__(self, part: Part, robot: Robot, on_conflict: Handler[str]) -> None:
        self._part = part
        self._on_conflict = on_conflict
        self._echo = CommandEcho()
        self._interleaving = Interleaving(robot)
        part.listen(topics.WHEELS, self._on_wheels, depth=1)
        self.zero: Wheels = (0.0,) * len(robot.base.wheels)
        self._takes_velocity = robot.board.takes_velocity
        if self._takes_velocity:
            self._speeds = part.publishes(topics.WHEEL_COMMANDS)
            self._base = part.publishes(topics.base_command(robot.board.stamped))
            part.listen(topics.BASE_CONFLICT, on_conflict)
        else:
            self._duty = part.publishes(topics.DUTY)
            part.listen(topics.DUTY, self._on_duty)

    def send(self, stamp: float, values: Wheels) -> None:
        """Publish one value for each wheel, with the `stamp` of the feedback that they answer."""
        if self._takes_velocity:
            self._speeds.send(WheelSample(stamp, None, values))
        else:
            self._echo.note_sent(values)
            self._duty.send(Duty(stamp, values))

    def stop(self) -> None:
        """Stop. A velocity base is told directly too: its driver may be dead, with no timeout."""
        self.send(0.0, self.zero)
        if self._takes_velocity:
            self._base.send(STOP)

    def _on_duty(self, now: float, duty: Duty) -> None:
        if self._echo.is_foreign(now, duty.duties):
            self._on_conflict(now, foreign_commands(self._part, topics.DUTY.name, "stop that node"))

    def _on_wheels(self, now: float, sample: WheelSample) -> None:
        if self._interleaving.add(now, self._part.sequence, sample.stamp, sample.position or ()):
            self._on_conflict(now, second_publisher(self._part, topics.WHEELS.name))
