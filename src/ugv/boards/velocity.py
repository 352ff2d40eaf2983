"""The driver node for a velocity base. It sends the base a twist, and publishes `wheel_states`."""

import math
from dataclasses import replace

from ugv.boards.base_feedback import OdometryWheels, from_joints, joint_groups, joint_trouble
from ugv.boards.wiring import by_channel, by_side, check_wiring
from ugv.config.robot import WHEEL_KEYS
from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.geometry import STOP, Twist, finite
from ugv.core.outcomes import Outcome, Result
from ugv.core.ports import Delivery, Part
from ugv.core.samples import Joints, State, Wheels, WheelSample
from ugv.core.status import Level, Status, waiting_for
from ugv.core.timing import FreezeDetector, Watchdog
from ugv.drive.conflicts import CommandEcho, Interleaving, foreign_commands, second_publisher
from ugv.drive.kinematics import nominal_kinematics
from ugv.drive.motors import ModelledWheels
from ugv.sensing.encoders import Encoders

PERIOD = 0.02  # s between checks for a command timeout
STOP_PERIOD = 0.1  # s between stops while commands have timed out
CONFLICT_REMEDY = (
    "remap it to cmd_vel_nav or cmd_vel_teleop, or under Nav2 give the base's topic another name"
)
MAX_STOPPING_TIME = 3.0  # s after the last command to move, by which any base has stopped
MOVING_SPEED = 0.05  # m/s at a wheel's rim


class VelocityBase(Part):
    """Drives a velocity base, and stops it when commands cease, since not every base times out."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        robot = scenario.robot
        robot.require(*WHEEL_KEYS)
        check_wiring(robot)
        self._robot = robot
        self._board = robot.board
        self._kinematics = nominal_kinematics(robot.base)
        self._groups = joint_groups(robot)
        self._odometry = OdometryWheels(robot)
        self._model = None if robot.sensors.encoders else ModelledWheels(robot)
        self._zero: Wheels = (0.0,) * len(robot.base.wheels)
        self._speeds = self._zero  # as commanded, in rad/s
        self._commands = Watchdog()
        self._stopped = Watchdog(STOP_PERIOD)
        self._feedback = Watchdog()
        self._freeze_detector = FreezeDetector()
        self._encoders = Encoders(robot)
        self._driven = Watchdog(MAX_STOPPING_TIME)
        self._rolling = Watchdog()
        self._bad_joints = ""  # what is wrong with the joints that were last heard
        self._echo = CommandEcho()
        self._interleaving = Interleaving(robot)
        self._conflict_reported = Watchdog()
        self._feedback_conflict = Watchdog()

        self.listen(topics.WHEEL_COMMANDS, self.on_command, depth=1)
        if self._board.joint_states_topic:
            self.listen(topics.BASE_JOINTS, self.on_joints)
        elif self._board.odometry_topic:
            self.listen(topics.BASE_ODOM, self.on_odometry)
        command = topics.base_command(self._board.stamped)
        self.listen(replace(command, delivery=Delivery.STREAM), self.on_echo)
        self.every(PERIOD, self.tick, punctual=self._model is not None)
        self._base = self.publishes(command)
        self._conflict = self.publishes(topics.BASE_CONFLICT)
        self._wheels = self.publishes(topics.WHEELS)

    def stop(self, now: float) -> None:
        self._speeds = self._zero
        self._stopped.feed(now)
        self._send(STOP)

    def on_command(self, now: float, command: WheelSample) -> None:
        speeds = command.velocity
        if not speeds or not finite(*speeds) or self._freeze_detector.is_catching_up(now):
            self.stop(now)
            return
        self._speeds = speeds
        self._commands.feed(now)
        if any(speeds):
            self._driven.feed(now)
        vx, vy, wz = self._kinematics.to_twist(by_channel(self._board, speeds))
        speed_gain, turn_gain = self._board.speed_gain, self._board.turn_gain
        self._send(Twist(vx / speed_gain, vy / speed_gain, wz / turn_gain))

    def on_echo(self, now: float, twist: Twist) -> None:
        if self._echo.is_foreign(now, twist):
            self._report_conflict(now, foreign_commands(self, topics.BASE_COMMAND, CONFLICT_REMEDY))

    def on_joints(self, now: float, joints: Joints) -> None:
        sample = from_joints(joints, self._groups)
        if sample is None:
            is_ours = self._groups[0][0] in joints.positions | joints.velocities
            if is_ours or self._wheels.last is None:  # an arm's joints may share the topic
                self._bad_joints = joint_trouble(joints, self._groups)
            return
        self._bad_joints = ""
        if not self._has_second_publisher(
            now, topics.BASE_JOINTS.name, sample.stamp, sample.position or ()
        ):
            self._publish_wheels(now, sample)

    def on_odometry(self, now: float, state: State) -> None:
        radius = self._robot.base.wheel_radius
        position = (state.pose.x / radius, state.pose.y / radius)
        if not self._has_second_publisher(now, topics.BASE_ODOM.name, state.stamp, position):
            self._publish_wheels(now, self._odometry.update(now, state))

    def tick(self, now: float) -> None:
        self._freeze_detector.tick(now)
        if not (self._commands.fresh(now) or self._stopped.fresh(now)):
            self.stop(now)
        if self._model:
            shares = tuple([speed / self._robot.top_wheel_speed for speed in self._speeds])
            self._feedback.feed(now)
            self._wheels.send(self._model.sample(now, shares)._replace(stamp=0.0))

    def status(self, now: float) -> Status:
        board = self._board
        if self._bad_joints and (self._wheels.last is None or not self._feedback.fresh(now)):
            return Status(f"{board.joint_states_topic} {self._bad_joints}", Level.ERROR)
        if not self._feedback.fresh(now):
            return waiting_for(board.joint_states_topic or board.odometry_topic)
        if self._rolling.fresh(now) and not self._driven.fresh(now):
            return Status("the wheels are turning, though the base is told to stop", Level.WARN)
        if not self._base.is_watched():
            return waiting_for(f"the base to listen on {board.command_topic}")
        return Status("connected")

    def final_outcome(self) -> Outcome | None:
        status = self.status(math.inf)
        return Outcome(Result.BOARD_FAULT, status.message) if status.level is Level.ERROR else None

    def _send(self, twist: Twist) -> None:
        self._echo.note_sent(twist)
        self._base.send(twist)

    def _has_second_publisher(self, now: float, topic: str, stamp: float, position: Wheels) -> bool:
        """Whether two nodes report these wheels, in which case neither is used."""
        if self._interleaving.add(now, self.sequence, stamp, position):
            self._feedback_conflict.feed(now)
            self._report_conflict(now, second_publisher(self, topic))
        return self._feedback_conflict.fresh(now)

    def _report_conflict(self, now: float, words: str) -> None:
        if not self._conflict_reported.fresh(now):
            self._conflict_reported.feed(now)
            self._conflict.send(words)

    def _publish_wheels(self, now: float, sample: WheelSample) -> None:
        if self._model:
            return
        self._feedback.feed(now)
        motion = self._encoders.update(now, sample)
        if motion and max(map(abs, motion.speeds)) * self._robot.base.wheel_radius > MOVING_SPEED:
            self._rolling.feed(now)
        position = sample.position and by_side(self._board, sample.position)
        velocity = sample.velocity and by_side(self._board, sample.velocity)
        self._wheels.send(WheelSample(sample.stamp, position, velocity))
