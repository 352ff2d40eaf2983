"""Checks a recording's positions against its velocities, for `run/sources.py`.

Where the two disagree, one of them is frozen, negated or out of scale.
"""

from statistics import median

from ugv.core.geometry import finite
from ugv.core.history import MAX_GAP
from ugv.core.samples import State, WheelSample

CHECK_WINDOW = 2.0  # s in one comparison; a base may update its pose only now and then
MIN_MOTION = 0.2  # m or rad that the velocity must give in a window, for it to count
MIN_WHEEL_MOTION = 1.0  # rad, since a wheel's velocity is noisy even at rest
MIN_POSITION_SHARE = 0.3  # of that motion; a window in which the position moves less fails
LEAST_FAILURES = 2  # failed windows, for a warning
MAX_FAILED_SHARE = 0.2  # of the windows that count
FAILED_RUN = 4  # failed windows that give a warning whatever their share
SAME_SCALE = 1.5  # factor within which the median ratio is near enough to one
MIN_SCALE_WINDOWS = 3  # windows needed to judge the scale


class AxisCheck:
    """Compares a position with the integral of its velocity, on one axis or for one wheel."""

    def __init__(self, min_motion: float = MIN_MOTION) -> None:
        self._min_motion = min_motion
        self._elapsed = 0.0  # s of this window
        self._by_rate = 0.0  # m or rad in this window
        self._by_position = 0.0
        self._shares: list[float] = []  # position over integrated velocity, for each window

    def add(self, dt: float, rate: float, step: float) -> None:
        self._elapsed += dt
        self._by_rate += rate * dt
        self._by_position += step
        if self._elapsed >= CHECK_WINDOW:
            self._end_window()

    def finish(self, other_scale: float = 1.0) -> str | None:
        """How the two disagree, or None. A ratio of `other_scale` is accepted too."""
        self._end_window()
        shares = self._shares
        failed = [share < MIN_POSITION_SHARE for share in shares]
        is_often = sum(failed) >= max(LEAST_FAILURES, MAX_FAILED_SHARE * len(shares))
        is_long = any(sum(failed[n : n + FAILED_RUN]) == FAILED_RUN for n in range(len(failed)))
        if is_often or is_long:
            return f"for {sum(failed) * CHECK_WINDOW:.0f} of {len(shares) * CHECK_WINDOW:.0f} s"
        if len(shares) < MIN_SCALE_WINDOWS:
            return None
        usual = median(shares)
        if any(1 / SAME_SCALE < usual / scale < SAME_SCALE for scale in (1.0, other_scale)):
            return None
        return f"but {usual:.2g} times as far"

    def _end_window(self) -> None:
        if abs(self._by_rate) > self._min_motion:
            self._shares.append(self._by_position / self._by_rate)
        self._elapsed = self._by_rate = self._by_position = 0.0


class TwistCheck:
    """Checks odometry's pose against its twist."""

    def __init__(self) -> None:
        self._checks = {verb: AxisCheck() for verb in ("travel", "move sideways", "turn")}
        self._last: State | None = None

    def add(self, state: State) -> None:
        last, self._last = self._last, state
        if last is None or not 0 <= (dt := state.stamp - last.stamp) < MAX_GAP:
            return
        steps = last.pose.relative(state.pose)
        for check, rate, step in zip(self._checks.values(), state.twist, steps, strict=True):
            check.add(dt, rate, step)

    def finish(self) -> list[str]:
        """A warning for each axis on which the pose and the twist disagree."""
        return [
            f"its odometry's pose does not {verb} as its twist says, {mismatch}; the pose was"
            " believed, so check the signs, units and frames of both"
            for verb, check in self._checks.items()
            if (mismatch := check.finish())
        ]


class WheelCheck:
    """Checks the wheels' positions against their velocities."""

    def __init__(self, wheels: int, radius: float) -> None:
        self._checks = [AxisCheck(MIN_WHEEL_MOTION) for _ in range(wheels)]
        self._radius = radius
        self._last: WheelSample | None = None

    def add(self, sample: WheelSample) -> None:
        last, self._last = self._last, sample
        if last is None or not 0 <= (dt := sample.stamp - last.stamp) < MAX_GAP:
            return
        if not (last.position and sample.position and sample.velocity):
            return
        wheels = zip(self._checks, sample.velocity, last.position, sample.position, strict=True)
        for check, rate, before, after in wheels:
            if finite(rate, before, after):
                check.add(dt, rate, after - before)

    def finish(self) -> list[str]:
        """A warning for the first wheel whose position and velocity disagree, if any."""
        # Some bases, such as the TurtleBot3, give a wheel's velocity in m/s at its rim.
        by_rim = 1 / self._radius if self._radius else 1.0
        mismatches = [mismatch for check in self._checks if (mismatch := check.finish(by_rim))]
        return [
            f"a wheel's position does not change as its velocity says, {mismatch}; the positions"
            " were believed, so check that they are in radians, and count on from the start"
            for mismatch in mismatches[:1]
        ]
