"""Plans a turn within a wheel acceleration limit, after Berkson: ramp, hold, ramp."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ugv.core.errors import InputError
from ugv.core.geometry import Twist, finite

Speeds = tuple[float, float]  # of the left and right wheel over the ground, in m/s

SEARCH_STEPS = 2000  # shares of the speed that are tried, when the ramps leave no room for a hold
SLOWEST_SHARE = 1e-12  # of the speed: the last that is tried, since zero would never turn
MIN_MAGNITUDE = 1e-9  # in SI units; an argument outside these two bounds is refused
MAX_MAGNITUDE = 1e9


class Phase(NamedTuple):
    """A part of a turn, in which each wheel's speed changes linearly from `start` to `end`."""

    duration: float
    start: Speeds
    end: Speeds

    def angle(self, track: float) -> float:
        """The angle turned. The yaw rate, (right - left) / track, is linear in time."""
        start_left, start_right = self.start
        end_left, end_right = self.end
        return self.duration * (start_right - start_left + end_right - end_left) / 2 / track


def ramp(start: Speeds, end: Speeds, accel: float) -> Phase:
    """The wheel with further to go changes at `accel`; the other arrives at the same moment."""
    larger_change = max(abs(end[0] - start[0]), abs(end[1] - start[1]))
    return Phase(larger_change / accel, start, end)


@dataclass(frozen=True)
class Turn:
    """A planned turn, as `plan_turn` gives it: a ramp in, a hold and a ramp out."""

    phases: tuple[Phase, Phase, Phase]
    track: float
    speed: float  # of the hold, which is less than was asked for if the ramps left no room

    @property
    def duration(self) -> float:
        return sum(phase.duration for phase in self.phases)

    def speeds(self, time: float) -> Speeds:
        """The wheel speeds at `time`: the entry speeds before the turn, the exit speeds after."""
        for duration, start, end in self.phases:
            if time < duration:
                share = time / duration if time > 0 else 0.0
                left = start[0] + share * (end[0] - start[0])
                right = start[1] + share * (end[1] - start[1])
                return left, right
            time -= duration
        return self.phases[-1].end

    def twist(self, time: float) -> Twist:
        left, right = self.speeds(time)
        return Twist((left + right) / 2, 0.0, (right - left) / self.track)


def plan_turn(
    *,
    angle: float,
    radius: float,
    speed: float,
    accel: float,
    track: float,
    entry: Speeds = (0.0, 0.0),
    exit: Speeds = (0.0, 0.0),
) -> Turn:
    """Turn by `angle`, positive to the left, holding `speed` on `radius` at the robot's centre.

    In the hold the wheels run at speed · (1 ∓ track / (2 · radius)), and it supplies whatever
    angle the two ramps leave. If they leave none, the whole turn is slowed until they do.

    A radius of zero turns on the spot, and `speed` is then that of the wheels.
    """
    _check_sizes(radius, speed=speed, accel=accel, track=track)
    if not angle or not finite(angle, *entry, *exit):
        raise InputError("the angle must be finite and not zero, and entry and exit must be finite")
    side = math.copysign(1.0, angle)
    # In the hold, the left wheel runs at centre - spread and the right at centre + spread.
    if radius:
        centre = speed
        spread = side * speed * track / (2 * radius)
    else:
        centre = 0.0
        spread = side * speed

    def ramps(share: float) -> tuple[Phase, Phase]:
        """The ramps into and out of a hold at this share of the speed."""
        hold = (share * (centre - spread), share * (centre + spread))
        return ramp(entry, hold, accel), ramp(hold, exit, accel)

    def hold_angle(share: float) -> float:
        """The angle that the ramps leave for the hold; negative if they alone turn too far."""
        first, last = ramps(share)
        return side * (angle - first.angle(track) - last.angle(track))

    share = _fastest_share(hold_angle, angle)
    first, last = ramps(share)
    hold_time = hold_angle(share) * track / abs(2 * share * spread)
    hold = Phase(hold_time, first.end, first.end)
    return Turn((first, hold, last), track, share * speed)


def _check_sizes(radius: float, **positive: float) -> None:
    for name, value in positive.items():
        if not MIN_MAGNITUDE < value < MAX_MAGNITUDE:
            raise InputError(f"{name} is {value:g}; it must be above 0 and of a sane size")
    if not 0 <= radius < MAX_MAGNITUDE:
        raise InputError(
            f"radius is {radius:g}; give it without a sign, which belongs to the angle"
        )


def _fastest_share(hold_angle: Callable[[float], float], angle: float) -> float:
    """The largest share of the speed at which the ramps do not turn past `angle`."""
    # Slowing down can lengthen a ramp, so the angle left need not grow steadily: search for it.
    shares = [step / SEARCH_STEPS for step in range(SEARCH_STEPS, 0, -1)]
    shares.append(SLOWEST_SHARE)
    for share in shares:
        if hold_angle(share) >= 0:
            return _bisect(hold_angle, fits=share, too_fast=min(share + 1 / SEARCH_STEPS, 1.0))
    least = abs(angle) - max(hold_angle(share) for share in shares)
    raise InputError(
        f"there is no such turn: the entry and exit speeds alone turn the robot by {least:.3g}"
        f" rad, past the {abs(angle):.3g} asked for; raise accel, or enter and leave straighter"
    )


def _bisect(hold_angle: Callable[[float], float], fits: float, too_fast: float) -> float:
    """Close in on the fastest share that fits, until no float lies between the two."""
    middle = (fits + too_fast) / 2
    while fits < middle < too_fast:
        if hold_angle(middle) >= 0:
            fits = middle
        else:
            too_fast = middle
        middle = (fits + too_fast) / 2
    return fits
