"""Notices odometry whose pose does not follow its twist: it is frozen, or has a wrong sign."""

from ugv.core.history import MAX_GAP
from ugv.core.samples import State

SPELL = 2.0  # s over which they are compared; a base may update its pose only now and then
TELLING = 0.2  # m or rad that the twist must claim in a spell
LEAST_SHARE = 0.3  # of that claim, which the pose must bear out
LEAST_FAILURES = 2  # spells
TOO_OFTEN = 0.2  # share of the telling spells


class Motion:
    """Forward travel, or turning."""

    def __init__(self, verb: str) -> None:
        self.verb = verb
        self.claimed = 0.0  # m or rad in this spell, by the twist
        self.made = 0.0  # by the pose
        self.spells = 0  # that were telling
        self.failures = 0

    def end_spell(self) -> None:
        if abs(self.claimed) > TELLING:
            self.spells += 1
            self.failures += self.made / self.claimed < LEAST_SHARE
        self.claimed = self.made = 0.0

    @property
    def is_doubtful(self) -> bool:
        return self.failures >= max(LEAST_FAILURES, TOO_OFTEN * self.spells)


class TwistCheck:
    def __init__(self) -> None:
        self._travel = Motion("travel")
        self._turning = Motion("turn")
        self._last: State | None = None
        self._elapsed = 0.0  # s of this spell

    def add(self, state: State) -> None:
        last, self._last = self._last, state
        if last is None or not 0 <= (dt := state.stamp - last.stamp) < MAX_GAP:
            return
        step = last.pose.relative(state.pose)
        self._travel.claimed += state.twist.vx * dt
        self._travel.made += step.x
        self._turning.claimed += state.twist.wz * dt
        self._turning.made += step.yaw
        self._elapsed += dt
        if self._elapsed >= SPELL:
            self._end_spell()

    def finish(self) -> list[str]:
        """Gives a notice for each kind of motion that is in doubt."""
        self._end_spell()
        return [
            f"its odometry's pose does not {motion.verb} as its twist says, for"
            f" {motion.failures * SPELL:.0f} of {motion.spells * SPELL:.0f} s; the pose was"
            " believed, so check that it is filled in, and with the right signs"
            for motion in (self._travel, self._turning)
            if motion.is_doubtful
        ]

    def _end_spell(self) -> None:
        self._elapsed = 0.0
        self._travel.end_spell()
        self._turning.end_spell()
