"""The simulator's physics: duty cycles in, sensor readings out. `hardware.py` makes it a node."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ugv.config.base import Base
from ugv.config.motor import Motor
from ugv.config.plant import PlantSettings
from ugv.config.robot import Robot
from ugv.config.scenario import Scenario
from ugv.core.arena import Arena
from ugv.core.fence import fenced
from ugv.core.geometry import STOP, Twist, clamp, finite
from ugv.core.samples import Scan, State, Wheels, WheelSample
from ugv.core.status import Level, Status
from ugv.core.timing import Watchdog
from ugv.drive.cascade import Cascade
from ugv.drive.duty_map import duty_maps
from ugv.drive.kinematics import ackermann, kinematics, scrubbed_yaw_rate, sliding, with_slip
from ugv.drive.motors import DCMotor, LagMotor, ModelledWheels
from ugv.drive.yaw_loop import turn_load
from ugv.sim.battery import SimulatedBattery
from ugv.sim.body import Body
from ugv.sim.room_state import RoomState
from ugv.sim.sensors import Sensors

PERIOD = 0.02  # s between readings
STEPS_PER_SCAN = 5  # steps between readings of the ideal lidar and the rangers
INSTANT = 1e-9  # s within which two times are the same, despite rounding

Section = TypeVar("Section", Base, Motor)


class Readings(NamedTuple):
    """The sensor readings of one step. The scan and the ranges come only in some steps."""

    wheels: WheelSample
    gyro: float | None
    scan: Scan | None
    ranges: dict[str, float]


class Plant:
    """The simulated robot. After a delay each duty drives its motor, and the wheels move the body.

    Wheels are listed left, right, left, right, so an odd index is on the right.
    """

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.options
        described = scenario.robot
        flaws = _ideal(scenario.plant) if options.ideal else scenario.plant
        robot = replace(
            described,
            base=_with_true_values(described.base, flaws),
            motor=_with_true_values(described.motor, flaws),
        )
        self._robot = robot  # as it truly is
        self._motors = _motors(robot, flaws)
        self._kinematics = kinematics(robot.base)
        self._zero: Wheels = (0.0,) * len(self._motors)

        self._car = ackermann(robot.base)
        self.steering = 0.0  # rad, as commanded
        self._steering = 0.0  # rad, as reached

        self.duty = self._zero  # the latest sent
        self._queue: deque[tuple[float, Wheels]] = deque()  # sent, and not yet applied
        self._applied = self._zero  # what the motors feel
        self._duties = Watchdog()  # a motor board's own stop timer
        self._script = scenario.script
        self._script_start = math.inf

        ticks = 0 if options.ideal else robot.base.ticks_per_rev
        self._tick = math.tau / ticks if ticks else 0.0  # rad
        self._angles = list(self._zero)  # rad that each wheel has truly turned
        self._counted = self._zero  # those angles, as the encoders last gave them
        self._modelled = None if robot.sensors.encoders else ModelledWheels(described)

        self._steps = 0
        self._rolling = STOP  # the twist that the wheels last rolled out
        self.time = 0.0
        self.twist = STOP
        self.distance = 0.0
        self.slip = (options.slip[0], options.slip[1])
        room = scenario.room
        self.room_state = RoomState(room, robot.footprint.radius)
        self._has_started = False
        self._rugs = [(0.0, 0.0)] * 2  # on each side, the slip and the duty that a rug costs
        self.body = Body(
            robot.footprint,
            scenario.arena,
            Arena(room.unseen),
            Arena(room.dock_walls),
            scenario.start,
        )
        self.battery = SimulatedBattery(robot, scenario.plant, room.docks)
        self.sensors = Sensors(
            robot,
            Arena(np.r_[scenario.arena.walls, room.dock_walls]) if room.docks else scenario.arena,
            self.room_state,
            flaws,
            options.seed,
        )
        self._advance_room(0.0)

    @property
    def truth(self) -> State:
        return State(self.time, self.body.pose, self.twist)

    @property
    def sees_no_floor(self) -> bool:
        """Whether a cliff sensor at any corner is over a drop, or off the floor."""
        corners = self.body.pose.to_world(self._robot.footprint.corners)
        is_over = any(fenced(corners, drop).any() for drop in self.room_state.room.drops)
        return is_over or self.room_state.lift is not None

    @property
    def currents(self) -> dict[str, float]:
        """In amperes, where the motor model has them."""
        return {
            f"current_{wheel}": motor.current
            for wheel, motor in zip(self._robot.base.wheels, self._motors, strict=True)
            if not isinstance(motor, LagMotor)
        }

    def on_duty(self, duty: Wheels) -> None:
        if self._script is None:
            self._send(duty)

    def start_script(self) -> None:
        if self._script_start == math.inf:
            self._script_start = self.time
            self._play_script()

    def step(self, dt: float = PERIOD) -> Readings:
        end = self.time + dt
        if not self._duties.fresh(self.time) and any(self.duty):
            self._send(self._zero)
        while self._queue and self._queue[0][0] < end - INSTANT:
            due, duty = self._queue.popleft()
            self._advance(due)
            self._applied = duty
        self._advance(end)
        self._advance_room(dt)
        if self._robot.sensors.battery:
            self.battery.advance(dt, self.body.pose, is_driven=any(self.duty))
        self.body.may_dock = self.battery.may_meet(self.body.pose, self.twist.speed)
        self._play_script()
        self._steps += 1
        return self._read(dt)

    def read_at_rest(self) -> Readings:
        """The first readings, before any time has passed."""
        return self._read(PERIOD)

    def status(self) -> Status:
        pose = self.body.pose
        values = (
            ("x", pose.x),
            ("y", pose.y),
            ("yaw", pose.yaw),
            ("speed", self.twist.vx),
            ("distance", self.distance),
            ("touches", self.body.touches),
            *self.currents.items(),
        )
        if self.body.touching:
            return Status("touching a wall", Level.ERROR, values)
        return Status("running", values=values)

    def _advance_room(self, dt: float) -> None:
        """Move people, doors and a carried robot. The room's clock starts with the first duty."""
        self._has_started = self._has_started or any(self.duty)
        room_state = self.room_state
        pose = self.body.pose
        room_state.advance(dt if self._has_started else 0.0, pose.point)
        # People and doors keep clear of the robot, so collisions need not follow every step.
        if (room_state.room.people or room_state.room.doors) and self._steps % STEPS_PER_SCAN == 0:
            self.body.movable.move_walls(Arena(room_state.walls))
        if room_state.room.rugs:
            left = 1j * self._robot.base.track / 2
            self._rugs = [room_state.rug_effect(pose.to_world(side)) for side in (left, -left)]
        if room_state.room.lifts and (carried_to := room_state.carry(pose)):
            self.body.put_at(carried_to)
            self.twist = Twist(wz=room_state.turn_rate) if room_state.lift else STOP

    def _send(self, duty: Wheels) -> None:
        self.duty = tuple([clamp(d, 1.0) for d in duty]) if finite(*duty) else self._zero
        self._duties.feed(self.time)
        self._queue.append((self.time + self._robot.motor.delay, self.duty))

    def _play_script(self) -> None:
        """Send the latest row of the script whose time has come."""
        if self._script is None:
            return
        elapsed = self.time - self._script_start + INSTANT
        row = int(np.searchsorted(self._script.times, elapsed, "right")) - 1
        if row >= 0:
            self._send(tuple(self._script.duties[row].tolist()))
            if self._script.slips is not None:
                self.slip = tuple(self._script.slips[row].tolist())

    def _advance(self, until: float) -> None:
        dt = until - self.time
        if dt < INSTANT:
            return
        turned = self._turn_motors(dt)
        mean = self._ground_twist(tuple([angle / dt for angle in turned]))
        if self._car:
            self._steer(dt)
            turned = self._through_differential(turned, mean.wz * dt)
        for wheel, turn in enumerate(turned):
            self._angles[wheel] += turn
        if self._robot.base.wheel_delay:
            mean = self._ahead_of_wheels(mean, dt)
        # A wall stops the body; the wheels spin on.
        if not self.room_state.lift and self.body.move(mean, dt):
            self.distance += mean.speed * dt
            self.twist = self._ground_twist(tuple([motor.speed for motor in self._motors]))
        else:
            self.twist = STOP
        self.time = until

    def _turn_motors(self, dt: float) -> list[float]:
        """The angle that each motor turns. Scrub costs one side the duty that the other gains."""
        load = turn_load(self._robot, self.twist.wz)
        turned = []
        for index, motor in enumerate(self._motors):
            duty = self._applied[index] * (self.battery.charge > 0)
            _, drag = self._rugs[index % 2]
            duty -= clamp(duty, drag)
            turned.append(motor.step(duty - load if index % 2 else duty + load, dt))
        return turned

    def _steer(self, dt: float) -> None:
        """Move the steering by a first-order lag: the share 1 - exp(-dt / τ) of the gap."""
        lag = self._robot.base.steering_lag
        share = 1 - math.exp(-dt / lag) if lag else 1
        self._steering += (self.steering - self._steering) * share

    def _through_differential(self, turned: list[float], yaw_change: float) -> list[float]:
        """A car's driven wheels turn by their mean, ∓ yaw change · track / (2 radius)."""
        base = self._robot.base
        mean = sum(turned) / 2
        spread = yaw_change * base.track / 2 / base.wheel_radius
        return [mean - spread, mean + spread]

    def _ahead_of_wheels(self, rolling: Twist, dt: float) -> Twist:
        """The body's twist where the wheels trail it: v(t + delay) ≈ v + delay · dv/dt."""
        delay = self._robot.base.wheel_delay
        before = self._rolling
        self._rolling = rolling
        vx = rolling.vx + delay * (rolling.vx - before.vx) / dt
        vy = rolling.vy + delay * (rolling.vy - before.vy) / dt
        return Twist(vx, vy, rolling.wz)

    def _ground_twist(self, speeds: Wheels) -> Twist:
        """How the body moves at these wheel speeds, after slip, scrub and sliding."""
        if self.room_state.room.rugs:
            speeds = with_slip(speeds, *(slip for slip, _ in self._rugs))
        twist = self._kinematics.to_twist(with_slip(speeds, *self.slip))
        if self._car:
            return Twist(twist.vx, 0.0, self._car.yaw_rate(twist.vx, self._steering))
        yaw_rate = scrubbed_yaw_rate(self._robot.base, twist)
        forward, leftward = sliding(self._robot.base, twist.vx, yaw_rate)
        return Twist(twist.vx + forward, twist.vy + leftward, yaw_rate)

    def _read(self, dt: float) -> Readings:
        fitted = self._robot.sensors
        pose = self.body.pose
        wheels = self._read_wheels(dt)
        gyro = self.sensors.gyro(self.twist.wz) if fitted.imu else None
        due = self._steps % STEPS_PER_SCAN == 0
        scan = self.sensors.poll_lidar(self.time, pose, due) if fitted.lidar else None
        ranges = {name: self.sensors.range(name, pose) for name in fitted.rangers} if due else {}
        return Readings(wheels, gyro, scan, ranges)

    def _read_wheels(self, dt: float) -> WheelSample:
        """Angles in whole ticks, and speeds from their differences, as encoders give them."""
        if self._modelled:
            return self._modelled.sample(self.time, self._applied)
        tick = self._tick
        if tick:
            counted = tuple([round(angle / tick) * tick for angle in self._angles])
        else:
            counted = tuple(self._angles)
        speeds = tuple([(new - self._counted[wheel]) / dt for wheel, new in enumerate(counted)])
        self._counted = counted
        return WheelSample(self.time, counted, speeds)


