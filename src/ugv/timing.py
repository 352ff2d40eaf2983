"""Timeouts that go by arrival, and intervals that survive a misbehaving clock."""

import math

TIMEOUT = 0.5  # s of silence after which a command or a sensor no longer counts
REPEAT_GAP = 1.5  # s; `ros2 topic pub` repeats itself every second
MAX_STAMP_LEAD = 2.0  # s by which stamps may outrun arrivals before it is a clock jump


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
        last, self._last = self._last, (now, stamp)
        if last is None:
            return 0.0
        arrived, stamped = now - last[0], stamp - last[1]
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
