"""Filters and de-skews each scan, once the odometry has reached the time of its last beam."""

from collections import deque
from collections.abc import Iterator

from ugv.config.robot import Robot
from ugv.core.history import MAX_GAP, PoseHistory
from ugv.core.samples import LidarTiming, Scan
from ugv.core.timing import Watchdog
from ugv.sensing.lidar import ScanReader
from ugv.sensing.scan_clock import Moment
from ugv.sensing.sweep import Sweep

LONGEST_WAIT = 0.5  # s
FAR_STEP = 0.5  # m or rad in a gap of the odometry, which is more than matching will mend


class ScanFilter:
    """The caller keeps `history` up to date, and asks for the sweeps whenever either has news."""

    def __init__(self, robot: Robot, history: PoseHistory) -> None:
        self._history = history
        self._reader = ScanReader(robot, history)
        self._waiting: deque[tuple[float, Scan, Moment]] = deque()
        self._order: float | None = None
        self._odom_unbroken = Watchdog(MAX_GAP)
        self._pose = history.latest

    @property
    def is_frozen(self) -> bool:
        """The lidar sends one scan over and over."""
        return self._reader.repeats.is_frozen

    def use_timing(self, timing: LidarTiming | None, order: float) -> None:
        """`order` is the best guess at `timing.sweep`, even before that is known."""
        self._reader.clock.timing = timing
        self._order = order

    def after_scan(self, now: float, scan: Scan) -> Iterator[Sweep]:
        # Without odometry it could never be placed.
        if self._odom_unbroken.fresh(now) and (moment := self._reader.moment(now, scan)):
            self._waiting.append((now, scan, moment))
        return self._ready(now)

    def after_odom(self, now: float) -> Iterator[Sweep]:
        before, self._pose = self._pose, self._history.latest
        if not self._odom_unbroken.fresh(now):
            step = before.relative(self._pose)
            if max(abs(step.point), abs(step.yaw)) > FAR_STEP:
                self._waiting.clear()  # they would be placed where the robot is now
        self._odom_unbroken.feed(now)
        return self._ready(now)

    def _ready(self, now: float) -> Iterator[Sweep]:
        """A scan that has waited in vain is dropped."""
        while self._waiting:
            arrival, scan, moment = self._waiting[0]
            ready = self._history.has_reached(moment.time + abs(moment.sweep) * moment.duration / 2)
            if not ready and now < arrival + LONGEST_WAIT:
                return
            self._waiting.popleft()
            if ready:
                order = moment.sweep if self._order is None else self._order
                yield self._reader.place(scan, moment._replace(sweep=order))
