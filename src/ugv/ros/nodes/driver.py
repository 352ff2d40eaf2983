"""motor_duty → a motor board → wheel_states and imu/data"""

import time

from ugv import messages
from ugv.boards.driver import Driver
from ugv.ros.hardware import HardwareShell
from ugv.signals import Status, Wheels


class DriverNode(HardwareShell):
    def __init__(self) -> None:
        super().__init__("driver")
        self._driver = Driver(self.robot)
        self._driver.open(time.monotonic())
        self.period = self._driver.period

    def on_duty(self, now: float, duty: Wheels) -> None:
        self._driver.on_duty(now, duty)

    def tick(self, now: float) -> None:
        stamp = messages.seconds(self.header().stamp)
        if motion := self._driver.step(now):
            yaw_rate = motion.yaw_rate if self.robot.sensors.imu else None
            self.publish_motion(motion.wheels._replace(stamp=stamp), yaw_rate)
            self._driver.keep_up(now)

    def status(self, now: float) -> Status:
        return self._driver.status()

    def stop(self) -> None:
        self._driver.close(time.monotonic())
