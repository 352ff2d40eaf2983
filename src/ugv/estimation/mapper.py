"""A small SLAM: a scan is matched to the map so far, and then added to it. It closes no loops."""

import math

from ugv.estimation.localiser import Localiser
from ugv.estimation.occupancy import Occupancy
from ugv.estimation.patches import REACH, TILE, PatchMap
from ugv.estimation.scan_matching import Surface, match, surface
from ugv.geometry import Pose, wrap
from ugv.lidar import read_scan
from ugv.robot import Robot
from ugv.signals import Level, Scan, State, Status, waiting_for
from ugv.timing import Watchdog

STRIDE, TURN, DWELL = 0.35, 0.5, 1.0  # m, rad and s, after any of which a scan is taken
FIRST_SCANS = 4  # taken at once, so that a robot at rest has a whole map
MAP_PERIOD = 1.0  # s between copies of the grid for others
LEAST_OVERLAP, GOOD_OVERLAP = 0.3, 0.7


class Mapper:
    """The correction is `localiser.map_to_odom`. With a source of truth, scans do not change it."""

    def __init__(self, robot: Robot, localiser: Localiser) -> None:
        self._robot, self.localiser = robot, localiser
        self.occupancy, self._patches = Occupancy(), PatchMap()
        self._scans, self._taken = Watchdog(), Watchdog(DWELL)
        self._last = self._placed = Pose()  # at the last scan taken, in odom and in the map
        self._odom: State | None = None
        self._unseen, self._lost = 0, False

    def on_odom(self, now: float, state: State) -> None:
        last, self._odom = self._odom, state
        if last and 0 <= (dt := state.stamp - last.stamp) < 0.2:
            before, after = last.pose, state.pose
            leapt = (
                math.hypot(after.x - before.x, after.y - before.y) > 0.1 + state.twist.speed * dt
            )
            if leapt or abs(wrap(after.yaw - before.yaw - state.twist.wz * dt)) > 0.2:
                # Odometry was reset, and the robot is still where it was.
                here = self.localiser.map_to_odom.compose(before)
                self.localiser.map_to_odom = here.compose(after.inverse())
        self.localiser.on_odom(now, state)

    def on_scan(self, now: float, scan: Scan) -> None:
        self._scans.feed(now)
        if self.localiser.missing(now):
            return
        odom = self.localiser.history.at(scan.stamp)
        moved = self._last.relative(odom)
        waiting = abs(moved.point) < STRIDE and abs(moved.yaw) < TURN and self._taken.fresh(now)
        if waiting and self.occupancy.revision >= FIRST_SCANS:
            return
        # With odometry running late, the scan would be drawn in the wrong place. The next may do.
        if not self.localiser.history.covers(scan.stamp) and now - self._taken.fed_at < 2 * DWELL:
            return
        self._taken.feed(now)
        self._last, pose = odom, self.localiser.map_to_odom.compose(odom)
        if not self.localiser.source:
            pose = self._matched(surface(scan, self._robot), pose)
            self.localiser.map_to_odom = pose.compose(odom.inverse())
        sweep = read_scan(scan, self._robot)
        self.occupancy.add(pose, self._robot.lidar.pose.point, sweep, abs(scan.angle_increment))

    def status(self, now: float) -> Status:
        if missing := self.localiser.missing(now) + ["scan"] * (not self._scans.fresh(now)):
            return waiting_for(*missing)
        if self._lost:
            return Status("the scan does not fit the map; going by odometry", Level.WARN)
        return Status("mapping", values=(("directions left to odometry", self._unseen),))

    def _matched(self, seen: Surface, guess: Pose) -> Pose:
        inside = abs(seen.points) < REACH * TILE
        seen = Surface(seen.points[inside], seen.normals[inside])
        reference = self._patches.near(guess.point)
        found = match(seen, reference, guess)
        if found.overlap < GOOD_OVERLAP:  # the wheels may have spun, and the robot gone nowhere
            stayed = match(seen, reference, self._placed._replace(yaw=guess.yaw))
            found = stayed if stayed.overlap > found.overlap + 0.15 else found
        fits = found.overlap > LEAST_OVERLAP
        self._unseen = len(found.unseen) if fits else 3
        self._lost = not fits and min(len(seen.points), len(reference.points)) > 30
        self._placed = pose = found.pose if fits else guess
        self._patches.add(seen.moved(pose))
        return pose
