"""The powertrain's controller for a velocity base, which has its own speed loop on each wheel."""

from ugv.config.robot import Robot
from ugv.core.geometry import Twist
from ugv.core.samples import Wheels
from ugv.drive.kinematics import kinematics, scrubbed_yaw_rate, wheels_for
from ugv.drive.stall import FOLLOWING, ResponseMonitor
from ugv.drive.yaw_loop import YawLoop

NOT_OBEYING = (
    "the base is not obeying: its battery is flat, its motors are off or it has stopped itself;"
    " or else the robot is held, or each encoder is dead"
)
NO_REVERSE = "the base refuses to reverse"


class BaseLoop:
    """Turns a twist into wheel speeds, with extra turn since the base knows nothing of scrub."""

    steering = 0.0  # a velocity base is never a car

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._kinematics = kinematics(robot.base)
        self._yaw_loop = YawLoop(robot)
        self._monitors = [ResponseMonitor(robot, wheel) for wheel in robot.base.wheels]
        self.reset()

    def reset(self) -> None:
        self._asked = Twist()  # the twist of the last step
        self._is_standing = False  # no wheel turns, though several should
        self.refusal = ""
        self.commanded: Wheels = (0.0,) * len(self._monitors)  # rad/s
        self._scale = 1.0  # the share of the command that the motors could manage
        self._yaw_loop.reset()
        for monitor in self._monitors:
            monitor.reset()

    def reset_yaw_loop(self) -> None:
        self._yaw_loop.reset()

    @property
    def is_overloaded(self) -> bool:
        """True whenever the base is driven, since it does not report its effort."""
        return self._asked != Twist()

    def faults(self) -> list[str]:
        if self._base_ignores_commands:
            return [NOT_OBEYING]
        return [monitor.fault for monitor in self._monitors if monitor.fault]

    @property
    def _base_ignores_commands(self) -> bool:
        return self._is_standing and any(monitor.is_stalled for monitor in self._monitors)

    def step(self, twist: Twist, measured: Wheels, gyro_rate: float | None, dt: float) -> Wheels:
        """The wheel speeds to command for `twist`. They and `measured` are in rad/s."""
        if self.refusal and twist.vx < 0:
            return self.commanded
        self.refusal = ""
        base = self._robot.base
        wheel_rate = scrubbed_yaw_rate(base, self._kinematics.to_twist(measured))
        correction = self._yaw_loop.step(twist.scaled(self._scale), wheel_rate, gyro_rate, dt)
        self._asked = twist
        targets = wheels_for(base, twist._replace(wz=twist.wz + correction))

        top_speed = self._robot.top_wheel_speed
        self._scale = top_speed / max(top_speed, *map(abs, targets))  # which keeps the arc
        targets = tuple([self._scale * target for target in targets])
        fastest = max(map(abs, targets))
        for monitor, target, speed in zip(self._monitors, targets, measured, strict=True):
            monitor.watch(target, fastest, speed, dt)
        self.commanded = targets
        driven = [abs(target) > FOLLOWING * fastest for target in targets]
        self._is_standing = sum(driven) > 1 and max(map(abs, measured)) < FOLLOWING * fastest
        if self._base_ignores_commands and twist.vx < 0:  # as a Create 3 does: no rear sensors
            self.reset()
            self.refusal = NO_REVERSE
        return self.commanded
