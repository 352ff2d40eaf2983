"""Times for the messages of a publisher that leaves its stamps at zero, or never moves them."""

from collections.abc import Iterable

from ugv.core.timing import MAX_SKEW


class Stamps:
    """Repairs one topic's stamps. `times` gives arrival and stamp, read until a stamp changes."""

    def __init__(self, times: Iterable[tuple[float, float]]) -> None:
        self.replaced = 0
        self._lead = 0.0  # s by which the publisher's clock is ahead of the recorder's
        self._frozen = False
        first = None
        for now, stamp in times:
            first_again = stamp == first
            if first is not None and stamp and not first_again:
                self._lead = stamp - now
                self._frozen = False
                return
            self._frozen |= first_again
            first = stamp if first is None else first

    def time(self, now: float, stamp: float) -> float:
        if self._frozen:
            self.replaced += 1
            return now
        if stamp:
            self._lead = stamp - now
            return stamp
        if abs(now + self._lead) < MAX_SKEW:  # a simulator's clock really does start at zero
            return stamp
        self.replaced += 1
        return now + self._lead
