"""Bases that take velocities, as ROS nodes with the plant behind. They share no code with ugv's."""

import cmath
import math
import time
from typing import ClassVar

from emulators import Emulator
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from live import Probe, header
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState

PERIOD = 0.02  # s


class Base(Emulator):
    """A PI loop on each side, and textbook odometry."""

    keys = None  # of the robot file

    def __init__(self, scenario, path, domain):
        self.probe = Probe(domain, "base")
        self._command, self._heard = Twist(), -math.inf
        self._integrals, self.place, self.yaw = [0.0, 0.0], 0j, 0.0
        self._last = (0.0, [0.0, 0.0])  # the plant's time, and the angles then
        self.connect(self.probe.node)
        super().__init__(scenario, path)

    def close(self):
        super().close()
        self.probe.close()

    def obey(self, command):
        self._command, self._heard = getattr(command, "twist", command), time.monotonic()

    def time_out(self, now):
        """Its own loop minds that."""

    def answer(self):
        self.probe.executor.spin_once(0)
        then, before = self._last
        if (dt := self.plant.time - then) < PERIOD:
            return
        self._last = (self.plant.time, self.angles())
        left, right = (
            (a - b) * self.base.wheel_radius for a, b in zip(self.angles(), before, strict=True)
        )
        turn = (right - left) / self.base.track
        self.place += cmath.rect((left + right) / 2, self.yaw + turn / 2)
        self.yaw += turn
        self._steer([left / dt, right / dt], dt)
        if not self.muted:
            self.tell(header(self.wall_time(), "odom"))

    def _steer(self, speeds, dt):
        forward, side = self._command.linear.x, self._command.angular.z * self.base.track / 2
        if time.monotonic() - self._heard > self.stop_timer or not (forward or side):
            self._integrals = [0.0, 0.0]
            self.drive(0.0, 0.0)
            return
        targets = (forward - side, forward + side)  # and full duty is 1 m/s
        errors = [target - speed for target, speed in zip(targets, speeds, strict=True)]
        self._integrals = [
            i + 4 * error * dt for i, error in zip(self._integrals, errors, strict=True)
        ]
        duties = map(sum, zip(targets, self._integrals, strict=True))
        self.drive(*(max(-1.0, min(duty, 1.0)) for duty in duties))

    def odometry(self, stamped):
        message = Odometry(header=stamped, child_frame_id="base_footprint")
        pose = message.pose.pose
        pose.position.x, pose.position.y = self.place.real, self.place.imag
        pose.orientation.z, pose.orientation.w = math.sin(self.yaw / 2), math.cos(self.yaw / 2)
        return message


class Linorobot(Base):
    stop_timer = 0.2
    keys: ClassVar = {"board.odometry_topic": "odom/unfiltered"}

    def connect(self, node):
        node.create_subscription(Twist, "cmd_vel", self.obey, 1)
        self._odom = node.create_publisher(Odometry, "odom/unfiltered", 10)

    def tell(self, stamped):
        self._odom.publish(self.odometry(stamped))


class Turtlebot(Base):
    """It has no stop timer, and publishes odom and its transform itself."""

    keys: ClassVar = {
        "board.stamped": True,
        "board.joint_states_topic": "joint_states",
        "board.left_joints": ["wheel_left_joint"],
        "board.right_joints": ["wheel_right_joint"],
        "board.publishes_odom": True,
    }

    def connect(self, node):
        from tf2_msgs.msg import TFMessage

        node.create_subscription(TwistStamped, "cmd_vel", self.obey, 1)
        self._odom = node.create_publisher(Odometry, "odom", 10)
        self._joints = node.create_publisher(JointState, "joint_states", 10)
        self._tf = node.create_publisher(TFMessage, "/tf", 10)

    def tell(self, stamped):
        odometry = self.odometry(stamped)
        link = TransformStamped(header=stamped, child_frame_id="base_footprint")
        link.transform.translation.x, link.transform.translation.y = (
            self.place.real,
            self.place.imag,
        )
        link.transform.rotation = odometry.pose.pose.orientation
        names = ["wheel_left_joint", "wheel_right_joint"]
        self._joints.publish(JointState(header=stamped, name=names, position=list(self.angles())))
        self._odom.publish(odometry)
        self._tf.publish(self._tf.msg_type(transforms=[link]))


BASES = {"linorobot": Linorobot, "turtlebot": Turtlebot}
