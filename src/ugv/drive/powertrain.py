"""The powertrain node: it turns velocity commands into motor commands, and serves `estop`."""

from ugv.config.robot import MOTOR_KEYS, WHEEL_KEYS
from ugv.config.scenario import Scenario
from ugv.config.tuning import DELAY, MAX_FULL_SPEED_DELAY
from ugv.core import topics
from ugv.core.geometry import STOP, Twist, finite
from ugv.core.mission_state import MissionState, Mode
from ugv.core.outcomes import Outcome, Result
from ugv.core.ports import Answer, Part
from ugv.core.samples import SensorFault, Wheels, WheelSample
from ugv.core.status import Level, Status, waiting_for
from ugv.core.timing import TIMEOUT, Watchdog
from ugv.drive.base_loop import BaseLoop
from ugv.drive.delay import DelayEstimator
from ugv.drive.duty_cycle import VelocityLoop
from ugv.drive.limits import Brakes, ramp_time, ramped, within_limits
from ugv.drive.motor_output import MotorOutput
from ugv.sensing.encoders import Encoders, WheelMotion, not_finite
from ugv.sensing.gyro import Gyro

PERIOD = 0.05  # s between zero duties while there is no feedback
BRAKING_TIME = 0.5  # s allowed for stopping once commands cease, whatever the acceleration limit
MAX_STEP = 0.2  # s; a longer gap in the feedback must not become one jump along the ramp
GUARD_WAIT = 3.0  # s to wait for a guard, before cmd_vel is accepted without one


def estop_answer(engaged: bool) -> Answer:
    return Answer(True, "stopped" if engaged else "released; waiting for a fresh command")


