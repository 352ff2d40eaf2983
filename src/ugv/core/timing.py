"""Watchdogs, sample intervals and latency estimates that tolerate stalled or jumping stamps."""

import math

TIMEOUT = 0.5  # s of silence after which a command or a sensor no longer counts
REPEAT_GAP = 1.5  # s; `ros2 topic pub` repeats itself every second
MAX_STAMP_LEAD = 2.0  # s by which stamps may outrun arrivals before it is a clock jump
MAX_SKEW = 0.5  # s; a stamp further off than this comes from another clock
PEAK_HOLD = 2.0  # s for which a peak is held before it decays
CLOCK_DRIFT = 0.01  # s a second by which two clocks may run apart
BACKLOG_TIME = 0.1  # s that a process takes to work through what queued while it was frozen


class Watchdog:
    """Tells whether an input has arrived within its timeout."""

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
    """Detects that this process was frozen, after which queued messages only seem to be new."""

    def __init__(self) -> None:
        self._ticks = Watchdog()
        self._backlog = Watchdog(BACKLOG_TIME)

    def tick(self, now: float) -> None:
        """Call several times a second."""
        self.is_catching_up(now)
        self._ticks.feed(now)

    def is_catching_up(self, now: float) -> bool:
        has_ticked = self._ticks.fed_at > -math.inf
        if has_ticked and not self._ticks.fresh(now):
            self._backlog.feed(now)
        return self._backlog.fresh(now)


class Peak:
    """A peak-hold filter: it jumps to each new maximum, holds it, and then decays."""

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
    """The recent worst-case staleness of a stream of samples, whichever clock stamps them."""

    def __init__(self) -> None:
        self._least_offset = math.inf  # arrival minus stamp, for the promptest sample
        self._last_stamp = -math.inf
        self.peak = Peak()

    def add(self, now: float, stamp: float) -> None:
        # The previous sample is at its stalest just as this one arrives.
        staleness = float(now - self._last_stamp) - self._least_offset
        if self._last_stamp < stamp and 0 <= staleness < 2 * TIMEOUT:
            self.peak.add(now, staleness)
            self._least_offset += CLOCK_DRIFT * (stamp - self._last_stamp)
        else:  # a clock has jumped, or the gap was long enough to stop the robot
            self._least_offset = math.inf
        self._least_offset = min(self._least_offset, now - stamp)
        self._last_stamp = stamp
