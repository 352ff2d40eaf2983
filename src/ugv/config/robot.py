"""The description of a robot: every key of a robot file except its `plant` section."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ugv.config.base import SIDES, Base
from ugv.config.motor import Motor
from ugv.config.schema import key
from ugv.config.sensors import BatterySettings, Lidar, Sensors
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
from ugv.core.footprint import Footprint
from ugv.core.mission_state import Mode

TICK_SHARE = 0.04  # of top speed, that one encoder tick may count as in a measured speed
FEEDBACK_PERIOD = 0.02  # s between wheel samples, over which a speed is averaged already
LONGEST_WINDOW = 0.5  # s of averaging on top of FEEDBACK_PERIOD, at most
SIDE_MARGIN_SHARE = 0.4  # of guard.margin; lateral errors are smaller than longitudinal ones
ASSUMED_GRIP = 2.5  # m/s² of braking that even smooth tiles allow
SPEED_HEADROOM = 1.3  # a velocity base's assumed top speed, over what its limits need

# Keys that have no default, by what they describe. A part requires only those that it uses.
WHEEL_KEYS = ("base.wheel_radius", "base.track")
FOOTPRINT_KEYS = ("base.length", "base.width")
MOTOR_KEYS = ("motor.max_speed",)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The limits on the robot's velocity and acceleration."""

    max_speed: float = key(0.5, "m/s", "Fastest travel.", above=0, most=20)
    max_yaw_rate: float = key(1.5, "rad/s", "Fastest turn.", above=0, most=50)
    max_accel: float = key(1.0, "m/s²", "Hardest acceleration and braking.", above=0, most=1e3)
    max_yaw_accel: float = key(
        0.0, "rad/s²", "Hardest change of turn. Unset, it is 2 max_accel / track.", above=0
    )


@dataclass(kw_only=True)
class Robot:
    """The robot's description. Each part has its own copy, which `revise` may change at run time.

    So read `limits`, `guard`, `pursuit`, `lidar`, `gyro` and `motor.delay` when they are needed,
    and cache nothing that was computed from them.
    """

    base: Base
    motor: Motor = field(default_factory=Motor)
    limits: Limits = field(default_factory=Limits)
    sensors: Sensors = field(default_factory=Sensors)
    lidar: Lidar = field(default_factory=Lidar)
    battery: BatterySettings = field(default_factory=BatterySettings)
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
        """The value of a dotted key such as limits.max_speed."""
        section, leaf = name.split(".")
        return getattr(getattr(self, section), leaf)

    def revise(self, values: Mapping[str, Any]) -> None:
        """Set dotted keys. A changed section is a new object, so `is` detects the change."""
        for name, value in values.items():
            section, leaf = name.split(".")
            if value != self.value(name):
                setattr(self, section, replace(getattr(self, section), **{leaf: value}))

    @property
    def max_yaw_accel(self) -> float:
        return self.limits.max_yaw_accel or 2 * self.limits.max_accel / self.base.track

    @property
    def braking(self) -> float:
        """The deceleration that may be counted on, in m/s²."""
        return min(self.limits.max_accel, self.base.braking or ASSUMED_GRIP)

    @cached_property
    def top_wheel_speed(self) -> float:
        """The wheels' top speed in rad/s: described, assumed for a velocity base, or zero."""
        speeds = [abs(speed) for table in self.motor.tables.values() for speed in table.speed]
        described = max([self.motor.max_speed, *speeds])
        if described or not (self.board.takes_velocity and self.base.wheel_radius):
            return described
        return SPEED_HEADROOM * self.wheel_speed_at_limits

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

    @cached_property
    def speed_resolution(self) -> float:
        """The rad/s that one encoder tick counts as in an averaged speed; zero if unknown."""
        ticks = self.base.ticks_per_rev
        return math.tau / ticks / (FEEDBACK_PERIOD + self.feedback_window) if ticks else 0.0

    @cached_property
    def footprint(self) -> Footprint:
        return self.base.outline

    @cached_property
    def guarded_footprint(self) -> Footprint:
        """The footprint, lengthened by the uncertainty of the lidar's position along x."""
        return self.footprint.lengthened(self.lidar.x_uncertainty)

    @property
    def padded_footprint(self) -> Footprint:
        """The guarded footprint, with ends padded by guard.margin less `side_margin`."""
        return self.guarded_footprint.lengthened(self.guard.margin - self.side_margin)

    @property
    def side_margin(self) -> float:
        """The gap that the guard keeps beside the robot at low speed."""
        return SIDE_MARGIN_SHARE * self.guard.margin

    @property
    def pivot(self) -> complex:
        """The point that the robot turns about, in its own frame."""
        return 0j if self.base.type == "mecanum" else complex(self.base.icr_offset)

    @property
    def turning_room(self) -> float:
        """The clearance round the pivot that the guard requires for a turn on the spot."""
        reach = max(abs(corner - self.pivot) for corner in self.guarded_footprint.vertices)
        return reach + self.guard.margin

    @property
    def passing_room(self) -> float:
        """The clearance each side of its centre line that the robot needs to drive straight."""
        return float(np.ptp(self.footprint.corners.imag)) / 2 + self.guard.margin

    @cached_property
    def swath(self) -> float:
        return self.coverage.swath or self.base.width or float(np.ptp(self.footprint.corners.imag))

    @cached_property
    def sees_obstacles(self) -> bool:
        return self.sensors.lidar or bool(self.sensors.rangers)

    @cached_property
    def has_own_loop(self) -> bool:
        """Whether the board runs its own speed loops, as a Waveshare does once its timer fires."""
        board = self.board
        return (
            board.takes_velocity or board.driver.lower() == "waveshare"
        ) and self.sensors.encoders

    @property
    def response_delay(self) -> float:
        """Command latency in s. Feed-forward cancels a motor's lag, but not a velocity base's."""
        return self.motor.delay + self.motor.time_constant * self.board.takes_velocity

    def with_gyro(self) -> "Robot":
        return replace(self, sensors=replace(self.sensors, imu=True))

    def cannot(self, mode: Mode, mapped: bool = True) -> str | None:
        """The reason why this robot cannot run a mode; None if it can."""
        if self.base.type == "car" and mode not in (Mode.MANUAL, Mode.FOLLOW):
            return f"{mode.value} turns on the spot, which a car cannot; give it a path"
        if mode is Mode.CALIBRATE and not self.sensors.encoders:
            return "calibrate needs encoders; measure a duty table and give it to ugv calibrate"
        if mode in (Mode.COVER, Mode.MAP, Mode.DOCK) and not self.sensors.lidar:
            return (
                f"{mode.value} needs a lidar, to make a map; set sensors.lidar,"
                " or with rangers alone use mode explore"
            )
        if mode in (Mode.COVER, Mode.MAP, Mode.DOCK) and not mapped:
            return f"{mode.value} needs a map; launch without mapper:=none"
        if mode is Mode.DOCK and not self.sensors.battery:
            return "dock needs battery_state, to tell that it charges; set sensors.battery"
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
            return True  # the base controls its own motors
        if name == "motor.max_speed" and all(map(self.motor.table, self.base.wheels)):
            return True  # the duty tables give the top speed
        return bool(self.value(name) or (name in FOOTPRINT_KEYS and self.base.footprint))
