"""The description of a robot: every key of a robot file except its `plant` section."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ugv.config.schema import check_topic, key
from ugv.config.settings import (
    BoardSettings,
    CoverageSettings,
    GuardSettings,
    GyroSettings,
    OdometrySettings,
    PursuitSettings,
    WheelLoopSettings,
)
from ugv.core.errors import InputError, suggestion
from ugv.core.geometry import Footprint, Pose
from ugv.core.orders import Mode

SIDES = ("left", "right")
CORNERS = ("front_left", "front_right", "rear_left", "rear_right")
SWEEPS = {"forward": 1.0, "reversed": -1.0, "instant": 0.0}  # how time runs along the beams
TABLE_NOISE = 0.08  # of top speed, by which a measured speed may fall as duty rises
TICK_SHARE = 0.04  # of top speed, that one encoder tick may count as in a measured speed
FEEDBACK_PERIOD = 0.02  # s between wheel samples, over which a speed is averaged already
LONGEST_WINDOW = 0.5  # s of further averaging
WIDEST_TRACK = 1.5  # times the outline's width, which may have been measured without the wheels
SPEED_TO_SPARE = 1.3  # times what the limits need, that a velocity base is taken to be capable of

# Keys that have no default, by what they describe. A part requires only those that it uses.
WHEEL_KEYS = ("base.wheel_radius", "base.track")
OUTLINE_KEYS = ("base.length", "base.width")
MOTOR_KEYS = ("motor.max_speed",)


@dataclass(frozen=True, kw_only=True)
class Base:
    type: str = key(
        "skid_steer", "", "Wheel layout.", choices=("skid_steer", "differential", "mecanum", "car")
    )
    wheel_radius: float = key(0.0, "m", "Radius of a wheel.", least=0.001, most=2)
    track: float = key(0.0, "m", "Between the left and right wheels.", least=0.01, most=10)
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
        if self.width and self.track > WIDEST_TRACK * self.width:
            raise InputError(
                f"base.track is {self.track:g} m, far wider than base.width, {self.width:g} m;"
                " measure both in metres"
            )

    @cached_property
    def effective_track(self) -> float:
        """The difference between the two sides' speeds, per unit of yaw rate."""
        span = self.track + self.wheelbase if self.type == "mecanum" else self.track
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

    def ways_turned(self) -> set[int]:
        """1 if the wheel was seen to turn forwards with its duty, and -1 if backwards."""
        rows = zip(self.duty, self.speed, strict=True)
        return {1 if duty > 0 else -1 for duty, speed in rows if duty * speed > 0}

    def check(self, name: str) -> None:
        if self.file:
            raise InputError(f"{name}.file is read only through a launch file or the ugv command")
        if len(self.duty) != len(self.speed) or not any(self.speed):
            raise InputError(f"{name} needs one speed for each duty, and not all of them zero")
        noise = TABLE_NOISE * max(map(abs, self.speed))
        highest = -math.inf
        for duty, speed in sorted([(0.0, 0.0), *zip(self.duty, self.speed, strict=True)]):
            if speed < highest - noise:
                raise InputError(
                    f"{name}.speed falls from {highest:g} to {speed:g} at duty {duty:g};"
                    " it must rise with duty, so measure it again"
                )
            highest = max(highest, speed)
        if not self.ways_turned():
            raise InputError(f"{name} has no row in which the wheel turns the way of its duty")


@dataclass(frozen=True, kw_only=True)
class Motor:
    max_speed: float = key(
        0.0, "rad/s", "Wheel speed at full duty. Optional on a velocity base.", above=0, most=1e4
    )
    deadband: float = key(0.0, "", "Duty below which a wheel stays still.", least=0, most=0.9)
    time_constant: float = key(0.1, "s", "Lag of wheel speed behind its command.", least=0, most=10)
    delay: float = key(0.03, "s", "From sending a command to its first effect.", least=0, most=1)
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
    sweep: str = key(
        "",
        "",
        "The order in which the beams are measured. Calibration finds it; unset, it is learnt.",
        choices=tuple(SWEEPS),
    )
    stamp_lag: float | None = key(
        None, "s", "How long after its middle beam a scan is stamped. Likewise."
    )


@dataclass(frozen=True, kw_only=True)
class Ranger(Mount):
    type: str = key("ultrasonic", "", "The kind of ranger.", choices=("ultrasonic", "infrared"))
    min_range: float = key(0.03, "m", "Nearest reading.", least=0)
    max_range: float = key(4.0, "m", "Farthest reading.", above=0)
    field_of_view: float = key(0.5, "rad", "Full width of its cone.", least=0, most=math.pi)


@dataclass(frozen=True, kw_only=True)
class Sensors:
    encoders: bool = key(True, "", "Off, the wheels run open loop and odometry goes by the model.")
    imu: bool | None = key(
        None, "", "A gyro publishes on imu/data. Unset, none is used but one in a recording."
    )
    lidar: bool = key(False, "", "A lidar publishes on scan. The robot stops when it goes quiet.")
    scan_topic: str = key("scan", "", "The name of the lidar's topic.")
    imu_topic: str = key("imu/data", "", "The name of the gyro's topic.")
    rangers: dict[str, Ranger] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_topic("sensors.scan_topic", self.scan_topic)
        check_topic("sensors.imu_topic", self.imu_topic)


