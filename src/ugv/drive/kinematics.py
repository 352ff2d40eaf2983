"""Between the robot's velocity and its wheel speeds, in rad/s."""

import math
from dataclasses import dataclass
from typing import Any

from ugv.geometry import Twist, clamp
from ugv.robot import Base
from ugv.signals import Wheels

SKID_ONSET = 0.35  # rad/s


@dataclass(frozen=True)
class SkidSteer:
    """Two driven sides. With the measured track and no offset, this is a differential base.

    Tyre scrub makes the effective `track` of a skid-steer base wider than the measured one.
    """

    radius_left: float
    radius_right: float
    track: float
    icr_offset: float = 0.0  # how far the turning centre lies ahead of base_link

    def to_twist(self, wheels: Wheels) -> Twist:
        left, right = wheels[0] * self.radius_left, wheels[1] * self.radius_right
        yaw_rate = (right - left) / self.track
        return Twist((left + right) / 2, -self.icr_offset * yaw_rate, yaw_rate)

    def to_wheels(self, twist: Twist) -> Wheels:
        turn = twist.wz * self.track / 2
        return (twist.vx - turn) / self.radius_left, (twist.vx + turn) / self.radius_right


@dataclass(frozen=True)
class Mecanum:
    """Wheels in the order front left, front right, rear left, rear right."""

    radius_left: float
    radius_right: float
    lever: float  # (wheelbase + track) / 2
    strafe_factor: float = 1.0  # the rollers slip more sideways than forwards

    def to_twist(self, wheels: Wheels) -> Twist:
        a, c = wheels[0] * self.radius_left, wheels[2] * self.radius_left
        b, d = wheels[1] * self.radius_right, wheels[3] * self.radius_right
        sideways = self.strafe_factor * (b + c - a - d) / 4
        return Twist((a + b + c + d) / 4, sideways, (b + d - a - c) / (4 * self.lever))

    def to_wheels(self, twist: Twist) -> Wheels:
        vx, vy, turn = twist.vx, twist.vy / self.strafe_factor, twist.wz * self.lever
        left, right = self.radius_left, self.radius_right
        return (
            (vx - vy - turn) / left,
            (vx + vy + turn) / right,
            (vx + vy - turn) / left,
            (vx - vy + turn) / right,
        )


@dataclass(frozen=True)
class Ackermann:
    """A car's steering, as a bicycle about the rear axle."""

    wheelbase: float
    max_steering: float

    def yaw_rate(self, speed: float, steering: float) -> float:
        return speed * math.tan(clamp(steering, self.max_steering)) / self.wheelbase

    def steering(self, twist: Twist) -> float:
        angle = math.atan(twist.wz * self.wheelbase / twist.vx) if twist.vx else 0.0
        return clamp(angle, self.max_steering)


Kinematics = SkidSteer | Mecanum


def kinematics(base: Base) -> Kinematics:
    """How the wheels roll, before any `sliding`. A car's rear wheels are a differential base."""
    left = base.wheel_radius * base.radius_factor_left
    right = base.wheel_radius * base.radius_factor_right
    if base.type == "mecanum":
        return Mecanum(left, right, base.effective_track / 2, base.strafe_factor)
    return SkidSteer(left, right, base.effective_track)


def ackermann(base: Base) -> Ackermann | None:
    return Ackermann(base.wheelbase, base.max_steering) if base.type == "car" else None


def turn_gain(base: Base, speed: Any, yaw_rate: Any) -> Any:
    """True over rolled yaw rate, as the scrub changes with speed and turn. Arrays work too."""
    # Speed matters once the tyres slide, when the turning centre moves towards the leading axle.
    skidding = yaw_rate * yaw_rate / (yaw_rate * yaw_rate + SKID_ONSET**2)
    forwards = (speed + abs(speed)) / 2
    gain = (
        1 + base.turn_gain_by_speed * skidding * forwards + base.turn_gain_by_rate * abs(yaw_rate)
    )
    return (abs(gain - 0.5) - abs(gain - 1.6) + 2.1) / 2  # kept from 0.5 to 1.6


def sliding(base: Base, speed: Any, yaw_rate: Any) -> tuple[Any, Any]:
    """The forward and leftward speed that a turn adds to what the wheels show. Arrays work too."""
    return base.icr_side_offset * yaw_rate, -(base.icr_offset + base.cornering * speed) * yaw_rate


def with_slip(wheels: Wheels, left: float, right: float) -> Wheels:
    """The part of each wheel's speed that reaches the ground. Slip 0 grips; 1 spins in place."""
    if not left and not right:
        return wheels
    return tuple([speed * (1 - (right if i % 2 else left)) for i, speed in enumerate(wheels)])
