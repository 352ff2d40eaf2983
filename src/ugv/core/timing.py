"""Timeouts that go by arrival, and intervals that survive a misbehaving clock."""

import math

TIMEOUT = 0.5  # s of silence after which a command or a sensor no longer counts
REPEAT_GAP = 1.5  # s; `ros2 topic pub` repeats itself every second
MAX_STAMP_LEAD = 2.0  # s by which stamps may outrun arrivals before it is a clock jump
MAX_SKEW = 0.5  # s; a stamp further off than this comes from another clock
PEAK_HOLD = 2.0  # s for which a delay is remembered in full
CLOCK_DRIFT = 0.01  # s a second by which two clocks may run apart
FREEZE_DETECTOR = 0.1  # s that a process takes to work through what queued while it was frozen


class Watchdog:
    """Tells whether an input has arrived lately."""

    def __init__(self, timeout: float = TIMEOUT) -> None:
        self.timeout = timeout
        self.fed_at = -math.inf

    def feed(self, now: float) -> None:
        self.fed_at = now

    def fresh(self, now: float) -> bool:
        return now - self.fed_at < self.timeout

    def starve(self) -> None:
        self.fed_at = -math.inf


class Intervals:
    """The time between samples: by their stamps, or by arrival if the stamps stall or jump."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None

    def next(self, now: float, stamp: float) -> float:
        """Seconds since the previous sample; zero for the first."""
        last = self._last
        self._last = (now, stamp)
        if last is None:
            return 0.0
        arrived = now - last[0]
        stamped = stamp - last[1]
        return stamped if 0 < stamped < arrived + MAX_STAMP_LEAD else arrived


class Repeats:
    """Tells a message that is being published over and over from a new request."""

    def __init__(self) -> None:
        self._last: object = None
        self._heard = Watchdog(REPEAT_GAP)

    def is_new(self, now: float, content: object) -> bool:
        repeated = content == self._last and self._heard.fresh(now)
        self._last = content
        self._heard.feed(now)
        return not repeated


class FreezeDetector:
    """After this process was itself frozen, a message that was queued only seems to be new."""

    def __init__(self) -> None:
        self._ticks = Watchdog()
        self._thawed = Watchdog(FREEZE_DETECTOR)

    def tick(self, now: float) -> None:
        """Call several times a second."""
        self.under_way(now)
        self._ticks.feed(now)

    def under_way(self, now: float) -> bool:
        has_ticked = self._ticks.fed_at > -math.inf
        if has_ticked and not self._ticks.fresh(now):
            self._thawed.feed(now)
        return self._thawed.fresh(now)


class Peak:
    """The greatest of late: it leaps up to a new high, and sinks back over a few seconds."""

    def __init__(self) -> None:
        self._value = 0.0
        self._time = 0.0

    def add(self, now: float, value: float) -> None:
        if value >= self.value(now):
            self._value = value
            self._time = now

    def value(self, now: float) -> float:
        held = max(now - self._time - PEAK_HOLD, 0.0)
        return self._value * math.exp(-held / PEAK_HOLD)


class Lateness:
    """How stale a stream of samples has lately been at worst, whichever clock stamps them."""

    def __init__(self) -> None:
        self._least_offset = math.inf  # of arrival from stamp: that of the promptest sample
        self._last_stamp = -math.inf
        self.peak = Peak()

    def add(self, now: float, stamp: float) -> None:
        # The sample in hand is at its stalest as the next one comes.
        staleness = float(now - self._last_stamp) - self._least_offset
        if self._last_stamp < stamp and 0 <= staleness < 2 * TIMEOUT:
            self.peak.add(now, staleness)
            self._least_offset += CLOCK_DRIFT * (stamp - self._last_stamp)
        else:  # a clock has jumped, or the robot has been stopped by the silence
            self._least_offset = math.inf
        self._least_offset = min(self._least_offset, now - stamp)
        self._last_stamp = stamp
