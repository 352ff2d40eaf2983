"""The mapper for a recording, which has no deadline and can correct earlier poses."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.geometry import Floats, Pose
from ugv.core.grid import GridMap
from ugv.core.history import between
from ugv.core.samples import Scan, State
from ugv.core.timing import MAX_SKEW, TIMEOUT, Watchdog
from ugv.sensing.beams import is_usable
from ugv.sensing.frozen_scans import RepeatedScans
from ugv.sensing.scan_filter import ScanFilter
from ugv.sensing.sweep import Sweep
from ugv.slam.background_tasks import at_once
from ugv.slam.grid_renderer import PlacedScan
from ugv.slam.map_check import find_conflicts
from ugv.slam.mapper import FIRST_SCANS, Mapper

OFFLINE_RESOLUTION = 0.05  # m, as is usual for a building
# A robot that gets lost while it drives is not far away, and if relocalization fails at once,
# mapping goes on from the best pose available. One that may have been lifted can be anywhere.
SEARCH_REACH = 2.0  # m
SEARCH_DRIVE = 3.0  # m after it is put down, in which it is looked for in the whole map
LEAST_CARRY = 0.3  # m that odometry must be out after a lift, or it was only late
MOST_HELD = 60  # scans that wait to be drawn while the robot stands
LONGEST_QUEUE = 20  # scans that may have arrived since the one being matched

# Why a scan is left out.
NO_ODOMETRY = "came while there was no odometry"
NO_BEAMS = "have no valid beam"
CARRIED = "were taken while the robot was carried, or before it was found again"
FROZEN = "repeat the one before although the robot moved"


class Waiting(NamedTuple):
    """A scan that has arrived before the odometry of its time."""

    time: float
    arrival: float
    odom_on_arrival: Pose | None


class Fix(NamedTuple):
    """The result of matching one scan, attached to a keyframe."""

    scan: int
    node: int
    map_to_odom: Pose  # relative to that keyframe, so that it moves with the pose graph


class OfflineMapper(Mapper):
    """A mapper that runs each background task to its end at once, and draws the grid last."""

    match_interval = (0.0, 0.0, 0.0)  # every scan, since odometry may stand while the robot moves

    def __init__(self, scenario: Scenario, lag: float) -> None:
        """Each pose is given for `lag` seconds before its scan's stamp."""
        super().__init__(scenario, OFFLINE_RESOLUTION)
        self._lag = lag
        # With the recording's own odometry, there is no odometry part to publish the sweeps.
        history = self.localizer.history
        self._filter = ScanFilter(scenario.robot, history) if scenario.given_odometry else None
        self._repeats = RepeatedScans()
        self.stamps: list[float] = []  # of every scan
        self.odometry: list[Pose] = []  # the odometry's pose at each scan
        self._waiting: deque[Waiting] = deque()
        self._odom_stamp = 0.0
        self._fixes: list[Fix] = []
        self.breaks = 0  # times that no match was found, and mapping went on by odometry
        self._held: deque[PlacedScan] = deque(maxlen=MOST_HELD)  # until it drives on, unlifted
        self._driven = 0  # the last of the fixes at which it drove on its wheels
        self._since_lift: float | None = None  # m driven, if it may have been lifted since then
        self._odom_at = 0j  # at the last scan
        self.unplaced: list[float] = []  # the stamps of lifts after which it was not found again
        self.left_out: dict[int, str] = {}  # why, by the scan's number
        self._odom_heard = Watchdog()
        self._early: deque[tuple[float, int]] = deque()  # arrival and number of scans before odom
        self.listen(topics.SCAN, self.on_scan)

    def on_odom(self, now: float, state: State) -> None:
        super().on_odom(now, state)
        for sweep in self._filter.after_odom(now) if self._filter else ():
            self.on_sweep(now, sweep)
        self._odom_stamp = state.stamp
        self._odom_heard.feed(now)
        while self._early:
            arrival, number = self._early.pop()
            if now - arrival < TIMEOUT:  # near enough, as at the start of any recording
                del self.left_out[number]
        self._place_scans(now)

    def on_scan(self, now: float, scan: Scan) -> None:
        history = self.localizer.history
        self.stamps.append(scan.stamp)
        self._waiting.append(
            Waiting(scan.stamp - self._lag, now, history.latest if history else None)
        )
        self._place_scans(now)
        for sweep in self._filter.after_scan(now, scan) if self._filter else ():
            self.on_sweep(now, sweep)
        self._repeats.add(scan, history.latest)
        number = len(self.stamps) - 1
        if not (is_usable(scan) and (scan.ranges > 0).any()):
            self.left_out[number] = NO_BEAMS
        elif not self._odom_heard.fresh(now):
            self.left_out[number] = NO_ODOMETRY
            self._early.append((now, number))
        elif self._repeats.is_frozen:
            self.left_out[number] = FROZEN

    def check_map(self, now: float) -> None:
        """Do nothing, since `finish` checks the map."""

    def do_background_tasks(self, now: float) -> None:
        """Do nothing, since `take` finishes every background task."""

    def draw(self, placed: PlacedScan) -> None:
        if self.slam.carrying.wheels_stand and self._drawn > FIRST_SCANS:
            self._held.append(placed)
        else:
            super().draw(placed)

    def take(self, now: float, sweep: Sweep) -> None:
        super().take(now, sweep)
        slam, carrying = self.slam, self.slam.carrying
        step, self._odom_at = abs(sweep.pose.point - self._odom_at), sweep.pose.point
        if self._since_lift is not None:
            self._since_lift += step
        elif carrying.may_be_lifted:
            self._since_lift = 0.0
        is_driving = not (carrying.wheels_stand and slam.has_odometry)
        is_put_down = is_driving and self._since_lift is not None
        if is_put_down and not self._driven and (slam.is_lost or self._was_moved):
            self._start_on_the_floor()
            return
        slam.search_reach = SEARCH_REACH if self._since_lift is None else math.inf
        while slam.work():
            pass
        if slam.is_lost:
            if not is_driving or (self._since_lift or math.inf) < SEARCH_DRIVE:
                return
            self._note_unplaced()
            slam.insist(sweep)
            self.breaks += slam.front_end.fit is None
        self._note_fix(sweep)
        if is_driving and not carrying.may_be_lifted:
            self._end_standstill()

    def finish(self) -> tuple[GridMap | None, Floats]:
        """Optimise, check and draw the map. Returns it, and x, y and yaw in it at each scan."""
        self._place_scans(math.inf)
        slam = self.slam
        if slam.is_lost:
            self._held.clear()
            self._note_unplaced()
        if self._since_lift is not None and self._fixes and not slam.is_sure:
            self._leave_out_since(self._fixes[self._driven].scan + 1)
        self._end_standstill()
        slam.optimise_now()
        slam.conflicts = at_once(find_conflicts(slam.keyframe_map))
        self.renderer.redraw()
        while self.renderer.draw_some():
            pass
        return self.renderer.grid(), np.array(self._poses())

    @property
    def _was_moved(self) -> bool:
        """Whether the scans have moved the robot since it last drove, and odometry has not."""
        fixes = self._fixes[self._driven :]
        if not fixes:
            return False
        before = self._correction_of(fixes[0]).to_world(self._odom_at)
        return abs(self.slam.front_end.map_to_odom.to_world(self._odom_at) - before) > LEAST_CARRY

    def _start_on_the_floor(self) -> None:
        """Discard a map that was begun in someone's hands."""
        self._begin_map()
        self._leave_out_since(0)
        self._fixes, self._since_lift = [], None
        self._held.clear()

    def _note_unplaced(self) -> None:
        if (self._since_lift or 0.0) > LEAST_CARRY:
            self.unplaced.append(self.stamps[self._fixes[self._driven].scan])

    def _end_standstill(self) -> None:
        """Draw the scans since the robot last drove or, if it was carried, leave them out."""
        if self._since_lift is None:
            for placed in self._held:
                self.renderer.add(placed)
        elif self._was_moved:
            self._leave_out_since(self._fixes[self._driven].scan + 1)
        self._held.clear()
        self._driven, self._since_lift = max(len(self._fixes) - 1, 0), None

    def _leave_out_since(self, scan: int) -> None:
        self.left_out |= dict.fromkeys(range(scan, len(self.stamps)), CARRIED)

    def _correction_of(self, fix: Fix) -> Pose:
        return self.slam.keyframe_map.graph.pose(fix.node).compose(fix.map_to_odom)

    def _note_fix(self, sweep: Sweep) -> None:
        latest = range(len(self.stamps))[::-1][:LONGEST_QUEUE]
        number = next((n for n in latest if self.stamps[n] == sweep.moment.stamp), latest[0])
        front_end = self.slam.front_end
        keyframe = self.slam.keyframe_map.graph.pose(front_end.anchor)
        self._fixes.append(Fix(number, front_end.anchor, keyframe.relative(front_end.map_to_odom)))

    def _poses(self) -> list[Pose]:
        """Each scan's odometry, corrected by a blend of the fixes before and after it."""
        if not self._fixes:
            return self.odometry
        corrections = [self._correction_of(fix) for fix in self._fixes]
        numbers = [fix.scan for fix in self._fixes]
        stations = np.interp(np.arange(len(self.odometry)), numbers, np.arange(len(numbers)))
        poses = []
        for odom, station in zip(self.odometry, stations.tolist(), strict=True):
            before = corrections[int(station)].compose(odom)
            after = corrections[int(np.ceil(station))].compose(odom)
            poses.append(between(before, after, station % 1))
        return poses

    def _place_scans(self, now: float) -> None:
        """Look up the odometry's pose for each waiting scan whose time it has reached."""
        history = self.localizer.history
        while self._waiting and history:
            time, arrival, odom = self._waiting[0]
            if time > self._odom_stamp and now < arrival + MAX_SKEW:
                return
            self._waiting.popleft()
            if odom is None or abs(time - self._odom_stamp) < MAX_SKEW or history.covers(time):
                odom = history.at(time)
            self.odometry.append(odom)