class Powertrain(Part):
    """Runs the velocity controller once for each wheel sample, and latches at zero on a halt.

    It serves `estop` itself, so that the motors stop even if the guard is frozen or absent. The
    state machine learns of a halt on the `halted` topic.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        robot = scenario.robot
        self._robot = robot
        robot.require(*WHEEL_KEYS, *MOTOR_KEYS)
        self._encoders = Encoders(robot)
        self._gyro = Gyro(robot)
        self._loop = BaseLoop(robot) if robot.board.takes_velocity else VelocityLoop(robot)
        self._delays = DelayEstimator(robot) if robot.sensors.encoders else None
        self._command = STOP
        self._setpoint = STOP  # the command, after the acceleration limits
        self._brakes = Brakes(robot)
        self._commands = Watchdog()
        self._feedback = Watchdog()
        self.guarded = scenario.whole_stack
        self._guard_wait = Watchdog(GUARD_WAIT)
        self._guard_unaware = False  # of a halt, so the guard may still be forwarding old commands
        self.halted = False
        self.fault = ""  # why it is halted, if the cause is a wheel, a sensor or another node
        self._sensor_fault = SensorFault()
        self._not_finite = ""  # the joints that read NaN or infinity in the last sample
        self._mode = Mode.MANUAL

        self._motor_output = MotorOutput(self, robot, self.on_conflict)
        self.listen(topics.SAFE_CMD_VEL, self.on_guarded_command)
        if not self.guarded:
            self.listen(topics.CMD_VEL, self.on_unguarded_command)
        self.listen(topics.MISSION_STATE, self.on_mission_state)
        self.listen(topics.WHEELS, self.on_wheels, depth=1)
        if robot.sensors.imu:
            self.listen(topics.GYRO, self._gyro.on_sample)
        self.listen(topics.SENSOR_FAULT, self.on_sensor_fault)
        self.serves(topics.ESTOP, self.on_estop)
        self.every(PERIOD, self.tick)
        self._halted = self.publishes(topics.HALTED)
        self._steering = self.publishes(topics.STEERING) if robot.base.type == "car" else None

    def start(self, now: float, stamp: float) -> None:
        self._guard_wait.feed(now)
        self._halted.send(False)

    def stop(self, now: float) -> None:
        self._motor_output.stop()

    def on_guarded_command(self, now: float, twist: Twist) -> None:
        self._heard_from_guard()
        if not self._guard_unaware:
            self._accept_command(now, twist)

    def on_unguarded_command(self, now: float, twist: Twist) -> None:
        if not self.guarded and not self._guard_wait.fresh(now):
            self._accept_command(now, twist)

    def on_mission_state(self, now: float, mission_state: MissionState) -> None:
        self._heard_from_guard()
        self._mode = mission_state.mode
        if mission_state.mode is Mode.MANUAL:  # the state machine's answer to every halt
            self._guard_unaware = False

    def on_sensor_fault(self, now: float, fault: SensorFault) -> None:
        if fault.set_gyro_aside and not self._sensor_fault.set_gyro_aside:
            self._loop.reset_yaw_loop()
        self._sensor_fault = fault

    def on_conflict(self, now: float, words: str) -> None:
        self.fault = words  # even if it is halted already, since discovery may name the node late
        if not self.halted:
            self._halt()
            self.stop(now)

    def on_estop(self, now: float, engaged: bool) -> Answer:
        """Engage or release the emergency stop. Releasing it also clears a fault."""
        if engaged:
            self._halt()
            self.stop(now)
        elif self.halted:
            self.halted = False
            self.fault = ""
            self._halted.send(False)
        return estop_answer(engaged)

    def on_wheels(self, now: float, sample: WheelSample) -> None:
        motion = self._encoders.update(now, sample)
        self._not_finite = "" if motion else not_finite(self._robot.base.joints, sample)
        if motion is None:
            return
        if not self._feedback.fresh(now):
            self._reset_control()
        self._feedback.feed(now)
        self._gyro.on_wheels(now, motion.speeds)
        if motion.dt > 0:
            self._motor_output.send(sample.stamp, self._step(now, motion))
            self._update_delay(now, motion)
        if self._steering:
            self._steering.send(self._loop.steering)

    def tick(self, now: float) -> None:
        if not self._feedback.fresh(now):
            self._reset_control()
            self.stop(now)

    def status(self, now: float) -> Status:
        if self.fault:
            return Status(f"halted: {self.fault}; call estop with false to clear", Level.ERROR)
        if self.halted:
            return Status("halted: estop is engaged; call estop with false to clear", Level.WARN)
        if self._not_finite and not self._feedback.fresh(now):
            return Status(f"wheel_states gives NaN for {self._not_finite}", Level.ERROR)
        if not self._feedback.fresh(now):
            return waiting_for("wheel_states")
        if self._loop.refusal:
            return Status(self._loop.refusal, Level.WARN)
        doing = "driving" if self._commands.fresh(now) else "idle, waiting for cmd_vel"
        if (
            self._delays
            and self._delays.is_late
            and (delay := self._robot.motor.delay) > MAX_FULL_SPEED_DELAY
        ):
            late = "the wheels answer late, as over a poor link or on a busy computer"
            return Status(f"{doing}; slowed, since {late}", Level.WARN, ((DELAY, delay),))
        if self.guarded:
            return Status(doing)
        if self._guard_wait.fresh(now):
            return Status("listening for a guard")
        return Status(f"{doing}; unguarded, so nothing stops it before an obstacle", Level.WARN)

    def final_outcome(self) -> Outcome | None:
        """A failure if there is a fault. An estop is the user's choice, and no failure."""
        return Outcome(Result.WHEEL_FAULT, self.fault) if self.fault else None

    def _heard_from_guard(self) -> None:
        """Once a guard has been heard, accept only its commands, even if it dies."""
        if not self.guarded:
            self.guarded = True
            self._command = STOP

    def _accept_command(self, now: float, twist: Twist) -> None:
        if self.halted:
            return
        self._command = within_limits(twist, self._robot) if finite(*twist) else STOP
        self._commands.feed(now)

    def _step(self, now: float, motion: WheelMotion) -> Wheels:
        dt = min(motion.dt, MAX_STEP)
        before = self._setpoint
        self._setpoint = self._next_setpoint(now, dt)
        if self._setpoint == STOP and before == STOP:
            self._reset_control()
            return self._motor_output.zero

        yaw_rate = None if self._sensor_fault.set_gyro_aside else self._gyro.yaw_rate(now)
        duties = self._loop.step(self._setpoint, motion.speeds, yaw_rate, dt)
        faults = self._loop.faults()
        if self._must_stop_for(self._sensor_fault):
            faults.append(self._sensor_fault.words)
        if faults:
            self.fault = "; ".join(faults)
            self._halt()
            return self._motor_output.zero
        return duties

    def _update_delay(self, now: float, motion: WheelMotion) -> None:
        """Share any new delay with every node, so that the robot slows down if it is long."""
        if self._delays is None:
            return
        delay = self._delays.update(now, motion.speeds, motion.dt, self._loop.commanded)
        if delay is not None:
            self.settings[DELAY](now, delay)

    def _must_stop_for(self, fault: SensorFault) -> bool:
        if fault.blames_encoders:  # without an overload, the robot is only being carried
            return self._loop.is_overloaded
        # In manual mode the robot may still be driven: on a stand, or out of trouble.
        return fault.must_stop and self._mode is not Mode.MANUAL

    def _next_setpoint(self, now: float, dt: float) -> Twist:
        if self._commands.fresh(now):
            goal = self._command
            time_left = float("inf")
        else:
            # After a zero command, the silence itself was the time to brake in.
            allowed = TIMEOUT if self._command == STOP else TIMEOUT + BRAKING_TIME
            goal = STOP
            time_left = self._commands.fed_at + allowed - now
        self._brakes.note_limits()
        if goal == STOP:
            time_left = min(time_left, self._brakes.stopping_time(self._setpoint))
        duration = min(ramp_time(self._setpoint, goal, self._robot), time_left)
        return ramped(self._setpoint, goal, dt, duration)

    def _halt(self) -> None:
        """Latch the halt, and forget the last command so that a release sets nothing moving."""
        self._command = STOP
        self._commands.starve()
        self._reset_control()
        if not self.halted:
            self.halted = True
            self._guard_unaware = True
            self._halted.send(True)

    def _reset_control(self) -> None:
        self._setpoint = STOP
        self._brakes.reset()
        self._loop.reset()
