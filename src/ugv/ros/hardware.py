"""The hardware's side of the contract, which the plant and the driver both keep."""

from sensor_msgs.msg import Imu, JointState

from ugv.ros import convert
from ugv.ros.shell import NEWEST, RELIABLE, Shell
from ugv.signals import Wheels, WheelSample

GYRO_VARIANCE = 1e-5  # (rad/s)², typical of a MEMS gyro


class HardwareShell(Shell):
    punctual = True

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._wheels = self.create_publisher(JointState, "wheel_states", RELIABLE)
        self._gyro = self.create_publisher(Imu, "imu/data", RELIABLE)
        self._imu = Imu()
        self._imu.header.frame_id = self.prefix + "base_link"
        self._imu.orientation_covariance[0] = self._imu.linear_acceleration_covariance[0] = -1.0
        self._imu.angular_velocity_covariance[::4] = GYRO_VARIANCE
        self.listen(JointState, "motor_duty", self.read_duty, self.on_duty, NEWEST)

    def on_duty(self, now: float, duty: Wheels) -> None:
        raise NotImplementedError

    def publish_motion(self, wheels: WheelSample, yaw_rate: float | None) -> None:
        if yaw_rate is not None:
            self._imu.header.stamp = convert.to_stamp(wheels.stamp)
            self._imu.angular_velocity.z = float(yaw_rate)
            self._gyro.publish(self._imu)
        self._wheels.publish(convert.to_wheel_states(wheels, self.joints))
