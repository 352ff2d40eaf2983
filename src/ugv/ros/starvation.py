"""Notices that a node has to wait for a processor, which would otherwise pass for other faults."""

from pathlib import Path

SCHEDULING = Path("/proc/thread-self/schedstat")  # its second figure is nanoseconds of waiting
SMOOTHING = 3.0  # s
STARVED = 0.3  # share of the time spent waiting
RECOVERED = 0.15

WORDS = "the processor is overloaded, so this node runs late; close other programs, such as RViz"


class Starvation:
    def __init__(self, now: float) -> None:
        self._time = now
        self._waited = _seconds_waited()
        self._share = 0.0
        self._is_starved = False

    def check(self, now: float) -> str:
        """Words for the user, or nothing."""
        waited = _seconds_waited()
        dt = now - self._time
        self._share += (waited - self._waited - self._share * dt) / (dt + SMOOTHING)
        self._time = now
        self._waited = waited
        self._is_starved = self._share > (RECOVERED if self._is_starved else STARVED)
        return WORDS if self._is_starved else ""


def _seconds_waited() -> float:
    return int(SCHEDULING.read_text().split()[1]) * 1e-9 if SCHEDULING.exists() else 0.0
