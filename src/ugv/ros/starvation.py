"""Detects that a node is starved of CPU time, which would otherwise look like other faults."""

from pathlib import Path

SCHEDULING = Path("/proc/thread-self/schedstat")  # its second figure is nanoseconds of waiting
WAITING_TIME_CONSTANT = 3.0  # s; the time constant with which the share of waiting is smoothed
STARVED = 0.3  # share of the time spent waiting
RECOVERED = 0.15  # the share below which the warning ends

OVERLOADED = (
    "the processor is overloaded, so this node runs late; close other programs, such as RViz"
)


class Starvation:
    """Tracks the share of its time that this thread spends waiting for a processor."""

    def __init__(self, now: float) -> None:
        self._time = now
        self._waited = _seconds_waited()
        self._share = 0.0
        self._is_starved = False

    def check(self, now: float) -> str:
        """A warning for the user while the node is starved, and otherwise ""."""
        waited = _seconds_waited()
        dt = now - self._time
        self._share += (waited - self._waited - self._share * dt) / (dt + WAITING_TIME_CONSTANT)
        self._time = now
        self._waited = waited
        self._is_starved = self._share > (RECOVERED if self._is_starved else STARVED)
        return OVERLOADED if self._is_starved else ""


def _seconds_waited() -> float:
    return int(SCHEDULING.read_text().split()[1]) * 1e-9 if SCHEDULING.exists() else 0.0
