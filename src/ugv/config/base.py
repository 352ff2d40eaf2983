"""The `base` section of a robot file: the wheels, the footprint and the turning behaviour."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ugv.config.schema import key, number
from ugv.core.errors import InputError
from ugv.core.footprint import Footprint
from ugv.core.geometry import Points

SIDES = ("left", "right")
CORNERS = ("front_left", "front_right", "rear_left", "rear_right")
MOST_VERTICES = 64
FARTHEST_VERTEX = 10  # m
MAX_TRACK_RATIO = 1.5  # times the footprint's width, which may have been measured without wheels


@dataclass(frozen=True, kw_only=True)
class Base:
    """The geometry of the base, and the calibrated corrections to its kinematics."""

    type: str = key(
        "skid_steer", "", "Wheel layout.", choices=("skid_steer", "differential", "mecanum", "car")
    )
    wheel_radius: float = key(0.0, "m", "Radius of a wheel.", least=0.001, most=2)
    track: float = key(0.0, "m", "Between the left and right wheels.", least=0.01, most=10)
    wheelbase: float = key(0.0, "m", "Between the front and rear axles.", least=0, most=10)
    length: float = key(0.0, "m", "Of the footprint, centred on base_link.", above=0, most=10)
    width: float = key(0.0, "m", "Of the footprint, wheels included.", above=0, most=10)
    footprint: str = key(
        "",
        "m",
        'In place of length and width, a polygon round base_link as Nav2 writes it: "[[0.2, 0.1],'
        ' ...]". Its convex hull is used.',
    )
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
    radius_factor_right: float = key(1.0, "", "As radius_factor_left.", least=0.1, most=10)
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
        0.0, "m", "How far the turning centre lies to the left.", least=-5, most=5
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
        "How hard the robot really brakes, as calibration measures it. The guard counts on the"
        " lesser of this and limits.max_accel. Unset, it is 2.5.",
        above=0,
        most=1e3,
    )
    strafe_factor: float = key(
        1.0, "", "Mecanum: true over ideal sideways speed.", least=0.1, most=10
    )
    max_steering: float = key(0.6, "rad", "A car's steering limit.", above=0, most=1.5)
    steering_lag: float = key(0.1, "s", "Time constant of a car's steering.", least=0, most=10)

    units_checked: bool = key(
        False, "", "Skip the sanity checks on units: the file's unlikely figures are right."
    )

    def __post_init__(self) -> None:
        if self.type in ("mecanum", "car") and not self.wheelbase:
            raise InputError(f"base.wheelbase is missing; a {self.type} base needs it")
        if self.footprint and (self.length or self.width):
            raise InputError("base.footprint takes the place of base.length and width; keep one")
        if self.footprint and (
            len(self.outline.vertices) < 3 or self.outline.inscribed_radius <= 0
        ):
            raise InputError("base.footprint must have base_link, at [0, 0], inside it")
        if (width := self.width or self.outline.width) and self.track > MAX_TRACK_RATIO * width:
            name = "base.footprint" if self.footprint else "base.width"
            raise InputError(
                f"base.track is {self.track:g} m, far wider than {name}, {width:g} m;"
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
    def outline(self) -> Footprint:
        if self.footprint:
            return Footprint.around(_vertices(self.footprint))
        # The footprint includes the wheels, even if the width was measured without them.
        return Footprint.rectangle(self.length, self.width and max(self.width, self.track))

    @cached_property
    def wheels(self) -> tuple[str, ...]:
        """The driven wheels. Every tuple of speeds or duties has this order: left before right."""
        return CORNERS if self.type == "mecanum" else SIDES

    @property
    def joints(self) -> list[str]:
        return [f"{wheel}_wheel" for wheel in self.wheels]


def _vertices(text: str) -> Points:
    """Parse the corners of a polygon that is written like [[1, 0], [0, 1], [-1, -1]]."""
    pairs = [pair.split(",") for pair in re.findall(r"\[([^][]*)\]", text)]
    is_tidy = not re.sub(r"\[[^][]*\]", "", text).strip("[], \n")
    if not (is_tidy and 3 <= len(pairs) <= MOST_VERTICES and all(len(pair) == 2 for pair in pairs)):
        raise InputError(
            f"base.footprint needs 3 to {MOST_VERTICES} corners;"
            ' write it like "[[0.2, 0.15], [-0.1, 0.15], [-0.1, -0.15], [0.2, -0.15]]"'
        )
    rows = np.array([[number(value, "a value of base.footprint") for value in p] for p in pairs])
    if np.abs(rows).max() > FARTHEST_VERTEX:
        raise InputError(f"base.footprint has a corner over {FARTHEST_VERTEX} m away; write metres")
    return np.asarray(rows[:, 0] + 1j * rows[:, 1], complex)
