"""Holds each scan until odometry covers its last beam, then filters and de-skews it."""

from collections import deque
from collections.abc import Iterator

from ugv.config.robot import Robot
from ugv.core.history import MAX_GAP, PoseHistory
from ugv.core.samples import LidarTiming, Scan
from ugv.core.timing import Watchdog
from ugv.sensing.lidar import ScanReader
from ugv.sensing.scan_clock import ScanTiming
from ugv.sensing.sweep import Sweep

MAX_ODOM_WAIT = 0.5  # s
MAX_GAP_STEP = 0.5  # m or rad moved during a gap in odometry; scan matching cannot correct more


class ScanFilter:
    """A queue of scans. The caller updates `history`, and calls `after_scan` and `after_odom`."""

    def __init__(self, robot: Robot, history: PoseHistory) -> None:
        self._history = history
        self._reader = ScanReader(robot, history)
        self._waiting: deque[tuple[float, Scan, ScanTiming]] = deque()
        self._beam_order: float | None = None
        self._odom_unbroken = Watchdog(MAX_GAP)
        self._pose = history.latest

    @property
    def is_frozen(self) -> bool:
        """Whether the lidar is repeating one scan."""
        return self._reader.repeats.is_frozen

    def use_timing(self, timing: LidarTiming | None, order: float) -> None:
        """Set the learnt timing. `order` is the best guess so far at `timing.sweep`."""
        self._reader.clock.timing = timing
        self._beam_order = order

    def after_scan(self, now: float, scan: Scan) -> Iterator[Sweep]:
        # Without odometry the scan could never be placed.
        if self._odom_unbroken.fresh(now) and (moment := self._reader.moment(now, scan)):
            self._waiting.append((now, scan, moment))
        return self._ready(now)

    def after_odom(self, now: float) -> Iterator[Sweep]:
        before, self._pose = self._pose, self._history.latest
        if not self._odom_unbroken.fresh(now):
            step = before.relative(self._pose)
            if max(abs(step.point), abs(step.yaw)) > MAX_GAP_STEP:
                self._waiting.clear()  # these scans would be placed where the robot is now
        self._odom_unbroken.feed(now)
        return self._ready(now)

    def _ready(self, now: float) -> Iterator[Sweep]:
        """Yield the sweeps that odometry now covers, and drop scans that have waited too long."""
        while self._waiting:
            arrival, scan, moment = self._waiting[0]
            ready = self._history.has_reached(moment.time + abs(moment.sweep) * moment.duration / 2)
            if not ready and now < arrival + MAX_ODOM_WAIT:
                return
            self._waiting.popleft()
            if ready:
                order = moment.sweep if self._beam_order is None else self._beam_order
                yield self._reader.place(scan, moment._replace(sweep=order))
