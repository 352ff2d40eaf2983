"""The SLAM front end: matches each scan to the nearby keyframes, and adds new keyframes."""

import math
from collections import deque
from statistics import median

import numpy as np

from ugv.core.geometry import Floats, Pose, wrap
from ugv.sensing.sweep import Sweep
from ugv.slam.background_tasks import at_once
from ugv.slam.cloud import without_people
from ugv.slam.correlation import Window, search
from ugv.slam.drift import Drift
from ugv.slam.keyframe import Keyframe
from ugv.slam.keyframe_map import Evidence, KeyframeMap, Surroundings
from ugv.slam.pose_graph import GROUND
from ugv.slam.scan_matching import (
    ENOUGH_POINTS,
    FAR_SCALES,
    LEAST_MATCH_ERRORS,
    LEAST_POINTS,
    Match,
    match,
)

# A scan becomes a keyframe unless one is already this near, so a revisited place adds none.
KEYFRAME_SPACING = 0.4  # m
KEYFRAME_TURN = 0.5  # rad, for a lidar that does not see all round

# Which keyframes a scan is matched to. One that is near in space but far along the pose graph may
# have drifted, and is left to loop closure.
LOCAL_REACH = 6.0  # m along the graph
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
POOR_OVERLAP = 0.5  # the same, if the scan also contradicts the map
ON_SAVED_MAP = 0.5  # share of a scan on a saved map, from which its keyframe is tied to that map

# A scan contradicts the map if this share of it clashes (see `Evidence`). Less is enough where the
# rest does not constrain the pose, or puts it far from where odometry said.
MOST_TRACKING_CLASH = 0.35
MOST_CLASH_IF_SHAKY = 0.12
LEAST_CLASHING = 12  # points
FAR_MATCH = 0.25  # m, or rad

# A scan that fits worse than the last one is also matched from other guesses than odometry's.
WORSE_FIT = 0.08  # by which its score must have fallen, and another match's must be higher
OTHER_STEP = 0.1  # m or rad by which a guess must differ from a match to be worth trying
JUMP_COST = 0.25  # more score that it needs, for each metre or radian from the expected pose
SEARCH_WINDOW = (1.2, 1.0)  # m and rad from odometry's pose
SEARCH_SCORE = 0.4

# Until the lidar's timing is known, a turn skews a scan, and so moves its match.
SKEW_ERROR = (0.15, 0.3)  # m and rad, for each rad/s


