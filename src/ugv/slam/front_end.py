"""The SLAM front end: matches each scan to the nearby keyframes, and adds new keyframes."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ugv.core.geometry import Floats, Pose, wrap
from ugv.core.localization import PoseUncertainty
from ugv.sensing.sweep import Sweep
from ugv.slam.background_tasks import at_once
from ugv.slam.cloud import without_people
from ugv.slam.correlation import Window, search
from ugv.slam.keyframe import Keyframe
from ugv.slam.keyframe_map import Evidence, KeyframeMap, Surroundings
from ugv.slam.pose_graph import GROUND
from ugv.slam.scan_matching import (
    BETTER_OVERLAP,
    ENOUGH_POINTS,
    FAR_SCALES,
    LEAST_POINTS,
    Match,
    best_match,
    match,
)

# A scan becomes a keyframe unless one is already this near, so a revisited place adds none.
KEYFRAME_SPACING = 0.4  # m
KEYFRAME_TURN = 0.5  # rad, for a lidar that does not see all round

# Which keyframes a scan is matched to. One that is near in space but far along the pose graph may
# have drifted, and is left to loop closure.
LOCAL_REACH = 8.0  # m along the graph
NEAREST_KEYFRAMES = 10
OLDEST = 6  # of those within OLD_REACH
OLD_REACH = 4.0  # m
LATEST_KEYFRAMES = 6  # that the robot has passed most recently
TURN_WEIGHT = 0.5  # m per radian of heading, for a lidar that does not see all round
REGATHER_DISTANCE = 0.4  # m of travel after which the keyframes are chosen again

# In a bare corridor, someone who walks along with the robot makes it seem to stand still.
ODOMETRY_WEIGHT = 4.0  # the weight of the odometry prior, in scan points
WITHOUT_PEOPLE = 2.0  # m for which people are left out of scans, once they have held a match back

TRACKING_OVERLAP = 0.25  # share of a scan that must lie on the map for its match to count
TURN_GUESS = 0.2  # rad to each side of odometry's heading, tried when that fits poorly
POOR_OVERLAP = 0.5  # below this, a correlative search tries every pose nearby
SEARCH_WINDOW = (0.7, 1.0)  # m and rad from odometry's pose
SEARCH_SCORE = 0.4
MUCH_BETTER = 0.2  # overlap by which the searched pose must beat the first match
ON_SAVED_MAP = 0.5  # share of a scan on a saved map, from which its keyframe is tied to that map

# A scan contradicts the map if this share of it clashes (see `Evidence`). Less is enough where the
# rest does not constrain the pose, or puts it far from where odometry said.
MOST_TRACKING_CLASH = 0.35
MOST_CLASH_IF_SHAKY = 0.12
LEAST_CLASHING = 12  # points
FAR_MATCH = 0.25  # m, or rad
PLAINLY_FITS = 0.9  # overlap from which no clash is looked for

# A shift along a room leaves its side walls fitting, so it shows only as a sudden rise in clash.
SUDDEN_CLASH = 0.08
SHIFT_WINDOW = (1.2, 0.05)  # m and rad that are then searched

# Scans that suddenly go blank may mean that the robot has been picked up.
BLANK_DRIVE = 2.0  # m of travel after which blank scans are taken for open ground

# Until the lidar's timing is known, a turn skews a scan, and so moves its match.
SKEW_ERROR = (0.15, 0.3)  # m and rad, for each rad/s

# The error model of odometry, for where the scans do not constrain the pose.
CONFIRMED_TRAVEL = 0.25  # m that the scans must confirm, to show that the robot is not stuck
POSITION_DRIFT = 0.05  # m per metre
TURN_DRIFT = 0.03  # rad per metre, or per radian
LEAST_MATCH_ERRORS = (0.006, 0.006, 0.0015)  # m, m and rad, of any match


@dataclass
class DeadReckoned:
    """How far the robot has gone by odometry alone."""

    travel: float = 0.0  # m
    turn: float = 0.0  # rad


class FrontEnd:
    """Tracks the robot by scan-to-map matching, and keeps `map_to_odom` up to date."""

    def __init__(self, map_to_odom: Pose, keyframe_map: KeyframeMap | None = None) -> None:
        self.keyframe_map = keyframe_map or KeyframeMap()
        self.anchor = GROUND  # the pose graph node nearest to the robot
        self.fit: Match | None = None  # the last scan's match, if it was accepted
        self.evidence = Evidence()  # of the last scan, for and against the pose
        self.contradictions = 0  # scans in a row that have contradicted the map
        self.went_blank = False  # the scans went blank, and none has confirmed the pose since
        self._fixed_at = Pose()  # in odom, where a scan last fully constrained the pose
        self._unproven = 0.0  # m driven since then that the scans could not confirm
        self._unfollowed = 0.0  # the part of that with walls in view, since the last real progress
        self._followed = 0.0  # m of travel that the scans have confirmed without a break
        self._last_odom: Pose | None = None
        self._held_back_at = complex(math.inf)  # in odom
        self.put_at(map_to_odom)

    def put_at(self, map_to_odom: Pose, place: complex | None = None) -> None:
        """Set `map_to_odom`. Given the robot's `place` in the map, also restart tracking there."""
        self.map_to_odom = map_to_odom._replace(yaw=wrap(map_to_odom.yaw))
        self._surroundings: Surroundings | None = None
        if place is not None or self.anchor == GROUND:
            self.anchor = next(iter(self.keyframe_map.nodes_near(place or 0j)), GROUND)
            self.contradictions = 0
            self.went_blank = False
            self._is_trusted = place is not None  # so a clash in the next scan is a changed room
            self._passed: deque[int] = deque(maxlen=LATEST_KEYFRAMES)
            self._dead_reckoned = DeadReckoned()

    def forget_odometry(self) -> None:
        """Call when odometry has been reset, so that its jump is not counted as travel."""
        self._last_odom = None

    @property
    def covariance(self) -> Floats:
        """The covariance of the last pose, relative to the keyframes that it was matched to."""
        travel = self._dead_reckoned.travel
        by_odometry = [
            POSITION_DRIFT * travel,
            POSITION_DRIFT * travel,
            TURN_DRIFT * (travel + self._dead_reckoned.turn),
        ]
        drift = np.diag(np.square(by_odometry))
        least = np.diag(np.square(LEAST_MATCH_ERRORS))
        return np.asarray(least + (self.fit.covariance(drift) if self.fit else drift))

    @property
    def uncertainty(self) -> PoseUncertainty:
        displacement = abs((self._last_odom or self._fixed_at).point - self._fixed_at.point)
        travel = self._unproven
        return PoseUncertainty.of_odometry(min(displacement, travel), travel, self._unfollowed)

    def track(self, sweep: Sweep, *, may_keep: bool = True) -> Pose:
        """Match a sweep, and return the robot's pose in the map. `may_keep` allows a keyframe."""
        scan = Keyframe.of(sweep)
        guess = self.map_to_odom.compose(sweep.pose)
        if (
            self._surroundings is None
            or abs(guess.point - self._surroundings.place) > REGATHER_DISTANCE
        ):
            self._surroundings = self._gather(guess, scan)
        around = self._surroundings
        ignores_people = abs(sweep.pose.point - self._held_back_at) < WITHOUT_PEOPLE
        found = None if ignores_people else self._match(scan, around, guess)
        if found is None or self._is_held_back(guess, found):
            self._held_back_at = self._held_back_at if ignores_people else sweep.pose.point
            scan = scan._replace(cloud=without_people(scan.cloud))
            found = self._match(scan, around, guess)
        self._note_blank(len(scan.cloud.points), found)
        before = self.evidence
        contradicts = self._contradicts(around, scan, found, guess)
        # A sudden clash means that something moved. If the robot did, some walls may show twice.
        is_sudden = self.evidence.clash > before.clash + SUDDEN_CLASH
        if is_sudden and (shifted := self._shifted(scan, around, found)):
            found = shifted
            contradicts = self._contradicts(around, scan, found, guess)
        shows_change = contradicts and self._is_trusted and found.overlap > TRACKING_OVERLAP
        contradicts = contradicts and not shows_change
        self._is_trusted = False
        self.contradictions = self.contradictions + 1 if contradicts else 0
        self.fit = (
            found if found.overlap > (POOR_OVERLAP if contradicts else TRACKING_OVERLAP) else None
        )
        is_skewed = not may_keep and _skew_explains(guess.relative(found.pose), sweep.twist.wz)
        pose = found.pose if self.fit and not is_skewed else guess
        correction = pose.compose(sweep.pose.inverse())
        self.map_to_odom = correction._replace(yaw=wrap(correction.yaw))
        self._note_travel(sweep.pose)
        if not contradicts and len(scan.cloud.points) >= LEAST_POINTS:
            may_keep = may_keep and (shows_change or not is_sudden)
            self._remember(around, scan, pose, may_keep, shows_change)
        return pose

    def insist(self, sweep: Sweep) -> None:
        """Make the sweep that was just tracked a keyframe, even if it contradicts the map."""
        self.contradictions = 0
        self._add_keyframe(Keyframe.of(sweep), self.map_to_odom.compose(sweep.pose), False)

    def _other_guesses(self, guess: Pose) -> Iterator[Pose]:
        last = self.map_to_odom.compose(self._last_odom) if self._last_odom else guess
        step = last.relative(guess)
        yield last.compose(Pose(-step.x, -step.y, step.yaw))  # odometry took reverse for forward
        yield guess._replace(yaw=guess.yaw + TURN_GUESS)
        yield guess._replace(yaw=guess.yaw - TURN_GUESS)

    def _match(self, scan: Keyframe, around: Surroundings, guess: Pose) -> Match:
        found = best_match(
            scan.cloud, around.reference, guess, self._other_guesses(guess), ODOMETRY_WEIGHT
        )
        if found.overlap < POOR_OVERLAP and len(scan.cloud.points) >= ENOUGH_POINTS:
            return self._searched(scan, around, guess, found)
        return found

    def _is_held_back(self, guess: Pose, found: Match) -> bool:
        last = self.map_to_odom.compose(self._last_odom) if self._last_odom else guess
        return found.is_held_back(last, guess)

    def _searched(self, scan: Keyframe, around: Surroundings, guess: Pose, found: Match) -> Match:
        """Improve a poor match by correlative search, as after a skid or a gap in the scans."""
        walls = around.reference.cloud
        peaks = at_once(
            search(scan.cloud, walls, Window(guess, *SEARCH_WINDOW), SEARCH_SCORE, most=2)
        )
        if len(peaks) != 1:
            return found
        other = match(scan.cloud, around.reference, peaks[0].pose, FAR_SCALES)
        return other if other.overlap > found.overlap + MUCH_BETTER else found

    def _shifted(self, scan: Keyframe, around: Surroundings, found: Match) -> Match | None:
        """A match at a shifted pose nearby that removes the clash, if there is one."""
        window = Window(found.pose, *SHIFT_WINDOW)
        peaks = at_once(search(scan.cloud, around.reference.cloud, window, SEARCH_SCORE, most=2))
        others = (match(scan.cloud, around.reference, peak.pose, FAR_SCALES) for peak in peaks)
        needed = max(PLAINLY_FITS, found.overlap + BETTER_OVERLAP)
        return next((other for other in others if other.overlap > needed), None)

    def _note_blank(self, count: int, found: Match) -> None:
        is_checked = count >= ENOUGH_POINTS or found.overlap > PLAINLY_FITS
        if count < LEAST_POINTS and self.evidence.points >= ENOUGH_POINTS:
            self.went_blank = True
            self._dead_reckoned = DeadReckoned()
        elif is_checked or self._dead_reckoned.travel > BLANK_DRIVE:
            self.went_blank = False

    def _contradicts(self, around: Surroundings, scan: Keyframe, found: Match, guess: Pose) -> bool:
        count = len(scan.cloud.points)
        self.evidence = Evidence(count, int(found.fits.sum()))
        if found.overlap > PLAINLY_FITS or count < ENOUGH_POINTS:
            return False
        self.evidence = around.weigh(scan, found)
        step = guess.relative(found.pose)
        shaky = (
            self.contradictions
            or len(found.unseen)
            or max(abs(step.point), abs(step.yaw)) > FAR_MATCH
        )
        most = MOST_CLASH_IF_SHAKY if shaky else MOST_TRACKING_CLASH
        return self.evidence.clashing >= LEAST_CLASHING and self.evidence.clash > most

    def _note_travel(self, odom: Pose) -> None:
        step = (self._last_odom or odom).relative(odom)
        self._last_odom = odom
        self._dead_reckoned.travel += abs(step.point)
        self._dead_reckoned.turn += abs(step.yaw)
        if self.fit and not len(self.fit.unseen):
            self._dead_reckoned = DeadReckoned()
            self._unproven = self._unfollowed = 0.0
            self._fixed_at = odom
            return
        way = Pose(yaw=self.map_to_odom.yaw + odom.yaw).to_world(step.point)
        if self.fit and self.fit.sees(way.real, way.imag):
            self._followed += abs(way)
            self._unfollowed *= self._followed < CONFIRMED_TRAVEL
        elif abs(way) > LEAST_MATCH_ERRORS[0]:
            self._unproven += abs(way)
            self._unfollowed += abs(way) if self.fit else 0.0
            self._followed = 0.0

    def _remember(
        self, around: Surroundings, scan: Keyframe, pose: Pose, may_keep: bool, shows_change: bool
    ) -> None:
        """Update the anchor, and add a keyframe if the place is new or has changed."""
        distances = self._distances(around.nodes, pose, scan)
        if len(distances) and self.fit:
            self.anchor = around.nodes[int(distances.argmin())]
            if self.anchor not in self._passed:
                self._passed.append(self.anchor)
        if not may_keep:
            return
        if shows_change or self._is_new(around.nodes, pose, scan):
            on_saved = self.fit and self.fit.share_on(around.saved_points) > ON_SAVED_MAP
            self._add_keyframe(scan, pose, bool(on_saved))

    def _is_new(self, nodes: list[int], pose: Pose, scan: Keyframe) -> bool:
        steps = (pose.relative(self.keyframe_map.graph.pose(node)) for node in nodes)
        near = (step for step in steps if abs(step.point) < KEYFRAME_SPACING)
        return not any(scan.sees_all_round or abs(step.yaw) < KEYFRAME_TURN for step in near)

    def _add_keyframe(self, scan: Keyframe, pose: Pose, on_saved_map: bool) -> None:
        graph = self.keyframe_map.graph
        covariance = self.covariance
        node = graph.add_node(pose, self.anchor, covariance)
        if on_saved_map and self.fit:
            if self.anchor != GROUND:
                graph.link(GROUND, node, pose, covariance)
            scan = scan._replace(cloud=scan.cloud.part(~self.fit.fits))  # only what is new
        self.keyframe_map.keyframes[node] = scan
        self.anchor = node
        self._passed.append(node)
        self._dead_reckoned = DeadReckoned()
        self._surroundings = None

    def _gather(self, pose: Pose, scan: Keyframe) -> Surroundings:
        linked = np.array(sorted(self.keyframe_map.graph.walk(self.anchor, LOCAL_REACH)), int)
        distances = self._distances(linked.tolist(), pose, scan)
        nearest = linked[distances.argsort()[:NEAREST_KEYFRAMES]].tolist()
        oldest = linked[distances < OLD_REACH][:OLDEST].tolist()
        nodes = list(dict.fromkeys([*nearest, *oldest, *self._passed]))
        return Surroundings(self.keyframe_map, pose.point, nodes)

    def _distances(self, nodes: list[int], pose: Pose, scan: Keyframe) -> Floats:
        x, y, yaw = (self.keyframe_map.graph.poses[nodes] - pose).T
        turns = 0.0 if scan.sees_all_round else np.abs((yaw + math.pi) % math.tau - math.pi)
        return np.asarray(np.hypot(x, y) + TURN_WEIGHT * turns)


def _skew_explains(correction: Pose, yaw_rate: float) -> bool:
    shift, turn = (abs(yaw_rate) * share for share in SKEW_ERROR)
    return abs(correction.point) < shift and abs(correction.yaw) < turn
