"""Decides when a node's status is published, and when it is worth a line in the log."""

import math
from collections.abc import Callable

from ugv.core.status import Level, Status
from ugv.core.timing import Watchdog

REPEAT_PERIOD = 1.0  # s between reports of a status that has not changed
START_UP = 5.0  # s during which a missing input is put down to a node that is still starting
LASTING = 3.0  # s for which a passing status must stand to be logged
QUIET_TIME = 600.0  # s for which such a status is not logged again


class Reporter:
    """Rate-limits a node's diagnostics, and logs the changes that matter."""

    def __init__(self, log: Callable[[Status], None], now: float) -> None:
        self._log = log
        self._starting = Watchdog(START_UP)
        self._starting.feed(now)
        self._reports = Watchdog(REPEAT_PERIOD)
        self._reported = ""
        self._changed_at = now
        self._logged = Status("")
        self._logged_at: dict[str, float] = {}  # by message

    def is_due(self, now: float, status: Status, *, is_outcome: bool = False) -> bool:
        """Whether to publish `status` now. Errors and outcomes are logged at once.

        Any other status is logged once it has lasted, unless the log has it already from the last
        minutes, as with each wait for someone to pass.
        """
        if status.message != self._reported:
            self._reported, self._changed_at = status.message, now
        elif self._reports.fresh(now):
            return False
        self._reports.feed(now)
        is_news = now > self._logged_at.get(status.message, -math.inf) + QUIET_TIME
        ends_trouble = status.level < self._logged.level
        is_excused = status.level is Level.WARN and self.is_starting(now)
        has_lasted = now >= self._changed_at + LASTING and not is_excused
        if status.level is Level.ERROR or is_outcome or (has_lasted and (is_news or ends_trouble)):
            self._logged_at[status.message] = now
            self.log_once(status)
        elif self._logged.level is Level.OK and status.message != self._logged.message:
            self._logged = Status("")  # so that the same outcome is logged again for the next job
        return True

    def is_starting(self, now: float) -> bool:
        return self._starting.fresh(now)

    def log_once(self, status: Status) -> None:
        if status.message != self._logged.message:
            self._logged = status
            self._log(status)