@dataclass(kw_only=True)
class Robot:
    """Each part has its own copy, which `revise` may change while it runs.

    So read `limits`, `guard`, `pursuit`, `lidar` and `gyro` when they are needed, and keep nothing
    that was worked out from them.
    """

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
        names = {*SIDES, *self.base.wheels}
        for name, table in self.motor.tables.items():
            if name not in names:
                raise InputError(f"motor.tables.{name} is not a wheel; {suggestion(name, names)}")
            table.check(f"motor.tables.{name}")
        if self.board.takes_velocity:
            self._check_feedback()

    def value(self, name: str) -> Any:
        """Of a key such as limits.max_speed."""
        section, leaf = name.split(".")
        return getattr(getattr(self, section), leaf)

    def revise(self, values: Mapping[str, Any]) -> None:
        """A section that changes is replaced, so `is` tells whether it has."""
        for name, value in values.items():
            section, leaf = name.split(".")
            if value != self.value(name):
                setattr(self, section, replace(getattr(self, section), **{leaf: value}))

    @property
    def max_yaw_accel(self) -> float:
        return self.limits.max_yaw_accel or 2 * self.limits.max_accel / self.base.track

    @cached_property
    def top_wheel_speed(self) -> float:
        """In rad/s; zero if the motors are not described."""
        speeds = [abs(speed) for table in self.motor.tables.values() for speed in table.speed]
        described = max([self.motor.max_speed, *speeds])
        if described or not (self.board.takes_velocity and self.base.wheel_radius):
            return described
        return SPEED_TO_SPARE * self.wheel_speed_at_limits

    @property
    def wheel_speed_at_limits(self) -> float:
        rim_speed = self.limits.max_speed + self.limits.max_yaw_rate * self.base.effective_track / 2
        return rim_speed / self.base.wheel_radius

    @cached_property
    def feedback_window(self) -> float:
        """The seconds of averaging after which one encoder tick is a small share of top speed."""
        if not (self.sensors.encoders and self.base.ticks_per_rev and self.top_wheel_speed):
            return 0.0
        window = math.tau / self.base.ticks_per_rev / (TICK_SHARE * self.top_wheel_speed)
        return min(max(window - FEEDBACK_PERIOD, 0.0), LONGEST_WINDOW)

    @property
    def turning_room(self) -> float:
        """The clearance round base_link in which the guard lets it turn on the spot."""
        return self.base.footprint.radius + self.guard.margin

    @cached_property
    def swath(self) -> float:
        return self.coverage.swath or self.base.width

    @cached_property
    def sees_obstacles(self) -> bool:
        return self.sensors.lidar or bool(self.sensors.rangers)

    @cached_property
    def has_own_loop(self) -> bool:
        """It steers each motor by its encoder itself, as a Waveshare does once its timer fires."""
        board = self.board
        return (
            board.takes_velocity or board.driver.lower() == "waveshare"
        ) and self.sensors.encoders

    @cached_property
    def response_delay(self) -> float:
        """In s. Feed-forward cancels a motor's lag, but not that of a base's own loop."""
        return self.motor.delay + self.motor.time_constant * self.board.takes_velocity

    def with_gyro(self) -> "Robot":
        return replace(self, sensors=replace(self.sensors, imu=True))

    def cannot(self, mode: Mode, mapped: bool = True) -> str | None:
        """Why this robot is not fit for a mode, if it is not."""
        if self.base.type == "car" and mode not in (Mode.MANUAL, Mode.FOLLOW):
            return f"{mode.value} turns on the spot, which a car cannot; give it a path"
        if mode is Mode.CALIBRATE and not self.sensors.encoders:
            return "calibrate needs encoders; measure a duty table and give it to ugv calibrate"
        if mode in (Mode.COVER, Mode.MAP) and not self.sensors.lidar:
            return (
                f"{mode.value} needs a lidar, to make a map; with rangers alone, use mode explore"
            )
        if mode in (Mode.COVER, Mode.MAP) and not mapped:
            return f"{mode.value} needs a map; launch without mapper:=none"
        if mode is Mode.EXPLORE and not self.sees_obstacles:
            return "explore needs a lidar or rangers; set sensors.lidar, or choose mode manual"
        return None

    def require(self, *keys: str) -> None:
        """Refuse a description that lacks any of these keys."""
        missing = [name for name in keys if not self._gives(name)]
        if missing:
            verb = "is" if len(missing) == 1 else "are"
            raise InputError(f"{', '.join(missing)} {verb} missing; add to the robot file")

    def _check_feedback(self) -> None:
        board = self.board
        if self.sensors.encoders and not (board.odometry_topic or board.joint_states_topic):
            raise InputError(
                "driver velocity needs the base's feedback;"
                " set board.odometry_topic or board.joint_states_topic"
            )
        counts = {len(board.left_joints), len(board.right_joints)}
        if self.base.type == "mecanum" and counts != {2 if board.joint_states_topic else 0}:
            raise InputError("a mecanum base needs two joints a side, the front one first")

    def _gives(self, name: str) -> bool:
        if name == "motor.max_speed" and self.board.takes_velocity:
            return True  # the base minds its own motors
        if name == "motor.max_speed" and all(map(self.motor.table, self.base.wheels)):
            return True  # the tables say it
        return bool(self.value(name))
