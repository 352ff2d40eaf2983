"""The firmware of a simulated base that takes velocities. Like a real one, it ignores scrub."""

import math

from ugv.boards.base_feedback import joint_groups
from ugv.config.names import has_own_frames
from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.geometry import ORIGIN, STOP, Twist, clamp
from ugv.core.ports import Part
from ugv.core.samples import Joints, State, Transform, Wheels, WheelSample
from ugv.core.timing import Watchdog
from ugv.drive.kinematics import nominal_kinematics

# The gains of the PI loop on each wheel, in which speeds are shares of top speed.
KP = 0.5
KI = 5.0  # 1/s


class SpeedLoops:
    """The base's own PI loop on each wheel, with a command timeout."""

    def __init__(self, robot: Robot) -> None:
        self._kinematics = nominal_kinematics(robot.base)
        self._top_speed = robot.top_wheel_speed
        self._integrals = [0.0] * len(robot.base.wheels)
        self._command = STOP
        self.commands = Watchdog()

    def on_command(self, now: float, twist: Twist) -> None:
        self._command = twist
        self.commands.feed(now)

    def step(self, now: float, measured: Wheels, dt: float) -> Wheels:
        """The duty for each wheel."""
        if self._command == STOP or not self.commands.fresh(now):
            self._integrals = [0.0] * len(measured)
            return tuple(self._integrals)
        duties = []
        for i, target in enumerate(self._kinematics.to_wheels(self._command)):
            error = (target - measured[i]) / self._top_speed
            self._integrals[i] = clamp(self._integrals[i] + KI * error * dt, 1.0)
            duties.append(clamp(target / self._top_speed + KP * error + self._integrals[i], 1.0))
        return tuple(duties)


class Firmware:
    """Acts as a velocity base on the ports of `part`, on the topics that the robot file names."""

    def __init__(self, part: Part, robot: Robot) -> None:
        self.loops = SpeedLoops(robot)  # a benchmark may put another base's here
        self._kinematics = nominal_kinematics(robot.base)
        self._groups = joint_groups(robot)
        self._pose = ORIGIN
        self._stamp = math.nan

        board = robot.board
        part.listen(topics.base_command(board.stamped), self._on_command)
        self._joints = part.publishes(topics.BASE_JOINTS) if board.joint_states_topic else None
        self._odom = part.publishes(topics.BASE_ODOM) if board.odometry_topic else None
        self._tf = part.publishes(topics.TF) if has_own_frames(robot) else None

    def step(self, now: float, wheels: WheelSample) -> Wheels:
        """Publish the base's feedback, and return the duties for the next step."""
        assert wheels.position
        assert wheels.velocity
        dt = 0.0 if math.isnan(self._stamp) else wheels.stamp - self._stamp
        self._stamp = wheels.stamp
        twist = self._kinematics.to_twist(wheels.velocity)
        self._pose = self._pose.advanced(twist, dt)
        if self._joints:
            pairs = zip(self._groups, wheels.position, strict=True)
            angles = {name: angle for group, angle in pairs for name in group}
            self._joints.send(Joints(wheels.stamp, angles, {}))
        if self._odom:
            self._odom.send(State(wheels.stamp, self._pose, twist))
        if self._tf:
            self._tf.send([Transform.planar(wheels.stamp, "odom", "base_link", self._pose)])
        return self.loops.step(now, wheels.velocity, dt)

    def _on_command(self, now: float, twist: Twist) -> None:
        self.loops.on_command(now, twist)