def _ideal(plant_settings: PlantSettings) -> PlantSettings:
    """The settings without noise, bias or delay. Only the motor model and its figures are kept."""
    return PlantSettings(
        delay=0.0,
        gyro_bias=0.0,
        gyro_noise=0.0,
        range_noise=0.0,
        motor_model=plant_settings.motor_model,
        mass=plant_settings.mass,
        dc=plant_settings.dc,
        cascade=plant_settings.cascade,
    )


def _motors(robot: Robot, flaws: PlantSettings) -> list[LagMotor | DCMotor | Cascade]:
    motors: list[LagMotor | DCMotor | Cascade] = []
    # The vehicle's mass acts on the wheels as an inertia m r², which they share.
    load_inertia = flaws.mass * robot.base.wheel_radius**2 / len(robot.base.wheels)
    for index, duty_map in enumerate(duty_maps(robot)):
        gain = flaws.motor_gain_right if index % 2 else flaws.motor_gain_left
        if flaws.motor_model == "lag":
            motors.append(LagMotor(duty_map.scaled(gain), robot.motor.time_constant))
        elif flaws.motor_model == "dc":
            motors.append(DCMotor(replace(flaws.dc, voltage=gain * flaws.dc.voltage), load_inertia))
        else:
            motor = DCMotor(flaws.dc, load_inertia)
            motors.append(Cascade(motor, flaws.cascade, duty_map.scaled(gain)))
    return motors


def _with_true_values(section: Section, plant_settings: PlantSettings) -> Section:
    """The section with the plant's true values in place of the described ones."""
    true_values = {
        name: value
        for name, value in vars(plant_settings).items()
        if value is not None and hasattr(section, name)
    }
    return replace(section, **true_values)
