"""Turns each side in place of the powertrain, and prints what is miswired."""

from sensor_msgs.msg import Imu, JointState, LaserScan

from ugv import messages
from ugv.navigation.checker import Checker
from ugv.ros.motors import MotorShell
from ugv.ros.shell import NEWEST
from ugv.signals import Status


class CheckerNode(MotorShell):
    one_off = True

    def __init__(self) -> None:
        super().__init__("checker")
        self._checker = checker = Checker(self.robot)
        self.listen(JointState, "wheel_states", self.read_wheels, self.answering(checker.on_wheels))
        self.listen(Imu, "imu/data", messages.gyro, checker.on_gyro)
        self.listen(LaserScan, "scan", messages.scan, checker.on_scan, NEWEST)

    def on_estop(self, engaged: bool) -> None:
        if engaged:
            self._checker.abort("estop")

    def tick(self, now: float) -> None:
        self.send(self._checker.tick(now))
        if self._checker.outcome:
            print("\n".join(self._checker.report), flush=True)
            self.finish(self._checker.outcome)

    def status(self, now: float) -> Status:
        return self._checker.status(now)
