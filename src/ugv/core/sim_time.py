"""The time that a node goes by under `use_sim_time`."""

from ugv.core.timing import TIMEOUT, Intervals

MOST_SAMPLES = 12  # of changing feedback that a simulator may send between two ticks of /clock


class SimTime:
    """Follows /clock, so that a slow or a paused simulation gives the same run as a fast one.

    It never runs backwards or leaps, as /clock does when a world is reset. And a robot whose
    feedback goes on changing while /clock stands is not paused, but real: it then goes by the
    steady clock, so that its timeouts still stop it.
    """

    def __init__(self, steady: float) -> None:
        self._now = steady
        self._counted_at = steady  # on the steady clock
        self._clock = 0.0  # /clock, which is zero until it has been heard
        self._intervals = Intervals()
        self._changes = 0  # of the feedback, since /clock last moved
        self._is_stalled = False
        self._feedback: dict[str, object] = {}  # the last sample on each topic

    def now(self, steady: float, clock: float) -> float:
        if clock != self._clock:
            step = self._intervals.next(steady, clock)
            self._now += steady - self._counted_at if self._is_stalled else step
            self._clock = clock
            self._counted_at = steady
            self._changes = 0
            self._is_stalled = False
        elif self._is_stalled or (
            self._changes > MOST_SAMPLES and steady - self._counted_at > TIMEOUT
        ):
            self._now += steady - self._counted_at
            self._counted_at = steady
            self._is_stalled = True
        return self._now

    def is_news(self, topic: str, sample: object) -> bool:
        """A paused Gazebo sends its last feedback over and over, which must not count as rest."""
        is_new = sample != self._feedback.get(topic)
        self._feedback[topic] = sample
        self._changes += is_new
        return is_new or self._is_stalled
