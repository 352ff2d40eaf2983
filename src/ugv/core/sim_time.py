"""The clock that `ros.node_adapter` gives a part under `use_sim_time`."""

from ugv.core.timing import TIMEOUT, Intervals

MAX_SAMPLES_PER_TICK = 12  # of changing feedback, that a simulator may send per /clock tick


class SimTime:
    """Follows /clock, so that a slow or a paused simulation gives the same run as a fast one.

    This time never runs backwards or jumps, as /clock does when a world is reset. If feedback
    goes on changing while /clock stands still, the robot is real rather than paused. The time
    then follows the steady clock, so that timeouts still stop the robot.
    """

    def __init__(self, steady: float) -> None:
        self._now = steady
        self._counted_at = steady  # on the steady clock
        self._clock = 0.0  # the latest /clock; zero until one is received
        self._intervals = Intervals()
        self._changes = 0  # feedback samples that differed, since /clock last moved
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
            self._changes > MAX_SAMPLES_PER_TICK and steady - self._counted_at > TIMEOUT
        ):
            self._now += steady - self._counted_at
            self._counted_at = steady
            self._is_stalled = True
        return self._now

    def is_news(self, topic: str, sample: object) -> bool:
        """Whether to deliver a sample. A paused Gazebo repeats its last, which is not rest."""
        is_new = sample != self._feedback.get(topic)
        self._feedback[topic] = sample
        self._changes += is_new
        return is_new or self._is_stalled
