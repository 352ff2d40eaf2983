"""Hears the guard's orders, but not those of a guard that has forgotten what was asked."""

from ugv.core import topics
from ugv.core.orders import Ask, Mode, Orders, Phase, Request
from ugv.core.outcomes import Result
from ugv.core.ports import Handler, Part

PERIOD = 0.1  # s between requests to stand down; the first may come before the guard listens


class RestartDetector:
    """A restarted guard begins again with the launch's mode and job, which nobody has asked for.

    Only the parts that knew the last guard can tell, so they have it stand down.
    """

    def __init__(self, part: Part, on_orders: Handler[Orders]) -> None:
        self._on_orders = on_orders
        self._guard_since: int | None = None
        self._distrusted = False
        part.listen(topics.ORDERS, self._hear)
        part.every(PERIOD, self._tick)
        self.requests = part.publishes(topics.REQUESTS)

    def _hear(self, now: float, orders: Orders) -> None:
        is_new = self._guard_since not in (None, orders.since)
        self._distrusted = is_new and not orders.stood_down
        if self._distrusted:
            orders = Orders(Phase.MANUAL, Mode.MANUAL, dropped=Result.RESTARTED, since=orders.since)
        else:
            self._guard_since = orders.since
        self._on_orders(now, orders)
        self._tick(now)

    def _tick(self, now: float) -> None:
        if self._distrusted:
            self.requests.send(Request(Ask.STAND_DOWN))
