"""The description of a robot: every key of a robot file except its `plant` section."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from ugv.errors import InputError, suggestion
from ugv.geometry import Footprint, Pose
from ugv.schema import REQUIRED, key
from ugv.settings import (
    BoardSettings,
    CoverageSettings,
    GuardSettings,
    GyroSettings,
    OdometrySettings,
    PursuitSettings,
    WheelLoopSettings,
)

SIDES = ("left", "right")
CORNERS = ("front_left", "front_right", "rear_left", "rear_right")
TABLE_NOISE = 0.08  # of top speed, by which a measured speed may fall as duty rises


@dataclass(frozen=True, kw_only=True)
class Base:
    type: str = key(
        "skid_steer", "", "Wheel layout.", choices=("skid_steer", "differential", "mecanum", "car")
    )
    wheel_radius: float = key(REQUIRED, "m", "Radius of a wheel.", least=0.001, most=2)
    track: float = key(REQUIRED, "m", "Between the left and right wheels.", least=0.01, most=10)
    wheelbase: float = key(0.0, "m", "Between the front and rear axles.", least=0, most=10)
    length: float = key(0.0, "m", "Of the outline, centred on base_link.", above=0, most=10)
    width: float = key(0.0, "m", "Of the outline, wheels included.", above=0, most=10)
    ticks_per_rev: int = key(0, "", "Encoder counts in one turn of a wheel; 0 if unknown.", least=0)
    track_factor: float = key(
        0.0,
        "",
        "Effective track over measured track. Too low, and odometry over-counts turns. Unset, it"
        " is 1 + (wheelbase / track)² on a skid-steer base and otherwise 1.",
        least=0.1,
        most=20,
    )
    radius_factor_left: float = key(1.0, "", "Rolling over measured radius.", least=0.1, most=10)
    radius_factor_right: float = key(1.0, "", "The same on the right.", least=0.1, most=10)
    turn_gain_by_speed: float = key(
        0.0, "s/m", "Share of extra turn in a skid, per forward speed.", least=-5, most=5
    )
    turn_gain_by_rate: float = key(
        0.0, "s/rad", "Share of extra turn, per yaw rate.", least=-2, most=2
    )
    icr_offset: float = key(
        0.0, "m", "How far the turning centre lies ahead of base_link.", least=-5, most=5
    )
    icr_side_offset: float = key(
        0.0, "m", "How far that centre lies to the left.", least=-5, most=5
    )
    cornering: float = key(0.0, "s", "Outward slide per m/s² of cornering.", least=-1, most=1)
    wheel_delay: float = key(
        0.0,
        "s",
        "How long the wheel speeds trail the body and its gyro; negative if the tyres creep.",
        least=-1,
        most=1,
    )
    strafe_factor: float = key(
        1.0, "", "Mecanum: true over ideal sideways speed.", least=0.1, most=10
    )
    max_steering: float = key(0.6, "rad", "A car's steering limit.", above=0, most=1.5)
    steering_lag: float = key(0.1, "s", "Time constant of a car's steering.", least=0, most=10)

    def __post_init__(self) -> None:
        if self.type in ("mecanum", "car") and not self.wheelbase:
            raise InputError(f"base.wheelbase is missing; a {self.type} base needs it")

    @cached_property
    def effective_track(self) -> float:
        """The difference between the two sides' speeds, per unit of yaw rate."""
        span = self.track + self.wheelbase * (self.type == "mecanum")
        return span * self.assumed_track_factor

    @cached_property
    def assumed_track_factor(self) -> float:
        scrub = (self.wheelbase / self.track) ** 2 if self.type == "skid_steer" else 0.0
        return self.track_factor or 1 + scrub

    @cached_property
    def footprint(self) -> Footprint:
        return Footprint(self.length, self.width)

    @cached_property
    def wheels(self) -> tuple[str, ...]:
        """The driven wheels. Every tuple of speeds or duties has this order: left before right."""
        return CORNERS if self.type == "mecanum" else SIDES

    @property
    def joints(self) -> list[str]:
        return [f"{wheel}_wheel" for wheel in self.wheels]