class FrontEnd:
    """Tracks the robot by scan-to-map matching, and keeps `map_to_odom` up to date."""

    def __init__(self, map_to_odom: Pose, keyframe_map: KeyframeMap | None = None) -> None:
        self.keyframe_map = keyframe_map or KeyframeMap()
        self.anchor = GROUND  # the pose graph node nearest to the robot
        self.fit: Match | None = None  # the last scan's match, if it was accepted
        self.evidence = Evidence()  # of the last scan, for and against the pose
        self.contradictions = 0  # scans in a row that have contradicted the map
        self.drift = Drift()
        self._last_odom: Pose | None = None
        self._steps = deque([Pose()] * 3, maxlen=3)  # the last ones from scan to scan, as matched
        self._held_back_at = complex(math.inf)  # in odom
        self.put_at(map_to_odom)

    def put_at(self, map_to_odom: Pose, place: complex | None = None) -> None:
        """Set `map_to_odom`. Given the robot's `place` in the map, also restart tracking there."""
        self.map_to_odom = map_to_odom._replace(yaw=wrap(map_to_odom.yaw))
        self._surroundings: Surroundings | None = None
        if place is not None or self.anchor == GROUND:
            self.anchor = next(iter(self.keyframe_map.nodes_near(place or 0j)), GROUND)
            self.contradictions = 0
            self._is_trusted = place is not None  # so a clash in the next scan is a changed room
            self._passed: deque[int] = deque(maxlen=LATEST_KEYFRAMES)

    def forget_odometry(self) -> None:
        """Call when odometry has been reset, so that its jump is not counted as travel."""
        self._last_odom = None

    @property
    def covariance(self) -> Floats:
        """The covariance of the last pose, relative to the keyframes that it was matched to."""
        drift = self.drift.covariance
        least = np.diag(np.square(LEAST_MATCH_ERRORS))
        return np.asarray(least + (self.fit.covariance(drift) if self.fit else drift))

    def last_pose(self, sweep: Sweep) -> Pose:
        """The robot's pose at the scan before this one."""
        return self.map_to_odom.compose(self._last_odom or sweep.pose)

    def skip(self, sweep: Sweep) -> None:
        """Go by odometry as far as this sweep."""
        self._last_odom = sweep.pose

    def track(self, sweep: Sweep, *, may_keep: bool = True) -> Pose:
        """Match a sweep, and return the robot's pose in the map. `may_keep` allows a keyframe."""
        scan = Keyframe.of(sweep)
        last, guess = self.last_pose(sweep), self.map_to_odom.compose(sweep.pose)
        if (
            self._surroundings is None
            or abs(guess.point - self._surroundings.place) > REGATHER_DISTANCE
        ):
            self._surroundings = self._gather(guess, scan)
        around = self._surroundings
        if abs(sweep.pose.point - self._held_back_at) < WITHOUT_PEOPLE:
            scan = scan._replace(cloud=without_people(scan.cloud))
        found, evidence = self._match(scan, around, last, guess)
        if found.is_held_back(last, guess):
            bare = scan._replace(cloud=without_people(scan.cloud))
            other, weighed = self._match(bare, around, last, guess)
            if weighed.score > evidence.score - WORSE_FIT and not other.is_held_back(last, guess):
                scan, found, evidence, self._held_back_at = bare, other, weighed, sweep.pose.point
        # A sudden clash means that something moved. If the robot did, some walls may show twice.
        is_sudden = evidence.clash > self.evidence.clash + WORSE_FIT
        # One poor fit far from odometry's pose is no ground to move, so the next scan decides.
        is_doubtful = _is_far(guess, found.pose) and evidence.score < min(
            self.evidence.score - WORSE_FIT, POOR_OVERLAP
        )
        self.evidence = evidence
        contradicts = self._contradicts(found, guess)
        shows_change = contradicts and self._is_trusted and found.overlap > TRACKING_OVERLAP
        contradicts = contradicts and not shows_change
        self._is_trusted = False
        self.contradictions = self.contradictions + 1 if contradicts else 0
        least = POOR_OVERLAP if contradicts else TRACKING_OVERLAP
        self.fit = found if found.overlap > least and not is_doubtful else None
        is_skewed = not may_keep and _skew_explains(guess.relative(found.pose), sweep.twist.wz)
        pose = found.pose if self.fit and not is_skewed else guess
        self._steps.append(last.relative(pose))
        correction = pose.compose(sweep.pose.inverse())
        self.map_to_odom = correction._replace(yaw=wrap(correction.yaw))
        step, self._last_odom = last.relative(guess), sweep.pose
        self.drift.add(Pose(yaw=pose.yaw).to_world(step.point), step.yaw, self.fit)
        if not contradicts and len(scan.cloud.points) >= LEAST_POINTS:
            may_keep = may_keep and (shows_change or not (is_sudden or is_doubtful))
            self._remember(around, scan, pose, may_keep, shows_change)
        return pose

    def insist(self, sweep: Sweep) -> None:
        """Make the sweep that was just tracked a keyframe, even if it contradicts the map."""
        self.contradictions = 0
        self._add_keyframe(Keyframe.of(sweep), self.map_to_odom.compose(sweep.pose), False)

    def _match(
        self, scan: Keyframe, around: Surroundings, last: Pose, guess: Pose
    ) -> tuple[Match, Evidence]:
        """Match from odometry's guess, and from others if odometry may have been wrong."""
        found = match(scan.cloud, around.reference, guess, hold=ODOMETRY_WEIGHT)
        evidence = around.weigh(scan, found)
        needed = evidence.score + WORSE_FIT
        if len(scan.cloud.points) < ENOUGH_POINTS:
            return found, evidence
        step = last.relative(guess)
        repeated = last.compose(Pose(*map(median, zip(*self._steps, strict=True))))
        backwards = last.compose(Pose(-step.x, -step.y, step.yaw))
        guesses = [] if Window(found.pose, OTHER_STEP, OTHER_STEP).holds(repeated) else [repeated]
        if needed < self.evidence.score or evidence.score < POOR_OVERLAP:
            window = Window(guess, *SEARCH_WINDOW)
            peaks = at_once(search(scan.cloud, around.reference.cloud, window, SEARCH_SCORE, 2))
            guesses += [backwards, *(peak.pose for peak in peaks)]
        for other in guesses:
            rival = match(scan.cloud, around.reference, other, FAR_SCALES)
            weighed = around.weigh(scan, rival)
            jump = min(math.hypot(*expected.relative(rival.pose)) for expected in (guess, repeated))
            if (score := weighed.score - JUMP_COST * jump) > needed:
                found, evidence, needed = rival, weighed, score
        return found, evidence

    def _contradicts(self, found: Match, guess: Pose) -> bool:
        if self.evidence.points < ENOUGH_POINTS:
            return False
        shaky = self.contradictions or len(found.unseen) or _is_far(guess, found.pose)
        most = MOST_CLASH_IF_SHAKY if shaky else MOST_TRACKING_CLASH
        return self.evidence.clashing >= LEAST_CLASHING and self.evidence.clash > most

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
        self.drift.note_keyframe()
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


def _is_far(guess: Pose, found: Pose) -> bool:
    step = guess.relative(found)
    return max(abs(step.point), abs(step.yaw)) > FAR_MATCH


def _skew_explains(correction: Pose, yaw_rate: float) -> bool:
    shift, turn = (abs(yaw_rate) * share for share in SKEW_ERROR)
    return abs(correction.point) < shift and abs(correction.yaw) < turn
