"""Dead reckoning from wheels and gyro."""

import math

from ugv.drive.encoders import Encoders
from ugv.drive.kinematics import kinematics, with_slip
from ugv.geometry import ORIGIN, STOP, Twist
from ugv.robot import Robot
from ugv.signals import GyroSample, State, Status, WheelSample, waiting_for
from ugv.timing import Watchdog


class Odometry:
    def __init__(self, robot: Robot) -> None:
        self._robot, self._kinematics = robot, kinematics(robot.base)
        self._encoders = Encoders(robot)
        self._wheels, self._gyro = Watchdog(), Watchdog(0.2)
        self._yaw_rate = 0.0
        self.reset()

    def reset(self) -> None:
        self.state = State(0.0, ORIGIN, STOP)
        self.pose_variance = [1e-6, 1e-6, 1e-6]

    def on_gyro(self, now: float, sample: GyroSample) -> None:
        if math.isfinite(sample.yaw_rate):
            self._yaw_rate = sample.yaw_rate
            self._gyro.feed(now)

    def on_wheels(self, now: float, sample: WheelSample) -> State | None:
        motion = self._encoders.update(now, sample)
        if motion is None:
            return None
        self._wheels.feed(now)
        settings = self._robot.odometry
        speeds = with_slip(motion.speeds, settings.slip_left, settings.slip_right)
        twist = self._kinematics.to_twist(speeds)
        if self._gyro.fresh(now) and any(speeds):
            twist = Twist(twist.vx, twist.vy, self._yaw_rate)
        self.state = State(sample.stamp, self.state.pose.advanced(twist, motion.dt), twist)
        self.pose_variance = [v + 1e-3 * twist.speed * motion.dt for v in self.pose_variance]
        return self.state

    def status(self, now: float) -> Status:
        if not self._wheels.fresh(now):
            return waiting_for("wheel_states")
        if self._robot.sensors.imu and not self._gyro.fresh(now):
            return waiting_for("imu/data (heading from the wheels meanwhile)")
        return Status("tracking")
