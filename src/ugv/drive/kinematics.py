"""Between the robot's velocity and its wheel speeds, in rad/s."""

from dataclasses import dataclass

from ugv.geometry import Twist
from ugv.robot import Base
from ugv.signals import Wheels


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


Kinematics = SkidSteer


def kinematics(base: Base) -> Kinematics:
    left = base.wheel_radius * base.radius_factor_left
    right = base.wheel_radius * base.radius_factor_right
    return SkidSteer(left, right, base.effective_track, base.icr_offset)


def with_slip(wheels: Wheels, left: float, right: float) -> Wheels:
    """The part of each wheel's speed that reaches the ground. Slip 0 grips; 1 spins in place."""
    return tuple([speed * (1 - (right if i % 2 else left)) for i, speed in enumerate(wheels)])
