"""Drives the calibration pattern, records the hardware topics, and writes the robot file."""

from pathlib import Path

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, JointState, LaserScan

from ugv import messages
from ugv.files.calibrated import finish_calibration
from ugv.navigation.calibrator import Calibrator
from ugv.ros.behaviour import BehaviourShell


class CalibratorNode(BehaviourShell):
    behaviour: Calibrator
    one_off = True

    def __init__(self) -> None:
        super().__init__("calibrator")
        self.behaviour = Calibrator(self.robot, self.localiser)
        recorder = self.behaviour.recorder
        self.listen(JointState, "wheel_states", self.read_wheels, recorder.on_wheels)
        self.listen(JointState, "motor_duty", lambda message: message, self._on_duty)
        self.listen(Imu, "imu/data", messages.gyro, recorder.on_gyro)
        self.listen(LaserScan, "scan", messages.scan, recorder.on_scan)
        if topic := self.robot.odometry.reference_topic:
            self.listen(Odometry, topic, messages.state, recorder.on_reference)

    def tick(self, now: float) -> None:
        super().tick(now)
        calibrator = self.behaviour
        if calibrator.outcome and not calibrator.busy:
            if calibrator.complete:
                files = Path(self.options.robot), Path(self.options.out)
                calibrator.outcome, lines = finish_calibration(
                    calibrator.recorder, self.robot, *files
                )
                print("\n".join(lines), flush=True)
            self.finish(calibrator.outcome)

    def _on_duty(self, now: float, message: JointState) -> None:
        if duty := self.read_duty(message):
            self.behaviour.recorder.on_duty(now, messages.seconds(message.header.stamp), duty)
