"""Forward and inverse kinematics of each type of base, and scrub. Wheel speeds are in rad/s."""

import math
from dataclasses import dataclass
from typing import Any

from ugv.config.base import Base
from ugv.core.geometry import Twist, clamp
from ugv.core.samples import Wheels

SKID_ONSET = 0.35  # rad/s of yaw at which the tyres are halfway from creeping to sliding
MIN_TURN_GAIN = 0.5  # the least ratio of the true yaw rate to the wheels' yaw rate
MAX_TURN_GAIN = 1.6  # the greatest


@dataclass(frozen=True)
class SkidSteer:
    """Two driven sides. With the measured track and no offset, this is a differential base.

    With each side's speed over the ground V = radius · ω:

        vx = (V_left + V_right) / 2
        wz = (V_right - V_left) / track
        vy = -icr_offset · wz

    Tyre scrub makes the effective `track` of a skid-steer base wider than the measured one.
    """

    radius_left: float
    radius_right: float
    track: float
    icr_offset: float = 0.0  # how far the turning centre lies ahead of base_link

    def to_twist(self, wheels: Wheels) -> Twist:
        left = wheels[0] * self.radius_left
        right = wheels[1] * self.radius_right
        yaw_rate = (right - left) / self.track
        return Twist((left + right) / 2, -self.icr_offset * yaw_rate, yaw_rate)

    def to_wheels(self, twist: Twist) -> Wheels:
        turn = twist.wz * self.track / 2
        return (twist.vx - turn) / self.radius_left, (twist.vx + turn) / self.radius_right


@dataclass(frozen=True)
class Mecanum:
    """A mecanum base, with wheels in the order front left, front right, rear left, rear right.

    Each wheel's rim moves at vx ± vy ± lever · wz, with the signs in `to_wheels`. Four wheels
    overdetermine the three parts of a twist, and `to_twist` is the least-squares inverse.
    """

    radius_left: float
    radius_right: float
    lever: float  # (wheelbase + track) / 2
    strafe_factor: float = 1.0  # the rollers slip more sideways than forwards

    def to_twist(self, wheels: Wheels) -> Twist:
        front_left = wheels[0] * self.radius_left
        front_right = wheels[1] * self.radius_right
        rear_left = wheels[2] * self.radius_left
        rear_right = wheels[3] * self.radius_right
        vx = (front_left + front_right + rear_left + rear_right) / 4
        vy = self.strafe_factor * (front_right + rear_left - front_left - rear_right) / 4
        wz = (front_right + rear_right - front_left - rear_left) / (4 * self.lever)
        return Twist(vx, vy, wz)

    def to_wheels(self, twist: Twist) -> Wheels:
        vx = twist.vx
        vy = twist.vy / self.strafe_factor
        turn = twist.wz * self.lever
        left, right = self.radius_left, self.radius_right
        return (
            (vx - vy - turn) / left,
            (vx + vy + turn) / right,
            (vx + vy - turn) / left,
            (vx - vy + turn) / right,
        )


@dataclass(frozen=True)
class Ackermann:
    """A car's steering, as a bicycle about the rear axle: wz = vx tan(steering) / wheelbase."""

    wheelbase: float
    max_steering: float

    def yaw_rate(self, speed: float, steering: float) -> float:
        return speed * math.tan(clamp(steering, self.max_steering)) / self.wheelbase

    def steering(self, twist: Twist) -> float:
        angle = math.atan(twist.wz * self.wheelbase / twist.vx) if twist.vx else 0.0
        return clamp(angle, self.max_steering)


Kinematics = SkidSteer | Mecanum


def kinematics(base: Base) -> Kinematics:
    """The calibrated kinematics, before any `sliding`. A car's rear wheels are differential."""
    left = base.wheel_radius * base.radius_factor_left
    right = base.wheel_radius * base.radius_factor_right
    if base.type == "mecanum":
        return Mecanum(left, right, base.effective_track / 2, base.strafe_factor)
    return SkidSteer(left, right, base.effective_track)


def nominal_kinematics(base: Base) -> Kinematics:
    """The nominal kinematics that a base's firmware uses: measured dimensions, and no scrub."""
    radius = base.wheel_radius
    if base.type == "mecanum":
        return Mecanum(radius, radius, (base.track + base.wheelbase) / 2)
    return SkidSteer(radius, radius, base.track)


def wheels_for(base: Base, twist: Twist) -> Wheels:
    """The wheel speeds that give `twist`, with the scrub allowed for."""
    gain = turn_gain(base, twist.vx, twist.wz)
    return kinematics(base).to_wheels(Twist(twist.vx, twist.vy, twist.wz / gain))


def ackermann(base: Base) -> Ackermann | None:
    return Ackermann(base.wheelbase, base.max_steering) if base.type == "car" else None


def turn_gain(base: Base, speed: Any, yaw_rate: Any) -> Any:
    """The true yaw rate over the wheels', which varies with speed and turn. Arrays work too."""
    # Speed matters once the tyres slide, when the turning centre moves towards the leading axle.
    skidding = yaw_rate * yaw_rate / (yaw_rate * yaw_rate + SKID_ONSET**2)
    forwards = (speed + abs(speed)) / 2  # zero in reverse
    by_speed = base.turn_gain_by_speed * skidding * forwards
    by_rate = base.turn_gain_by_rate * abs(yaw_rate)
    gain = 1 + by_speed + by_rate
    # (|x - a| - |x - b| + a + b) / 2 keeps x between a and b, for a number or an array alike.
    bounds_sum = MIN_TURN_GAIN + MAX_TURN_GAIN
    return (abs(gain - MIN_TURN_GAIN) - abs(gain - MAX_TURN_GAIN) + bounds_sum) / 2


def scrubbed_yaw_rate(base: Base, rolling: Twist) -> Any:
    """The body's yaw rate when the wheels' kinematics give `rolling`. Arrays work too."""
    return rolling.wz * turn_gain(base, rolling.vx, rolling.wz)


def sliding(base: Base, speed: Any, yaw_rate: Any) -> tuple[Any, Any]:
    """The forward and leftward speed that a turn adds to what the wheels show. Arrays work too."""
    forward = base.icr_side_offset * yaw_rate
    leftward = -(base.icr_offset + base.cornering * speed) * yaw_rate
    return forward, leftward


def with_turn_drift(base: Base, command: Twist) -> Twist:
    forward, leftward = sliding(base, command.vx, command.wz)
    return Twist(command.vx + forward, command.vy + leftward, command.wz)


def with_slip(wheels: Wheels, left: float, right: float) -> Wheels:
    """The part of each wheel's speed that reaches the ground. Slip 0 grips; 1 spins in place."""
    if not left and not right:
        return wheels
    slips = (left, right)  # the wheels alternate between the sides
    return tuple([speed * (1 - slips[i % 2]) for i, speed in enumerate(wheels)])
