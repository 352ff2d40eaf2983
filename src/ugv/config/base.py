"""The `base` section of a robot file: the wheels, the outline and how they turn."""

from dataclasses import dataclass
from functools import cached_property

from ugv.config.schema import key
from ugv.core.errors import InputError
from ugv.core.geometry import Footprint

SIDES = ("left", "right")
CORNERS = ("front_left", "front_right", "rear_left", "rear_right")
WIDEST_TRACK = 1.5  # times the outline's width, which may have been measured without the wheels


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
    braking: float = key(
        0.0,
        "m/s²",
        "How hard it really brakes, as calibration measures it. The guard counts on the lesser of"
        " this and limits.max_accel. Unset, it is 2.5.",
        above=0,
        most=1e3,
    )
    strafe_factor: float = key(
        1.0, "", "Mecanum: true over ideal sideways speed.", least=0.1, most=10
    )
    max_steering: float = key(0.6, "rad", "A car's steering limit.", above=0, most=1.5)
    steering_lag: float = key(0.1, "s", "Time constant of a car's steering.", least=0, most=10)

    units_checked: bool = key(
        False, "", "The file's figures are in SI units, though ugv finds them unlikely."
    )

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
        """The wheels are part of it, even if the width was measured without them."""
        return Footprint(self.length, self.width and max(self.width, self.track))

    @cached_property
    def wheels(self) -> tuple[str, ...]:
        """The driven wheels. Every tuple of speeds or duties has this order: left before right."""
        return CORNERS if self.type == "mecanum" else SIDES

    @property
    def joints(self) -> list[str]:
        return [f"{wheel}_wheel" for wheel in self.wheels]
