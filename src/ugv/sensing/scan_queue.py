"""Holds each scan until the odometry has reached the time of its last beam."""

from collections import deque

from ugv.config.robot import Robot
from ugv.core.history import PoseHistory
from ugv.core.samples import Scan
from ugv.sensing.lidar import ScanReader
from ugv.sensing.scan_clock import Moment

LONGEST_WAIT = 0.5  # s


class ScanQueue:
    """For parts that want each scan placed well, sooner than at once."""

    def __init__(self, robot: Robot, history: PoseHistory) -> None:
        self._history = history
        self.reader = ScanReader(robot, history)
        self._waiting: deque[tuple[float, Scan, Moment]] = deque()

    def add(self, now: float, scan: Scan) -> None:
        if moment := self.reader.moment(now, scan):
            self._waiting.append((now, scan, moment))

    def clear(self) -> None:
        self._waiting.clear()

    def pop(self, now: float) -> tuple[Scan, Moment] | None:
        """The oldest scan that is ready. One that has waited in vain is dropped."""
        while self._waiting:
            arrival, scan, moment = self._waiting[0]
            ready = self._history.has_reached(moment.time + abs(moment.sweep) * moment.duration / 2)
            if not ready and now < arrival + LONGEST_WAIT:
                return None
            self._waiting.popleft()
            if ready:
                return scan, moment
        return None
