"""The simulated hardware: duty cycles in, sensor readings out."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ugv.departures import Departures
from ugv.drive.cascade import Cascade
from ugv.drive.duty import duty_maps
from ugv.drive.kinematics import ackermann, kinematics, sliding, turn_gain, with_slip
from ugv.drive.motors import DCMotor, LagMotor, ModelledWheels
from ugv.drive.yaw_loop import turn_load
from ugv.geometry import STOP, Twist, clamp, finite
from ugv.robot import Base, Motor, Robot
from ugv.scenario import Scenario
from ugv.signals import Level, Scan, State, Status, Wheels, WheelSample
from ugv.sim.body import Body
from ugv.sim.sensors import Sensors
from ugv.timing import Watchdog

PERIOD = 0.02  # s between readings
STEPS_PER_SCAN = 5
Section = TypeVar("Section", Base, Motor)


class Readings(NamedTuple):
    wheels: WheelSample
    gyro: float | None
    scan: Scan | None
    ranges: dict[str, float]


class Plant:
    def __init__(self, scenario: Scenario) -> None:
        options, described = scenario.options, scenario.robot
        flaws = _ideal(scenario.departures) if options.ideal else scenario.departures
        robot = replace(
            described,
            base=_departed(described.base, flaws),
            motor=_departed(described.motor, flaws),
        )
        self._motors = _motors(robot, flaws)
        self._car, self._steering, self.steering = ackermann(robot.base), 0.0, 0.0
        self._robot, self._kinematics = robot, kinematics(robot.base)
        ticks = 0 if options.ideal else robot.base.ticks_per_rev
        self._tick = math.tau / ticks if ticks else 0.0
        self._modelled = None if robot.sensors.encoders else ModelledWheels(described)
        self._script, self._script_start = scenario.script, math.inf
        self._duties = Watchdog()  # a motor board's own stop timer
        self._queue: deque[tuple[float, Wheels]] = deque()  # sent, and not yet felt
        self._zero: Wheels = (0.0,) * len(self._motors)
        self._applied = self._counted = self.duty = self._zero
        self._angles = list(self._zero)
        self._steps, self._rolling = 0, STOP

        self.time, self.twist, self.distance = 0.0, STOP, 0.0
        self.slip = (options.slip[0], options.slip[1])
        self.body = Body(robot.base.footprint, scenario.arena, scenario.start)
        self.sensors = Sensors(robot, scenario.arena, flaws, options.seed)

    @property
    def truth(self) -> State:
        return State(self.time, self.body.pose, self.twist)

    @property
    def currents(self) -> dict[str, float]:
        """In amperes, where the motor model has them."""
        motors = zip(self._robot.base.wheels, self._motors, strict=True)
        return {f"current_{n}": m.current for n, m in motors if not isinstance(m, LagMotor)}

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
        counts = (
            ("distance", self.distance),
            ("touches", self.body.touches),
            *self.currents.items(),
        )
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
        load = turn_load(self._robot, self.twist.wz)
        duties = [duty - (load if i % 2 else -load) for i, duty in enumerate(self._applied)]
        turned = [motor.step(duty, dt) for motor, duty in zip(self._motors, duties, strict=True)]
        mean = self._ground_twist(tuple([angle / dt for angle in turned]))
        if self._car:
            lag = self._robot.base.steering_lag
            self._steering += (self.steering - self._steering) * (
                1 - math.exp(-dt / lag) if lag else 1
            )
            spread = mean.wz * dt * self._robot.base.track / 2 / self._robot.base.wheel_radius
            turned = [sum(turned) / 2 - spread, sum(turned) / 2 + spread]  # by the differential
        self._angles = [a + b for a, b in zip(self._angles, turned, strict=True)]
        if delay := self._robot.base.wheel_delay:
            before, self._rolling = self._rolling, mean
            vx, vy = (
                now + delay * (now - was) / dt
                for now, was in zip(mean[:2], before[:2], strict=True)
            )
            mean = Twist(vx, vy, mean.wz)
        # A wall stops the hull; the wheels spin on.
        if self.body.move(mean, dt):
            self.distance += mean.speed * dt
            self.twist = self._ground_twist(tuple([motor.speed for motor in self._motors]))
        else:
            self.twist = STOP
        self.time = until

    def _ground_twist(self, speeds: Wheels) -> Twist:
        twist = self._kinematics.to_twist(with_slip(speeds, *self.slip))
        if self._car:
            return Twist(twist.vx, 0.0, self._car.yaw_rate(twist.vx, self._steering))
        yaw_rate = twist.wz * turn_gain(self._robot.base, twist.vx, twist.wz)
        forward, leftward = sliding(self._robot.base, twist.vx, yaw_rate)
        return Twist(twist.vx + forward, twist.vy + leftward, yaw_rate)

    def _read(self, dt: float, yaw_rate: float) -> Readings:
        tick, fitted, pose = self._tick, self._robot.sensors, self.body.pose
        counted = tuple([round(a / tick) * tick for a in self._angles] if tick else self._angles)
        speeds = tuple([(a - b) / dt for a, b in zip(counted, self._counted, strict=True)])
        self._counted = counted
        wheels = WheelSample(self.time, counted, speeds)
        looking = self._steps % STEPS_PER_SCAN == 0
        return Readings(
            self._modelled.sample(self.time, self._applied) if self._modelled else wheels,
            self.sensors.gyro(yaw_rate) if fitted.imu else None,
            self.sensors.scan(self.time, pose) if looking and fitted.lidar else None,
            {name: self.sensors.range(name, pose) for name in fitted.rangers} if looking else {},
        )


def _ideal(departures: Departures) -> Departures:
    """Only the choice of motor model is kept."""
    kept = {name: getattr(departures, name) for name in ("motor_model", "mass", "dc", "cascade")}
    return Departures(delay=0.0, gyro_bias=0.0, gyro_noise=0.0, range_noise=0.0, **kept)


def _motors(robot: Robot, flaws: Departures) -> list[LagMotor | DCMotor | Cascade]:
    motors: list[LagMotor | DCMotor | Cascade] = []
    load_inertia = flaws.mass * robot.base.wheel_radius**2 / len(robot.base.wheels)
    for i, duty_map in enumerate(duty_maps(robot)):
        gain = flaws.motor_gain_right if i % 2 else flaws.motor_gain_left
        if flaws.motor_model == "lag":
            motors.append(LagMotor(duty_map.scaled(gain), robot.motor.time_constant))
        elif flaws.motor_model == "dc":
            motors.append(DCMotor(replace(flaws.dc, voltage=gain * flaws.dc.voltage), load_inertia))
        else:
            motor = DCMotor(flaws.dc, load_inertia)
            motors.append(Cascade(motor, flaws.cascade, duty_map.scaled(gain)))
    return motors


def _departed(section: Section, departures: Departures) -> Section:
    true = {k: v for k, v in vars(departures).items() if v is not None and hasattr(section, k)}
    return replace(section, **true)
