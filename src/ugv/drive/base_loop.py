"""From the body's velocity to wheel speeds, for a base that has its own loop on each wheel."""

from ugv.config.robot import Robot
from ugv.core.geometry import Twist
from ugv.core.samples import Wheels
from ugv.drive.kinematics import kinematics, scrubbed_yaw_rate, wheels_for
from ugv.drive.stall import ResponseMonitor
from ugv.drive.yaw_loop import YawLoop


class BaseLoop:
    """Such a base knows nothing of scrub, so it is asked for as much more turn as that costs."""

    steering = 0.0  # no such base is a car

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._kinematics = kinematics(robot.base)
        self._yaw_loop = YawLoop(robot)
        self._monitors = [ResponseMonitor(robot, wheel) for wheel in robot.base.wheels]
        self.reset()

    def reset(self) -> None:
        self._asked = Twist()  # in the last step
        self._scale = 1.0  # the share of the command that the motors could manage
        self._yaw_loop.reset()
        for monitor in self._monitors:
            monitor.reset()

    def forget_gyro(self) -> None:
        self._yaw_loop.reset()

    @property
    def is_labouring(self) -> bool:
        """The base does not tell how hard it works, so any driving may be."""
        return self._asked != Twist()

    def faults(self) -> list[str]:
        return [monitor.fault for monitor in self._monitors if monitor.fault]

    def step(self, twist: Twist, measured: Wheels, gyro_rate: float | None, dt: float) -> Wheels:
        """In rad/s."""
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
        return targets
