"""How much each side slips: 0 grips, and 1 spins in place."""

import cmath
import math
from typing import NamedTuple

from ugv.geometry import Pose

MEMORY = 0.5  # s over which slip is averaged
LEAST_SPEED = 0.02  # m/s of a side, below which its slip means nothing
STALE = 1.5  # s after which an outside measure no longer counts


class Slip(NamedTuple):
    """Wheels and a gyro show only the difference; each side needs an outside measure of travel."""

    difference: float  # left less right
    left: float | None = None
    right: float | None = None


def arc_length(motion: Pose) -> float:
    """The forward travel along the arc that makes this motion."""
    half = motion.yaw / 2
    chord = (motion.point * cmath.rect(1.0, -half)).real
    return chord * half / math.sin(half) if abs(half) > 1e-9 else chord


class _Ratio:
    """Lost over rolled distance, as a least-squares fit with a fading memory."""

    def __init__(self) -> None:
        self._lost = self._rolled = 0.0

    def add(self, dt: float, lost: float, rolled: float) -> None:
        share = -math.expm1(-dt / MEMORY)
        self._lost += (lost * rolled / dt**2 - self._lost) * share
        self._rolled += ((rolled / dt) ** 2 - self._rolled) * share

    @property
    def value(self) -> float:
        return self._lost / self._rolled if self._rolled > LEAST_SPEED**2 else 0.0


class SlipEstimator:
    def __init__(self, track: float) -> None:
        self._half_track = track / 2
        self._difference, self._left, self._right = _Ratio(), _Ratio(), _Ratio()
        self._common = _Ratio()
        self._measured_at = -math.inf

    def on_gyro(self, dt: float, travel: float, wheel_turn: float, turn: float) -> None:
        """In a tight turn the same error could be scrub, so only rolling ahead counts."""
        rolling = abs(travel) > 2 * abs(wheel_turn) * self._half_track
        lost = 2 * self._half_track * (turn - wheel_turn)
        # The side that slips is the one whose wheels turn further.
        rolled = travel + math.copysign(wheel_turn * self._half_track, travel)
        self._difference.add(dt, lost * rolling, rolled * rolling)

    def on_travel(self, now: float, dt: float, rolled: Pose, wheel_turn: float, true: Pose) -> None:
        """Compare the motion that the wheels claim with the same stretch measured from outside."""
        claimed, actual = arc_length(rolled), arc_length(true)
        for side, ratio in ((-self._half_track, self._left), (self._half_track, self._right)):
            distance = claimed + side * wheel_turn
            ratio.add(dt, distance - (actual + side * true.yaw), distance)
        self._common.add(dt, claimed - actual, claimed)
        self._measured_at = now

    def common(self, now: float) -> float:
        """The share of forward travel being lost, as far as is known."""
        return self._common.value if now - self._measured_at < STALE else 0.0

    def estimate(self, now: float, with_gyro: bool) -> Slip | None:
        if now - self._measured_at < STALE:
            left, right = self._left.value, self._right.value
            return Slip(left - right, left, right)
        return Slip(self._difference.value) if with_gyro else None
