"""From velocity commands to motor duty cycles."""

from ugv.drive.duty import duty_maps
from ugv.drive.encoders import Encoders, WheelMotion
from ugv.drive.gyro import Gyro
from ugv.drive.kinematics import ackermann, kinematics, turn_gain
from ugv.drive.limits import ramp_time, ramped, within_limits
from ugv.drive.wheel_loop import WheelLoop
from ugv.drive.yaw_loop import YawLoop, turn_load
from ugv.geometry import STOP, Twist, finite
from ugv.robot import Robot
from ugv.signals import GyroSample, Level, Status, Wheels, WheelSample, waiting_for
from ugv.timing import TIMEOUT, Watchdog

BRAKING_TIME = 0.5  # s allowed for stopping once commands cease, whatever the acceleration limit
ESTOP = "estop is engaged"
MAX_STEP = 0.2  # s; a longer gap in the feedback must not become one leap of the ramp


class Powertrain:
    """Clocked by wheel feedback: each sample in gives one set of duties out."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._kinematics = robot, kinematics(robot.base)
        self._encoders = Encoders(robot)
        self._loops = [
            WheelLoop(robot, *pair)
            for pair in zip(duty_maps(robot), robot.base.wheels, strict=True)
        ]
        self._commands, self._feedback = Watchdog(), Watchdog()
        self._command = self._setpoint = STOP
        self._zero: Wheels = (0.0,) * len(self._loops)
        self._car = ackermann(robot.base)
        self.steering = 0.0  # rad, for a car
        self.halt = ""  # why it is latched at zero, if it is
        self._gyro, self._yaw_loop = Gyro(robot), YawLoop(robot)
        self._asked, self._scale = self._zero, 1.0

    def set_estop(self, engaged: bool) -> None:
        """Releasing it also clears a fault. Either way, the last command is forgotten."""
        if engaged or self.halt:
            self._latch((self.halt or ESTOP) if engaged else "")

    def on_command(self, now: float, twist: Twist) -> None:
        if self.halt:
            return
        self._command = within_limits(twist, self._robot) if finite(*twist) else STOP
        self._commands.feed(now)

    def on_gyro(self, now: float, sample: GyroSample) -> None:
        self._gyro.on_sample(now, sample)

    def on_wheels(self, now: float, sample: WheelSample) -> Wheels | None:
        """The duties to send, or None if the sample is unusable."""
        motion = self._encoders.update(now, sample)
        if motion is None:
            return None
        if not self._feedback.fresh(now):
            self._rest()
        self._feedback.feed(now)
        self._gyro.on_wheels(now, motion.speeds)
        return self._step(now, motion) if motion.dt > 0 else None

    def tick(self, now: float) -> Wheels | None:
        """Call often. Gives zero duties while there is no feedback to clock the loop."""
        return None if self._feedback.fresh(now) else self._rest()

    def status(self, now: float) -> Status:
        if self.halt:
            level = Level.WARN if self.halt == ESTOP else Level.ERROR  # only a fault fails the run
            return Status(f"halted: {self.halt}; call estop with false to clear", level)
        if not self._feedback.fresh(now):
            return waiting_for("wheel_states")
        if not self._commands.fresh(now):
            return Status("idle, waiting for cmd_vel")
        return Status("driving")

    def _step(self, now: float, motion: WheelMotion) -> Wheels:
        dt, before = min(motion.dt, MAX_STEP), self._setpoint
        self._setpoint = twist = self._next_setpoint(now, dt)
        if twist == STOP and before == STOP:
            return self._rest()

        base, measured, correction = self._robot.base, motion.speeds, 0.0
        if self._car:  # the steering turns it, and its wheels share one drive
            self.steering = self._car.steering(twist) if twist.vx else self.steering
            twist, measured = Twist(twist.vx), (sum(measured) / 2,) * 2
        else:
            rolling = self._kinematics.to_twist(measured)
            by_wheels = rolling.wz * turn_gain(base, rolling.vx, rolling.wz)
            correction = self._yaw_loop.step(
                twist.scaled(self._scale), by_wheels, self._gyro.yaw_rate(now), dt
            )
        # Feed-forward leads on the command alone: leading on the correction would amplify noise.
        previous, self._asked = self._asked, self._wheel_speeds(twist)
        targets = self._wheel_speeds(Twist(twist.vx, twist.vy, twist.wz + correction))

        # A side that cannot keep up slows the others too, so that the arc is kept.
        demands = [abs(v) / loop.reach(v) for loop, v in zip(self._loops, targets, strict=True)]
        self._scale = scale = 1 / max(1.0, *demands)
        per_second = 1 / dt if scale == 1 else 0.0
        load = turn_load(self._robot, twist.wz * scale)
        duties = []
        for i, loop in enumerate(self._loops):
            accel = (self._asked[i] - previous[i]) * per_second
            duties.append(
                loop.step(scale * targets[i], accel, measured[i], dt, load if i % 2 else -load)
            )
        if faults := [loop.monitor.fault for loop in self._loops if loop.monitor.fault]:
            return self._latch("; ".join(faults))
        return tuple(duties)

    def _wheel_speeds(self, twist: Twist) -> Wheels:
        gain = turn_gain(self._robot.base, twist.vx, twist.wz)
        return self._kinematics.to_wheels(Twist(twist.vx, twist.vy, twist.wz / gain))

    def _next_setpoint(self, now: float, dt: float) -> Twist:
        if self._commands.fresh(now):
            goal, time_left = self._command, float("inf")
        else:
            # After a zero command, the silence itself was the time to brake in.
            allowed = TIMEOUT + (0.0 if self._command == STOP else BRAKING_TIME)
            goal, time_left = STOP, self._commands.fed_at + allowed - now
        duration = min(ramp_time(self._setpoint, goal, self._robot), time_left)
        return ramped(self._setpoint, goal, dt, duration)

    def _latch(self, reason: str) -> Wheels:
        self.halt, self._command = reason, STOP
        self._commands.starve()
        return self._rest()

    def _rest(self) -> Wheels:
        self._setpoint, self._asked, self._scale = STOP, self._zero, 1.0
        self._yaw_loop.reset()
        for loop in self._loops:
            loop.reset()
        return self._zero
