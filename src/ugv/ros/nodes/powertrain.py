"""cmd_vel and wheel_states → motor_duty"""

from sensor_msgs.msg import Imu, JointState

from ugv import messages
from ugv.drive.powertrain import Powertrain
from ugv.ros import convert
from ugv.ros.shell import COMMAND, NEWEST, Shell
from ugv.signals import Status, Wheels, WheelSample


class PowertrainNode(Shell):
    period = 0.04

    def __init__(self) -> None:
        super().__init__("powertrain")
        self._powertrain = powertrain = Powertrain(self.robot)
        self._duty = self.create_publisher(JointState, "motor_duty", COMMAND)
        kind = convert.command_type(self.options.stamped)
        self.listen(kind, "cmd_vel", messages.twist, powertrain.on_command, COMMAND)
        self.listen(JointState, "wheel_states", self.read_wheels, self._on_wheels, NEWEST)
        self.listen(Imu, "imu/data", messages.gyro, powertrain.on_gyro)

    def tick(self, now: float) -> None:
        self._send(self._powertrain.tick(now))

    def status(self, now: float) -> Status:
        return self._powertrain.status(now)

    def stop(self) -> None:
        self._send((0.0,) * len(self.joints))

    def _on_wheels(self, now: float, sample: WheelSample) -> None:
        self._send(self._powertrain.on_wheels(now, sample), sample.stamp)

    def _send(self, duty: Wheels | None, answers: float = 0.0) -> None:
        """A duty carries the stamp of the feedback that it answers, so recordings pair them."""
        if duty is not None:
            header = convert.header(answers, "") if answers else self.header()
            self._duty.publish(convert.to_duty(header, duty, self.joints))
