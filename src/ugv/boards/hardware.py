"""The driver node. For a motor board it takes `motor_duty`, and gives `wheel_states` and a gyro."""

from ugv.boards.driver import MAINTENANCE, Driver
from ugv.boards.velocity import VelocityBase
from ugv.config.robot import MOTOR_KEYS
from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.outcomes import Outcome, Result
from ugv.core.ports import Part
from ugv.core.samples import BatterySample, Duty, GyroSample
from ugv.core.status import Level, Status


def driver(scenario: Scenario) -> Part:
    kind = VelocityBase if scenario.robot.board.takes_velocity else BoardHardware
    return kind(scenario)


class BoardHardware(Part):
    """Connects a `Driver` to its topics, and refuses duties while the powertrain is halted."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._robot = scenario.robot
        self._robot.require("base.wheel_radius", *MOTOR_KEYS)
        self._driver = Driver(self._robot)
        self._halted = False

        self.listen(topics.DUTY, self.on_duty, depth=1)
        self.listen(topics.HALTED, self.on_halted)
        self.every(self._driver.period, self.tick, punctual=True)
        self._wheels = self.publishes(topics.WHEELS)
        self.every(MAINTENANCE, self.report_battery)
        self._battery = self.publishes(topics.BATTERY)
        self._gyro = self.publishes(topics.GYRO)

    def start(self, now: float, stamp: float) -> None:
        self._driver.open(now)

    def stop(self, now: float) -> None:
        self._driver.close(now)

    def on_duty(self, now: float, duty: Duty) -> None:
        if not (self._halted and any(duty.duties)):  # such a duty can only be another node's
            self._driver.on_duty(now, duty.duties)

    def on_halted(self, now: float, halted: bool) -> None:
        self._halted = halted

    def tick(self, now: float) -> None:
        motion = self._driver.step(now)
        if motion is None:
            return
        if self._robot.sensors.imu and motion.yaw_rate is not None:
            self._gyro.send(GyroSample(0.0, motion.yaw_rate))
        self._wheels.send(motion.wheels._replace(stamp=0.0))  # a board has no clock of its own
        self._driver.maintain_board(now)

    def report_battery(self, now: float) -> None:
        if volts := self._driver.battery:
            self._battery.send(BatterySample(volts))

    def status(self, now: float) -> Status:
        return self._driver.status()

    def final_outcome(self) -> Outcome | None:
        status = self._driver.status()
        return Outcome(Result.BOARD_FAULT, status.message) if status.level is Level.ERROR else None