@dataclass(frozen=True, kw_only=True)
class DutyTable:
    duty: tuple[float, ...] = key((), "", "Signed duties, as measured.", least=-1, most=1)
    speed: tuple[float, ...] = key((), "rad/s", "The wheel's steady speed at each.")
    file: str = key("", "", "Instead, a CSV of duty,speed, relative to the robot file.")

    def check(self, name: str) -> None:
        if self.file:
            raise InputError(f"{name}.file is read only through a launch file or the ugv command")
        if len(self.duty) != len(self.speed) or not any(self.speed) or not any(self.duty):
            raise InputError(f"{name} needs one speed for each duty, and not all of them zero")
        noise, highest = TABLE_NOISE * max(map(abs, self.speed)), -math.inf
        for duty, speed in sorted([(0.0, 0.0), *zip(self.duty, self.speed, strict=True)]):
            if speed < highest - noise:
                raise InputError(
                    f"{name}.speed falls from {highest:g} to {speed:g} at duty {duty:g};"
                    " it must rise with duty, so measure it again"
                )
            highest = max(highest, speed)


@dataclass(frozen=True, kw_only=True)
class Motor:
    max_speed: float = key(0.0, "rad/s", "Wheel speed at full duty.", above=0, most=1e4)
    deadband: float = key(0.0, "", "Duty below which a wheel stays still.", least=0, most=0.9)
    time_constant: float = key(0.1, "s", "Lag of wheel speed behind duty.", least=0, most=10)
    delay: float = key(0.03, "s", "From sending a duty to its first effect.", least=0, most=1)
    turn_load: float = key(0.0, "s/rad", "Duty that scrub costs, per yaw rate.", least=0, most=5)
    turn_friction: float = key(0.0, "", "Duty that it costs once the tyres slide.", least=0, most=1)
    turn_onset: float = key(0.3, "rad/s", "Yaw rate at which they begin to.", least=0.05, most=10)
    tables: dict[str, DutyTable] = field(default_factory=dict)

    def table(self, wheel: str) -> DutyTable | None:
        """A side's table serves each of its wheels that has none of its own."""
        return self.tables.get(wheel) or self.tables.get(wheel.rpartition("_")[2])


@dataclass(frozen=True, kw_only=True)
class Limits:
    max_speed: float = key(0.5, "m/s", "Fastest travel.", above=0, most=20)
    max_yaw_rate: float = key(1.5, "rad/s", "Fastest turn.", above=0, most=50)
    max_accel: float = key(1.0, "m/s²", "Hardest acceleration and braking.", above=0, most=1e3)
    max_yaw_accel: float = key(
        0.0, "rad/s²", "Hardest change of turn. Unset, it is 2 max_accel / track.", above=0
    )


@dataclass(frozen=True, kw_only=True)
class Mount:
    x: float = key(0.0, "m", "Ahead of base_link.", least=-10, most=10)
    y: float = key(0.0, "m", "To the left of base_link.", least=-10, most=10)
    yaw: float = key(0.0, "rad", "The way that it faces.")

    @cached_property
    def pose(self) -> Pose:
        return Pose(self.x, self.y, self.yaw)


@dataclass(frozen=True, kw_only=True)
class Lidar(Mount):
    upside_down: bool = key(False, "", "Mounted on its head, so that it sweeps clockwise.")


@dataclass(frozen=True, kw_only=True)
class Ranger(Mount):
    type: str = key("ultrasonic", "", "The kind of ranger.", choices=("ultrasonic", "infrared"))
    min_range: float = key(0.03, "m", "Nearest reading.", least=0)
    max_range: float = key(4.0, "m", "Farthest reading.", above=0)
    field_of_view: float = key(0.5, "rad", "Full width of its cone.", least=0, most=math.pi)


