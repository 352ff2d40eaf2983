"""cmd_vel, wheel_states and imu/data → motor_duty"""

from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Bool

from ugv import messages
from ugv.drive.powertrain import Powertrain
from ugv.ros import convert
from ugv.ros.motors import MotorShell
from ugv.ros.shell import COMMAND, EVENTS, NEWEST
from ugv.signals import Status


class PowertrainNode(MotorShell):
    period = 0.05

    def __init__(self) -> None:
        super().__init__("powertrain")
        self._powertrain = powertrain = Powertrain(self.robot)
        self._halted, self._announced = self.create_publisher(Bool, "halted", EVENTS), False
        self._halted.publish(Bool(data=False))
        kind = convert.command_type(self.options.stamped)
        self.listen(kind, "cmd_vel", messages.twist, powertrain.on_command, COMMAND)
        on_wheels = self.answering(powertrain.on_wheels)
        self.listen(JointState, "wheel_states", self.read_wheels, on_wheels, NEWEST)
        self.listen(Imu, "imu/data", messages.gyro, powertrain.on_gyro)

    def on_estop(self, engaged: bool) -> None:
        self._announce()  # a fault from this very cycle must be heard before it is cleared
        self._powertrain.set_estop(engaged)
        self._announce()

    def tick(self, now: float) -> None:
        self.send(self._powertrain.tick(now))
        self._announce()

    def status(self, now: float) -> Status:
        return self._powertrain.status(now)

    def _announce(self) -> None:
        if self._announced != bool(self._powertrain.halt):
            self._announced = not self._announced
            self._halted.publish(Bool(data=self._announced))
