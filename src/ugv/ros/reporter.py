"""Decides when a node's status is published, and when it is worth a line in the log."""

from collections.abc import Callable

from ugv.core.status import Level, Status
from ugv.core.timing import Watchdog

REPEAT_PERIOD = 1.0  # s between reports of a status that has not changed
START_UP = 5.0  # s during which a missing input is put down to a node that is still starting


class Reporter:
    """Rate-limits a node's diagnostics, and logs each lasting status once."""

    def __init__(self, log: Callable[[Status], None], now: float) -> None:
        self._log = log
        self._starting = Watchdog(START_UP)
        self._starting.feed(now)
        self._reports = Watchdog(REPEAT_PERIOD)
        self._reported = ""
        self._logged = ""

    def is_due(self, now: float, status: Status) -> bool:
        """Whether to publish `status` now. Also logs an error at once, and others if they last."""
        unchanged = status.message == self._reported
        if unchanged and self._reports.fresh(now):
            return False
        self._reported = status.message
        self._reports.feed(now)
        excused = status.level is Level.WARN and self.is_starting(now)
        if status.level is Level.ERROR or (unchanged and not excused):
            self.log_once(status)
        return True

    def is_starting(self, now: float) -> bool:
        return self._starting.fresh(now)

    def log_once(self, status: Status) -> None:
        if status.message != self._logged:
            self._logged = status.message
            self._log(status)
