"""wheel_states and imu/data → odom and TF"""

from geometry_msgs.msg import Quaternion, TransformStamped
from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import Imu, JointState
from std_srvs.srv import Trigger
from transforms3d.euler import euler2quat

from ugv.estimation.odometry import Odometry
from ugv.geometry import Pose
from ugv.ros import convert
from ugv.ros.shell import RELIABLE, Shell
from ugv.ros.tf import Broadcaster
from ugv.signals import Status, WheelSample
from ugv.urdf import sensor_frames

PLANAR = (0, 7, 35)  # x, y and yaw on the diagonal of a ROS covariance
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
        self.listen(Imu, "imu/data", convert.gyro, self._odometry.on_gyro)
        self.create_service(Trigger, "odometry/reset", self._on_reset)

    def status(self, now: float) -> Status:
        return self._odometry.status(now)

    def _on_wheels(self, now: float, sample: WheelSample) -> None:
        if (state := self._odometry.on_wheels(now, sample)) is None:
            return
        message = convert.fill_odometry(self._message, state)
        if not sample.stamp:
            message.header.stamp = self.header().stamp
        message.pose.covariance[list(PLANAR)] = self._odometry.pose_variance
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
        for name, (place, turned) in sensor_frames(self.robot).items():
            frame = TransformStamped(header=self.header(self.prefix + "base_link"))
            frame.child_frame_id, offset = self.prefix + name, frame.transform.translation
            offset.x, offset.y, offset.z = place
            w, x, y, z = map(float, euler2quat(*turned))
            frame.transform.rotation = Quaternion(x=x, y=y, z=z, w=w)
            frames.append(frame)
        return frames
