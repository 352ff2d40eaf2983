"""The duty-cycle powertrain: from a commanded velocity to a duty for each motor.

To drive at v and turn at ω, wheels of radius r on an effective track b must turn at

    ωl = (v - ω · b / 2) / r,    ωr = (v + ω · b / 2) / r

A motor's steady speed is a function f of its duty, with a deadband (`duty_map.py`), and it gets
there with a time constant τ. So each wheel is given (`wheel_loop.py`)

    duty = f⁻¹(target + τ · acceleration + kp · error + ki ∫ error dt) + load of turning

If a wheel cannot reach its target, all are slowed alike, so that the robot keeps to the same arc.
With a gyro, `yaw_loop.py` adds to ω whatever slip takes away. `powertrain.py` runs this as a node.
"""

from ugv.config.robot import Robot
from ugv.core.geometry import Twist
from ugv.core.samples import Wheels
from ugv.drive.duty_map import duty_maps
from ugv.drive.kinematics import ackermann, kinematics, scrubbed_yaw_rate, wheels_for
from ugv.drive.undercount import UndercountMonitor
from ugv.drive.wheel_loop import WheelLoop
from ugv.drive.yaw_loop import YawLoop, turn_load

NO_POWER = (
    "no wheel follows its duty: the battery is flat or the motors' power is off;"
    " or else the robot is held, or each encoder is dead"
)


class VelocityLoop:
    """The powertrain's controller for a motor board: a yaw loop round each wheel's speed loop."""

    refusal = ""  # only a velocity base can refuse a command

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._kinematics = kinematics(robot.base)
        self._car = ackermann(robot.base)
        self._yaw_loop = YawLoop(robot)
        self._wheel_loops = [
            WheelLoop(robot, duty_map, wheel)
            for duty_map, wheel in zip(duty_maps(robot), robot.base.wheels, strict=True)
        ]
        self._undercount = UndercountMonitor(robot)
        self.steering = 0.0  # rad, for a car
        self.reset()

    def reset(self) -> None:
        self._asked: Wheels = (0.0,) * len(self._wheel_loops)  # rad/s, in the last step
        self.commanded = self._asked  # the steady speeds that the duties give, by the model
        self._scale = 1.0  # the share of the command that the motors could manage
        self._yaw_loop.reset()
        self._undercount.reset()
        for loop in self._wheel_loops:
            loop.reset()

    def reset_yaw_loop(self) -> None:
        """Discard what the yaw loop has learnt, once the gyro is found to be faulty."""
        self._yaw_loop.reset()

    @property
    def is_overloaded(self) -> bool:
        return any(loop.is_overloaded for loop in self._wheel_loops)

    def faults(self) -> list[str]:
        monitors = [loop.monitor for loop in self._wheel_loops]
        if any(m.is_stalled for m in monitors) and all(w.is_failing for w in self._wheel_loops):
            return [NO_POWER]
        return [monitor.fault for monitor in monitors if monitor.fault] + self._undercount.faults

    def step(self, twist: Twist, measured: Wheels, gyro_rate: float | None, dt: float) -> Wheels:
        """The duties for `twist`, given the wheel speeds and the yaw rate that were measured."""
        if self._car:  # the steering turns it, and its wheels share one drive
            if twist.vx:
                self.steering = self._car.steering(twist)
            twist = Twist(twist.vx)
            measured = (sum(measured) / 2,) * 2
            correction = 0.0
        else:
            by_wheels = scrubbed_yaw_rate(self._robot.base, self._kinematics.to_twist(measured))
            correction = self._yaw_loop.step(twist.scaled(self._scale), by_wheels, gyro_rate, dt)
            lost_turn = None if gyro_rate is None else by_wheels - gyro_rate
            self._undercount.watch(twist, self.commanded, measured, lost_turn, dt)

        targets = wheels_for(self._robot.base, twist._replace(wz=twist.wz + correction))
        self._scale = self._attainable_share(targets)
        accels = self._accelerations(twist, dt)
        load = turn_load(self._robot, twist.wz * self._scale)
        fastest = self._scale * max(map(abs, targets))
        duties = []
        commanded = []
        for i, loop in enumerate(self._wheel_loops):
            own_load = load if i % 2 else -load  # wheels are listed left, right, left, right
            target = self._scale * targets[i]
            loop.share_load(self._wheel_loops[i ^ 1])  # the wheel across from it
            trusted = not self._undercount.suspects[i]
            duties.append(loop.step(target, accels[i], measured[i], dt, own_load, fastest, trusted))
            commanded.append(loop.steady_speed(duties[-1], own_load))
        self.commanded = tuple(commanded)
        return tuple(duties)

    def _attainable_share(self, targets: Wheels) -> float:
        """The share of `targets` that every wheel can reach. Scaling all alike keeps the arc."""
        demands = [
            abs(target) / loop.reach(target) if target else 0.0
            for loop, target in zip(self._wheel_loops, targets, strict=True)
        ]
        return 1 / max(1.0, *demands)

    def _accelerations(self, twist: Twist, dt: float) -> list[float]:
        """The command's wheel accelerations, without the noisy yaw correction, for feed-forward."""
        previous = self._asked
        self._asked = wheels_for(self._robot.base, twist)
        per_second = 1 / dt if self._scale == 1 else 0.0  # a saturated motor has none to spare
        return [(new - old) * per_second for new, old in zip(self._asked, previous, strict=True)]
