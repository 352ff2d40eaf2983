"""Where the powertrain and the checker send what the wheels are to do."""

from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.geometry import STOP
from ugv.core.ports import Part
from ugv.core.samples import Duty, Wheels, WheelSample


class Outlet:
    """Duties; or wheel speeds in rad/s, for a base that takes velocities."""

    def __init__(self, part: Part, robot: Robot) -> None:
        self.zero: Wheels = (0.0,) * len(robot.base.wheels)
        self._takes_velocity = robot.board.takes_velocity
        if self._takes_velocity:
            self._speeds = part.publishes(topics.WHEEL_COMMANDS)
            self._base = part.publishes(topics.base_command(robot.board.stamped))
        else:
            self._duty = part.publishes(topics.DUTY)

    def send(self, stamp: float, values: Wheels) -> None:
        """`stamp` is that of the feedback which they answer."""
        if self._takes_velocity:
            self._speeds.send(WheelSample(stamp, None, values))
        else:
            self._duty.send(Duty(stamp, values))

    def stop(self) -> None:
        """Past the driver too, since it may be dead, and some bases have no stop timer."""
        self.send(0.0, self.zero)
        if self._takes_velocity:
            self._base.send(STOP)
