"""How much each side slips: 0 grips, and 1 spins in place."""

import cmath
import math
from collections import deque
from typing import NamedTuple

from ugv.geometry import Pose
from ugv.robot import SIDES

MEMORY = 1.15  # s over which slip is averaged
LEAST_TRAVEL = 0.05  # m in that time, below which a slip is mostly noise
SPINNING = 0.5
STALE = 1.5  # s after which an outside measure no longer counts


class Slip(NamedTuple):
    """Wheels and a gyro show only the difference; each side needs an outside measure of travel."""

    difference: float  # left less right
    left: float | None = None
    right: float | None = None

    @property
    def known(self) -> dict[str, float]:
        return {name: value for name, value in self._asdict().items() if value is not None}

    @property
    def spinning(self) -> list[str]:
        sides = (self.difference, -self.difference) if self.left is None else self[1:]
        return [side for side, slip in zip(SIDES, sides, strict=True) if (slip or 0) > SPINNING]


def arc_length(motion: Pose) -> float:
    """The forward travel along the arc that makes this motion."""
    half = motion.yaw / 2
    chord = (motion.point * cmath.rect(1.0, -half)).real
    return chord * half / math.sin(half) if abs(half) > 1e-9 else chord


class _Ratio:
    """Lost over rolled distance in the last moments.

    A plain sum, so that the errors of one scan match and the next cancel. Reversing counts as
    rolling on.
    """

    def __init__(self) -> None:
        self._steps: deque[tuple[float, float, float]] = deque()
        self._time = self._lost = self._rolled = 0.0

    def add(self, dt: float, lost: float, rolled: float) -> None:
        lost, rolled = (lost, rolled) if rolled >= 0 else (-lost, -rolled)
        self._steps.append((dt, lost, rolled))
        self._time, self._lost, self._rolled = (
            self._time + dt,
            self._lost + lost,
            self._rolled + rolled,
        )
        while self._time - self._steps[0][0] >= MEMORY:
            dt, lost, rolled = self._steps.popleft()
            self._time, self._lost, self._rolled = (
                self._time - dt,
                self._lost - lost,
                self._rolled - rolled,
            )

    def value(self, beside: "_Ratio | None" = None) -> float:
        """The inner side of a tight turn barely rolls, so it is judged `beside` the outer one."""
        rolled = max(self._rolled, 0.7 * beside._rolled if beside else 0.0)
        return self._lost / rolled if rolled > LEAST_TRAVEL else 0.0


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
        # The little travel of a tight turn is mostly scrub, and says nothing of the next straight.
        rolling = abs(claimed) > 2 * abs(wheel_turn) * self._half_track
        self._common.add(dt, (claimed - actual) * rolling, claimed * rolling)
        self._measured_at = now

    def common(self, now: float) -> float:
        """The share of forward travel being lost, as far as is known."""
        return self._common.value() if now - self._measured_at < STALE else 0.0

    def estimate(self, now: float, with_gyro: bool) -> Slip | None:
        if now - self._measured_at < STALE:
            left, right = self._left.value(self._right), self._right.value(self._left)
            return Slip(left - right, left, right)
        return Slip(self._difference.value()) if with_gyro else None
