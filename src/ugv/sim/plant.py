"""The simulated hardware: duty cycles in, sensor readings out."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ugv.drive.duty import DutyMap, duty_maps
from ugv.drive.kinematics import kinematics, with_slip
from ugv.drive.motors import LagMotor
from ugv.geometry import STOP, Twist, clamp, finite
from ugv.robot import Base, Motor
from ugv.scenario import Departures, Scenario
from ugv.signals import Level, Scan, State, Status, Wheels, WheelSample
from ugv.sim.body import Body
from ugv.sim.sensors import Sensors
from ugv.timing import Watchdog

PERIOD = 0.02  # s between readings
STEPS_PER_SCAN = 5
IDEAL = Departures(delay=0.0, gyro_bias=0.0, gyro_noise=0.0, range_noise=0.0)
Section = TypeVar("Section", Base, Motor)


class Readings(NamedTuple):
    wheels: WheelSample
    gyro: float | None
    scan: Scan | None
    ranges: dict[str, float]


class Plant:
    def __init__(self, scenario: Scenario) -> None:
        options, described = scenario.options, scenario.robot
        flaws = IDEAL if options.ideal else scenario.departures
        robot = replace(
            described,
            base=_departed(described.base, flaws),
            motor=_departed(described.motor, flaws),
        )
        gains = (flaws.motor_gain_left, flaws.motor_gain_right)
        self._motors = [
            LagMotor(
                DutyMap(table.duties, [gains[i % 2] * speed for speed in table.speeds]),
                robot.motor.time_constant,
            )
            for i, table in enumerate(duty_maps(robot))
        ]
        self._robot, self._kinematics = robot, kinematics(robot.base)
        ticks = 0 if options.ideal else robot.base.ticks_per_rev
        self._tick = math.tau / ticks if ticks else 0.0
        self._script, self._script_start = scenario.script, math.inf
        self._duties = Watchdog()  # a motor board's own stop timer
        self._queue: deque[tuple[float, Wheels]] = deque()  # sent, and not yet felt
        self._zero: Wheels = (0.0,) * len(self._motors)
        self._applied = self._counted = self.duty = self._zero
        self._angles = list(self._zero)
        self._steps = 0

        self.time, self.twist, self.distance = 0.0, STOP, 0.0
        self.slip = (options.slip[0], options.slip[1])
        self.body = Body(robot.base.footprint, scenario.arena, scenario.start)
        self.sensors = Sensors(robot, scenario.arena, flaws, options.seed)

    @property
    def truth(self) -> State:
        return State(self.time, self.body.pose, self.twist)

    def on_duty(self, duty: Wheels) -> None:
        if self._script is None:
            self._send(duty)

    def start_script(self) -> None:
        if self._script_start == math.inf:
            self._script_start = self.time
            self._play()

    def step(self, dt: float = PERIOD) -> Readings:
        end, yaw = self.time + dt, self.body.pose.yaw
        if not self._duties.fresh(self.time) and any(self.duty):
            self._send(self._zero)
        while self._queue and self._queue[0][0] < end - 1e-9:
            due, duty = self._queue.popleft()
            self._advance(due)
            self._applied = duty
        self._advance(end)
        self._play()
        self._steps += 1
        return self._read(dt, (self.body.pose.yaw - yaw) / dt)

    def read_at_rest(self) -> Readings:
        """The first readings, before any time has passed."""
        return self._read(PERIOD, 0.0)

    def status(self) -> Status:
        pose = self.body.pose
        values = (("x", pose.x), ("y", pose.y), ("yaw", pose.yaw), ("speed", self.twist.vx))
        counts = (("distance", self.distance), ("touches", self.body.touches))
        if self.body.touching:
            return Status("touching a wall", Level.ERROR, values + counts)
        return Status("running", values=values + counts)

    def _send(self, duty: Wheels) -> None:
        self.duty = tuple([clamp(d, 1.0) for d in duty]) if finite(*duty) else self._zero
        self._duties.feed(self.time)
        self._queue.append((self.time + self._robot.motor.delay, self.duty))

    def _play(self) -> None:
        if self._script is None:
            return
        elapsed = self.time - self._script_start + 1e-9
        if (row := int(np.searchsorted(self._script.times, elapsed, "right")) - 1) >= 0:
            self._send(tuple(self._script.duties[row].tolist()))
            if self._script.slips is not None:
                self.slip = tuple(self._script.slips[row].tolist())

    def _advance(self, until: float) -> None:
        dt = until - self.time
        if dt < 1e-9:
            return
        turned = [m.step(duty, dt) for m, duty in zip(self._motors, self._applied, strict=True)]
        self._angles = [a + b for a, b in zip(self._angles, turned, strict=True)]
        # A wall stops the hull; the wheels spin on.
        mean = self._ground_twist(tuple([angle / dt for angle in turned]))
        if self.body.move(mean, dt):
            self.twist = self._ground_twist(tuple([motor.speed for motor in self._motors]))
            self.distance += mean.speed * dt
        else:
            self.twist = STOP
        self.time = until

    def _ground_twist(self, speeds: Wheels) -> Twist:
        return self._kinematics.to_twist(with_slip(speeds, *self.slip))

    def _read(self, dt: float, yaw_rate: float) -> Readings:
        tick, fitted, pose = self._tick, self._robot.sensors, self.body.pose
        counted = tuple([round(a / tick) * tick for a in self._angles] if tick else self._angles)
        speeds = tuple([(a - b) / dt for a, b in zip(counted, self._counted, strict=True)])
        self._counted = counted
        looking = self._steps % STEPS_PER_SCAN == 0
        return Readings(
            WheelSample(self.time, counted, speeds),
            self.sensors.gyro(yaw_rate) if fitted.imu else None,
            self.sensors.scan(self.time, pose) if looking and fitted.lidar else None,
            {name: self.sensors.range(name, pose) for name in fitted.rangers} if looking else {},
        )


def _departed(section: Section, departures: Departures) -> Section:
    true = {k: v for k, v in vars(departures).items() if v is not None and hasattr(section, k)}
    return replace(section, **true)
