"""A turn in three phases under a limit on wheel acceleration, after Berkson: ramp, hold, ramp."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ugv.errors import InputError
from ugv.geometry import Twist, finite

Speeds = tuple[float, float]  # of the left and right wheel over the ground, in m/s
SEARCH_STEPS = 2000


class Phase(NamedTuple):
    duration: float
    start: Speeds
    end: Speeds

    def angle(self, track: float) -> float:
        return (
            self.duration * (self.start[1] - self.start[0] + self.end[1] - self.end[0]) / 2 / track
        )


def ramp(start: Speeds, end: Speeds, accel: float) -> Phase:
    """The wheel with further to go changes at `accel`; the other arrives at the same moment."""
    return Phase(max(abs(end[0] - start[0]), abs(end[1] - start[1])) / accel, start, end)


@dataclass(frozen=True)
class Turn:
    phases: tuple[Phase, Phase, Phase]
    track: float
    speed: float  # of the hold, which is less than was asked for if the ramps left no room

    @property
    def duration(self) -> float:
        return sum(phase.duration for phase in self.phases)

    def speeds(self, time: float) -> Speeds:
        """The entry speeds before the turn, and the exit speeds after it."""
        for duration, start, end in self.phases:
            if time < duration:
                share = time / duration if time > 0 else 0.0
                return start[0] + share * (end[0] - start[0]), start[1] + share * (
                    end[1] - start[1]
                )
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

    A radius of zero turns on the spot, and `speed` is then that of the wheels.
    """
    for name, value in (("speed", speed), ("accel", accel), ("track", track)):
        if not 1e-9 < value < 1e9:
            raise InputError(f"{name} is {value:g}; it must be above 0 and of a sane size")
    if not 0 <= radius < 1e9:
        raise InputError(
            f"radius is {radius:g}; give it without a sign, which belongs to the angle"
        )
    if not angle or not finite(angle, *entry, *exit):
        raise InputError("the angle must not be zero, and it and the speeds must be finite")
    side = math.copysign(1.0, angle)
    centre, spread = (speed, side * speed * track / (2 * radius)) if radius else (0.0, side * speed)

    def ramps(share: float) -> tuple[Phase, Phase, float]:
        """At this share of the speed: both ramps, and the angle that they leave for the hold."""
        hold = (share * (centre - spread), share * (centre + spread))
        first, last = ramp(entry, hold, accel), ramp(hold, exit, accel)
        return first, last, side * (angle - first.angle(track) - last.angle(track))

    # Slowing down can lengthen a ramp, so the angle left need not grow steadily: search for it.
    shares = [step / SEARCH_STEPS for step in range(SEARCH_STEPS, 0, -1)] + [1e-12]
    fits = next((share for share in shares if ramps(share)[2] >= 0), None)
    if fits is None:
        least = abs(angle) - max(ramps(share)[2] for share in shares)
        raise InputError(
            f"there is no such turn: the entry and exit speeds alone turn the robot by {least:.3g}"
            f" rad, past the {abs(angle):.3g} asked for; raise accel, or enter and leave straighter"
        )
    too_fast = min(fits + 1 / SEARCH_STEPS, 1.0)
    while fits < (middle := (fits + too_fast) / 2) < too_fast:
        fits, too_fast = (middle, too_fast) if ramps(middle)[2] >= 0 else (fits, middle)
    first, last, left = ramps(fits)
    hold = Phase(left * track / abs(2 * fits * spread), first.end, first.end)
    return Turn((first, hold, last), track, fits * speed)
