"""Estimates each side's slip for `estimator.py`: 0 grips, and 1 spins in place.

slip = (distance rolled - distance travelled) / distance rolled
"""

import cmath
import math
from collections import deque
from typing import NamedTuple

from ugv.config.base import SIDES
from ugv.core.geometry import Pose

SLIP_WINDOW = 1.15  # s over which slip is averaged
MIN_ROLLED = 0.05  # m in that window, below which a slip is mostly noise
SPINNING = 0.5  # slip above which a side counts as spinning
MEASUREMENT_TIMEOUT = 1.5  # s after which measured travel no longer counts
OUTER_SHARE = 0.7  # of the other side's rolling, the least that a side's loss is compared with
OUTRUN_RATIO = 1.8  # true travel over the wheels', above which no slip explains it
LEAST_OUTRUN = 0.02  # m of travel beyond the wheels', in one measurement
OUTRUNS_FOR_FAULT = 3  # such measurements in a row, since one may be a bad match
NEGLIGIBLE_HALF_TURN = 1e-9  # rad of half a turn, up to which an arc is its own chord


class Slip(NamedTuple):
    """A slip estimate. Wheels and a gyro give the difference; each side needs measured travel."""

    difference: float  # left less right
    left: float | None = None
    right: float | None = None

    @property
    def known(self) -> dict[str, float]:
        return {name: value for name, value in self._asdict().items() if value is not None}

    @property
    def spinning(self) -> list[str]:
        sides = (self.left, self.right)
        if self.left is None:  # take the side that slips less to be gripping
            sides = (self.difference, -self.difference)
        return [side for side, slip in zip(SIDES, sides, strict=True) if (slip or 0) > SPINNING]


def arc_length(motion: Pose) -> float:
    """The forward travel along the arc that makes this motion: chord · (θ/2) / sin(θ/2)."""
    half = motion.yaw / 2
    chord = (motion.point * cmath.rect(1.0, -half)).real
    return chord * half / math.sin(half) if abs(half) > NEGLIGIBLE_HALF_TURN else chord


class _Ratio:
    """Lost over rolled distance, within the last SLIP_WINDOW.

    A plain sum, so that the errors of one scan match and the next cancel. Reversing counts as
    rolling on.
    """

    def __init__(self) -> None:
        self._steps: deque[tuple[float, float, float]] = deque()
        # The sums of those steps.
        self._time = 0.0  # s
        self._lost = 0.0  # m
        self._rolled = 0.0  # m

    def add(self, dt: float, lost: float, rolled: float) -> None:
        if rolled < 0:
            lost, rolled = -lost, -rolled
        self._steps.append((dt, lost, rolled))
        self._time += dt
        self._lost += lost
        self._rolled += rolled
        # Forget the oldest step for as long as the others fill the memory.
        while self._time - self._steps[0][0] >= SLIP_WINDOW:
            old_dt, old_lost, old_rolled = self._steps.popleft()
            self._time -= old_dt
            self._lost -= old_lost
            self._rolled -= old_rolled

    def value(self, beside: "_Ratio | None" = None) -> float:
        """The slip. A tight turn's inner side barely rolls, so is judged `beside` the outer."""
        least = OUTER_SHARE * beside._rolled if beside else 0.0
        rolled = max(self._rolled, least)
        return self._lost / rolled if rolled > MIN_ROLLED else 0.0


class SlipEstimator:
    """Compares the wheels with the gyro, and with travel measured by the scans or a reference."""

    def __init__(self, track: float) -> None:
        self._half_track = track / 2
        self._difference = _Ratio()  # by the gyro
        # By measured travel.
        self._left = _Ratio()
        self._right = _Ratio()
        self._common = _Ratio()
        self._measured_at = -math.inf
        self._outruns = 0

    def on_gyro(self, dt: float, travel: float, wheel_turn: float, turn: float) -> None:
        """Take in one step. The left has lost track · (turn - wheel_turn) more than the right."""
        if not self._rolling_ahead(travel, wheel_turn):  # the same error could be scrub
            self._difference.add(dt, 0.0, 0.0)
            return
        lost = 2 * self._half_track * (turn - wheel_turn)
        # The side that slips is the one whose wheels turn further.
        rolled = travel + math.copysign(wheel_turn * self._half_track, travel)
        self._difference.add(dt, lost, rolled)

    def on_travel(self, now: float, dt: float, rolled: Pose, wheel_turn: float, true: Pose) -> None:
        """Compare the motion `rolled` by the wheels with the `true` motion over the same time."""
        claimed = arc_length(rolled)
        actual = arc_length(true)
        for offset, ratio in ((-self._half_track, self._left), (self._half_track, self._right)):
            side_claimed = claimed + offset * wheel_turn
            side_actual = actual + offset * true.yaw
            ratio.add(dt, side_claimed - side_actual, side_claimed)
        # The little travel of a tight turn is mostly scrub, and says nothing of the next straight.
        rolling = self._rolling_ahead(claimed, wheel_turn)
        if rolling:
            self._common.add(dt, claimed - actual, claimed)
        else:
            self._common.add(dt, 0.0, 0.0)
        outrun = (
            rolling and actual / claimed > OUTRUN_RATIO and abs(actual - claimed) > LEAST_OUTRUN
        )
        earlier = self._outruns if now - self._measured_at < MEASUREMENT_TIMEOUT else 0
        self._outruns = earlier + 1 if outrun else 0
        self._measured_at = now

    def outruns_wheels(self, now: float) -> bool:
        return self._outruns >= OUTRUNS_FOR_FAULT and now - self._measured_at < MEASUREMENT_TIMEOUT

    def common(self, now: float) -> float:
        """The share of forward travel being lost, as far as is known."""
        return self._common.value() if now - self._measured_at < MEASUREMENT_TIMEOUT else 0.0

    def estimate(self, now: float, with_gyro: bool) -> Slip | None:
        if now - self._measured_at < MEASUREMENT_TIMEOUT:
            left = self._left.value(beside=self._right)
            right = self._right.value(beside=self._left)
            return Slip(left - right, left, right)
        return Slip(self._difference.value()) if with_gyro else None

    def _rolling_ahead(self, travel: float, wheel_turn: float) -> bool:
        """Whether the wheels' arc has a radius of more than the track."""
        return abs(travel) > 2 * abs(wheel_turn) * self._half_track
