"""Notices a position that does not follow its own rate: one is frozen, negated or out of scale."""

from statistics import median

from ugv.core.geometry import finite
from ugv.core.history import MAX_GAP
from ugv.core.samples import State, WheelSample

SPELL = 2.0  # s over which they are compared; a base may update its pose only now and then
TELLING = 0.2  # m or rad that the rate must claim in a spell
TELLING_WHEEL = 1.0  # rad, since a wheel's velocity is noisy even at rest
LEAST_SHARE = 0.3  # of that claim, which the position must bear out
LEAST_FAILURES = 2  # spells
TOO_OFTEN = 0.2  # share of the telling spells
TOO_LONG = 4  # of them in a row
SAME_SCALE = 1.5  # times, within which the usual share is near enough to one
LEAST_SPELLS = 3  # that show the scale


class Motion:
    """Along one axis, or of one wheel."""

    def __init__(self, telling: float = TELLING) -> None:
        self._telling = telling
        self._elapsed = 0.0  # s of this spell
        self._claimed = 0.0  # m or rad in it, by the rate
        self._made = 0.0  # by the position
        self._shares: list[float] = []  # of its claim, for each telling spell

    def add(self, dt: float, rate: float, step: float) -> None:
        self._elapsed += dt
        self._claimed += rate * dt
        self._made += step
        if self._elapsed >= SPELL:
            self._end_spell()

    def finish(self, other_scale: float = 1.0) -> str | None:
        """In words, how they disagree. The position may also go `other_scale` times as far."""
        self._end_spell()
        shares = self._shares
        failed = [share < LEAST_SHARE for share in shares]
        is_often = sum(failed) >= max(LEAST_FAILURES, TOO_OFTEN * len(shares))
        is_long = any(sum(failed[n : n + TOO_LONG]) == TOO_LONG for n in range(len(failed)))
        if is_often or is_long:
            return f"for {sum(failed) * SPELL:.0f} of {len(shares) * SPELL:.0f} s"
        if len(shares) < LEAST_SPELLS:
            return None
        usual = median(shares)
        if any(1 / SAME_SCALE < usual / scale < SAME_SCALE for scale in (1.0, other_scale)):
            return None
        return f"but {usual:.2g} times as far"

    def _end_spell(self) -> None:
        if abs(self._claimed) > self._telling:
            self._shares.append(self._made / self._claimed)
        self._elapsed = self._claimed = self._made = 0.0


class TwistCheck:
    """Of odometry's pose against its twist."""

    def __init__(self) -> None:
        self._motions = {verb: Motion() for verb in ("travel", "move sideways", "turn")}
        self._last: State | None = None

    def add(self, state: State) -> None:
        last, self._last = self._last, state
        if last is None or not 0 <= (dt := state.stamp - last.stamp) < MAX_GAP:
            return
        steps = last.pose.relative(state.pose)
        for motion, rate, step in zip(self._motions.values(), state.twist, steps, strict=True):
            motion.add(dt, rate, step)

    def finish(self) -> list[str]:
        """Gives a notice for each kind of motion that is in doubt."""
        return [
            f"its odometry's pose does not {verb} as its twist says, {doubt}; the pose was"
            " believed, so check the signs, units and frames of both"
            for verb, motion in self._motions.items()
            if (doubt := motion.finish())
        ]


class WheelCheck:
    """Of the wheels' positions against their velocities."""

    def __init__(self, wheels: int, radius: float) -> None:
        self._motions = [Motion(TELLING_WHEEL) for _ in range(wheels)]
        self._radius = radius
        self._last: WheelSample | None = None

    def add(self, sample: WheelSample) -> None:
        last, self._last = self._last, sample
        if last is None or not 0 <= (dt := sample.stamp - last.stamp) < MAX_GAP:
            return
        if not (last.position and sample.position and sample.velocity):
            return
        wheels = zip(self._motions, sample.velocity, last.position, sample.position, strict=True)
        for motion, rate, before, after in wheels:
            if finite(rate, before, after):
                motion.add(dt, rate, after - before)

    def finish(self) -> list[str]:
        """Gives one notice at most."""
        # Some bases, such as the TurtleBot3, give a wheel's velocity in m/s at its rim.
        by_rim = 1 / self._radius if self._radius else 1.0
        doubts = [doubt for motion in self._motions if (doubt := motion.finish(by_rim))]
        return [
            f"a wheel's position does not change as its velocity says, {doubt}; the positions"
            " were believed, so check that they are in radians, and count on from the start"
            for doubt in doubts[:1]
        ]
