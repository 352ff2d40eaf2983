"""wheel_states and imu/data → odom and TF"""

import numpy as np
from geometry_msgs.msg import Quaternion, TransformStamped
from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import Imu, JointState, LaserScan
from std_srvs.srv import Trigger
from transforms3d.euler import euler2quat

from ugv import messages
from ugv.estimation.odometry import Odometry
from ugv.geometry import Pose
from ugv.ros import convert
from ugv.ros.shell import RELIABLE, Shell
from ugv.ros.tf import Broadcaster
from ugv.signals import Status, WheelSample
from ugv.urdf import sensor_frames

PLANAR = np.array([[0, 1, 5], [6, 7, 11], [30, 31, 35]])  # x, y and yaw in a ROS covariance
OFF_PLANE = 1e-4  # variance of the rest, which a floor holds near zero


class OdometryNode(Shell):
    def __init__(self) -> None:
        super().__init__("odometry")
        self._odometry = Odometry(self.robot)
        self._publisher = self.create_publisher(OdometryMessage, "odom", RELIABLE)
        self._message = OdometryMessage(child_frame_id=self.prefix + "base_link")
        self._message.header.frame_id = self.prefix + "odom"
        self._message.pose.covariance[::7] = self._message.twist.covariance[::7] = OFF_PLANE
        self._tf = Broadcaster(self) if self.robot.odometry.publish_tf else None
        self._static_tf = Broadcaster(self, static=True)
        self._static_tf.send(*self._fixed_frames())
        self.listen(JointState, "wheel_states", self.read_wheels, self._on_wheels)
        self.listen(Imu, "imu/data", messages.gyro, self._odometry.on_gyro)
        if topic := self.robot.odometry.reference_topic:
            self.listen(OdometryMessage, topic, messages.state, self._odometry.on_reference)
        else:
            self.listen(LaserScan, "scan", messages.scan, self._odometry.on_scan)
        self._slip = self.create_publisher(JointState, "slip", RELIABLE)
        self.create_service(Trigger, "odometry/reset", self._on_reset)

    def tick(self, now: float) -> None:
        """The names say what is known: the two sides, or only the difference between them."""
        if (slip := self._odometry.slip) and self._slip.get_subscription_count():
            known = slip.known
            self._slip.publish(
                JointState(header=self.header(), name=list(known), effort=list(known.values()))
            )

    def status(self, now: float) -> Status:
        return self._odometry.status(now)

    def _on_wheels(self, now: float, sample: WheelSample) -> None:
        if (state := self._odometry.on_wheels(now, sample)) is None:
            return
        message = convert.fill_odometry(self._message, state)
        if not sample.stamp:
            message.header.stamp = self.header().stamp
        message.pose.covariance[PLANAR] = self._odometry.covariance.matrix
        message.twist.covariance[PLANAR.diagonal()] = self._odometry.twist_variance
        self._publisher.publish(message)
        if self._tf:
            self._tf.send(convert.to_transform(message.header, message.child_frame_id, state.pose))

    def _on_reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._odometry.reset()
        return Trigger.Response(success=True, message="odom starts again from here")

    def _fixed_frames(self) -> list[TransformStamped]:
        """The sensors too, so that scans can be placed without robot_state_publisher."""
        start = Pose(*self.options.start)
        frames = [convert.to_transform(self.header("map"), self.prefix + "odom", start)]
        if self.options.map_source(self.robot.sensors.lidar) != "none":
            frames.clear()  # the mapper publishes that one
        for name, (place, turned) in sensor_frames(self.robot).items():
            frame = TransformStamped(header=self.header(self.prefix + "base_link"))
            frame.child_frame_id, offset = self.prefix + name, frame.transform.translation
            offset.x, offset.y, offset.z = place
            w, x, y, z = map(float, euler2quat(*turned))
            frame.transform.rotation = Quaternion(x=x, y=y, z=z, w=w)
            frames.append(frame)
        return frames