@dataclass(frozen=True, kw_only=True)
class Sensors:
    encoders: bool = key(True, "", "Off, the wheels run open loop and odometry goes by the model.")
    imu: bool = key(False, "", "A gyro publishes on imu/data.")
    lidar: bool = key(False, "", "A lidar publishes on scan. The robot stops when it goes quiet.")
    rangers: dict[str, Ranger] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Robot:
    base: Base
    motor: Motor = field(default_factory=Motor)
    limits: Limits = field(default_factory=Limits)
    sensors: Sensors = field(default_factory=Sensors)
    lidar: Lidar = field(default_factory=Lidar)
    board: BoardSettings = field(default_factory=BoardSettings)
    gyro: GyroSettings = field(default_factory=GyroSettings)
    wheel_loop: WheelLoopSettings = field(default_factory=WheelLoopSettings)
    odometry: OdometrySettings = field(default_factory=OdometrySettings)
    pursuit: PursuitSettings = field(default_factory=PursuitSettings)
    coverage: CoverageSettings = field(default_factory=CoverageSettings)
    guard: GuardSettings = field(default_factory=GuardSettings)

    def __post_init__(self) -> None:
        for name, ranger in self.sensors.rangers.items():
            if ranger.min_range >= ranger.max_range:
                raise InputError(f"sensors.rangers.{name}.max_range must be above its min_range")
        for name, table in self.motor.tables.items():
            if name not in (names := {*SIDES, *self.base.wheels}):
                raise InputError(f"motor.tables.{name} is not a wheel; {suggestion(name, names)}")
            table.check(f"motor.tables.{name}")

    @cached_property
    def max_yaw_accel(self) -> float:
        return self.limits.max_yaw_accel or 2 * self.limits.max_accel / self.base.track

    @cached_property
    def top_wheel_speed(self) -> float:
        """In rad/s; zero if the motors are not described."""
        speeds = [abs(speed) for table in self.motor.tables.values() for speed in table.speed]
        return max([self.motor.max_speed, *speeds])

    @cached_property
    def feedback_window(self) -> float:
        """The seconds of averaging after which one encoder tick is 4 % of top speed."""
        if not (self.sensors.encoders and self.base.ticks_per_rev and self.top_wheel_speed):
            return 0.0
        window = math.tau / self.base.ticks_per_rev / (0.04 * self.top_wheel_speed)
        return min(max(window - 0.02, 0.0), 0.5)

    @cached_property
    def turning_room(self) -> float:
        """The clearance round base_link in which the guard lets it turn on the spot."""
        return self.base.footprint.radius + self.guard.margin

    @cached_property
    def swath(self) -> float:
        return self.coverage.swath or self.base.width

    @cached_property
    def sees_obstacles(self) -> bool:
        return self.sensors.lidar or bool(self.sensors.rangers)

    def cannot(self, mode: str, mapped: bool = True) -> str | None:
        """Why this robot is not fit for a mode, if it is not."""
        if self.base.type == "car" and mode not in ("manual", "follow"):
            return f"{mode} turns on the spot, which a car cannot; give it a path"
        if mode == "calibrate" and not self.sensors.encoders:
            return "calibrate needs encoders; measure a duty table and give it to ugv calibrate"
        if mode == "cover" and not self.sensors.lidar:
            return "cover needs a lidar, to make a map; with rangers alone, use mode explore"
        if mode == "cover" and not mapped:
            return "cover needs a map; launch without mapper:=none"
        if mode == "explore" and not self.sees_obstacles:
            return "explore needs a lidar or rangers; set sensors.lidar, or choose mode manual"
        return None

    def require_drivable(self) -> None:
        """Replaying a log needs only the wheels. Driving needs the outline and the motors too."""
        needed = {
            "base.length": self.base.length,
            "base.width": self.base.width,
            "motor.max_speed": self.motor.max_speed or all(map(self.motor.table, self.base.wheels)),
        }
        if missing := [name for name, value in needed.items() if not value]:
            raise InputError(f"driving needs {', '.join(missing)}; add to the robot file")
