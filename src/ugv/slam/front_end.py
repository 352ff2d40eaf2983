"""Follows the robot by matching each scan to the keyframes round it, and adds new ones."""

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

# A scan becomes a keyframe unless there is one this near. So a known place adds none.
KEYFRAME_SPACING = 0.4  # m
KEYFRAME_TURN = 0.5  # rad, for a lidar that does not see all round

# The keyframes that a scan is matched to. Any that is near only by a long way round may have
# drifted, and is left to loop closure.
LINKED = 8.0  # m along the graph
NEAREST = 10
OLDEST = 6  # of those within OLD_REACH
OLD_REACH = 4.0  # m
LATEST = 6  # that the robot has passed
TURN_WORTH = 0.5  # m that a radian counts as, for a lidar that does not see all round
REFRESH = 0.4  # m from where they were gathered

# In a bare corridor, someone who walks along with the robot makes it seem to stand still.
HOLD = 4.0  # points that odometry counts as
COMPANY = 2.0  # m for which people stay left out of the scans, once they have held a match back

LEAST_OVERLAP = 0.25  # share of a scan that must lie on them for its match to count
TURN_GUESS = 0.2  # rad to each side of odometry's heading, tried when that fits poorly
POOR_OVERLAP = 0.5  # below this, every pose nearby is tried
SEARCH = (0.7, 1.0)  # m and rad from odometry's
SEARCH_SCORE = 0.4
MUCH_BETTER = 0.2  # overlap by which such a pose must win
ON_SAVED_MAP = 0.5  # share of a scan, from which its pose is tied to a saved map

# A scan contradicts the map if this share of it clashes. Less is enough where the rest does not
# fix the pose, or fixes it far from where odometry said.
MOST_CLASH = 0.35
MOST_CLASH_IF_SHAKY = 0.12
LEAST_CLASHING = 12  # points
JUMP = 0.25  # m, or rad
PLAINLY_FITS = 0.9  # overlap from which no clash is looked for

# A shift along a room leaves its side walls fitting, so it shows only as a sudden rise in clash.
SUDDEN_CLASH = 0.08
SHIFT = (1.2, 0.05)  # m and rad that are then searched

# Scans that go blank at a stroke may mean that the robot has been picked up.
BLANK_DRIVE = 2.0  # m after which they are taken for open ground

# Until the lidar's timing is known, a turn bends a scan, and so moves its match.
BENT = (0.15, 0.3)  # m and rad, for each rad/s

# How odometry errs where the scans show nothing.
FOLLOWED = 0.25  # m that the scans must see the robot go, to show that it is not being held
DRIFT = 0.05  # m in a metre
TURN_DRIFT = 0.03  # rad in a metre, or in a radian
LEAST_ERRORS = (0.006, 0.006, 0.0015)  # m, m and rad, of any match


@dataclass
class Unchecked:
    """How far the robot has gone by odometry alone."""

    travel: float = 0.0  # m
    turn: float = 0.0  # rad


class FrontEnd:
    def __init__(self, map_to_odom: Pose, keyframe_map: KeyframeMap | None = None) -> None:
        self.keyframe_map = keyframe_map or KeyframeMap()
        self.anchor = GROUND  # the node that the robot is nearest to
        self.fit: Match | None = None  # of the last scan, if it fitted
        self.evidence = Evidence()  # from the last scan
        self.contradictions = 0  # scans in a row that have contradicted the map
        self.went_blank = False  # and no scan since has confirmed the pose
        self._fixed_at = Pose()  # in odom
        self._unproven = 0.0  # m that the scans could not follow, since they last fixed its pose
        self._unfollowed = 0.0  # of those, with walls in view, since it last got anywhere
        self._followed = 0.0  # m that they have seen it go, since they last could not
        self._last_odom: Pose | None = None
        self._held_back_at = complex(math.inf)  # in odom
        self.put_at(map_to_odom)

    def put_at(self, map_to_odom: Pose, place: complex | None = None) -> None:
        """Go on from this correction. With the robot's `place`, forget how it came there."""
        self.map_to_odom = map_to_odom._replace(yaw=wrap(map_to_odom.yaw))
        self._surroundings: Surroundings | None = None
        if place is not None or self.anchor == GROUND:
            self.anchor = next(iter(self.keyframe_map.nodes_near(place or 0j)), GROUND)
            self.contradictions = 0
            self.went_blank = False
            self._is_trusted = place is not None  # so a clash with the next scan is a change
            self._passed: deque[int] = deque(maxlen=LATEST)
            self._unchecked = Unchecked()

    def forget_odometry(self) -> None:
        """It has been reset, and its leap is no travel."""
        self._last_odom = None

    @property
    def covariance(self) -> Floats:
        """Of the last pose, beside the keyframes that it was matched to."""
        travel = self._unchecked.travel
        by_odometry = [DRIFT * travel, DRIFT * travel, TURN_DRIFT * (travel + self._unchecked.turn)]
        drift = np.diag(np.square(by_odometry))
        least = np.diag(np.square(LEAST_ERRORS))
        return np.asarray(least + (self.fit.covariance(drift) if self.fit else drift))

    @property
    def uncertainty(self) -> PoseUncertainty:
        displacement = abs((self._last_odom or self._fixed_at).point - self._fixed_at.point)
        travel = self._unproven
        return PoseUncertainty.of_odometry(min(displacement, travel), travel, self._unfollowed)

    def track(self, sweep: Sweep, *, may_keep: bool = True) -> Pose:
        """The robot's pose in the map at the time of the sweep."""
        scan = Keyframe.of(sweep)
        guess = self.map_to_odom.compose(sweep.pose)
        if self._surroundings is None or abs(guess.point - self._surroundings.place) > REFRESH:
            self._surroundings = self._gather(guess, scan)
        around = self._surroundings
        has_company = abs(sweep.pose.point - self._held_back_at) < COMPANY
        found = None if has_company else self._match(scan, around, guess)
        if found is None or self._is_held_back(guess, found):
            self._held_back_at = self._held_back_at if has_company else sweep.pose.point
            scan = scan._replace(cloud=without_people(scan.cloud))
            found = self._match(scan, around, guess)
        self._note_blank(len(scan.cloud.points), found)
        before = self.evidence
        contradicts = self._contradicts(around, scan, found, guess)
        # Something has moved. If it was the robot, this may be a sweep with some walls twice.
        is_sudden = self.evidence.clash > before.clash + SUDDEN_CLASH
        if is_sudden and (shifted := self._shifted(scan, around, found)):
            found = shifted
            contradicts = self._contradicts(around, scan, found, guess)
        shows_change = contradicts and self._is_trusted and found.overlap > LEAST_OVERLAP
        contradicts = contradicts and not shows_change
        self._is_trusted = False
        self.contradictions = self.contradictions + 1 if contradicts else 0
        self.fit = (
            found if found.overlap > (POOR_OVERLAP if contradicts else LEAST_OVERLAP) else None
        )
        is_bent = not may_keep and _bending_explains(guess.relative(found.pose), sweep.twist.wz)
        pose = found.pose if self.fit and not is_bent else guess
        correction = pose.compose(sweep.pose.inverse())
        self.map_to_odom = correction._replace(yaw=wrap(correction.yaw))
        self._note_travel(sweep.pose)
        if not contradicts and len(scan.cloud.points) >= LEAST_POINTS:
            may_keep = may_keep and (shows_change or not is_sudden)
            self._remember(around, scan, pose, may_keep, shows_change)
        return pose

    def insist(self, sweep: Sweep) -> None:
        """Keep the scan that was just tracked, whatever the map says of it."""
        self.contradictions = 0
        self._add_keyframe(Keyframe.of(sweep), self.map_to_odom.compose(sweep.pose), False)

    def _other_guesses(self, guess: Pose) -> Iterator[Pose]:
        last = self.map_to_odom.compose(self._last_odom) if self._last_odom else guess
        step = last.relative(guess)
        yield last.compose(Pose(-step.x, -step.y, step.yaw))  # odometry took reverse for forward
        yield guess._replace(yaw=guess.yaw + TURN_GUESS)
        yield guess._replace(yaw=guess.yaw - TURN_GUESS)

    def _match(self, scan: Keyframe, around: Surroundings, guess: Pose) -> Match:
        found = best_match(scan.cloud, around.reference, guess, self._other_guesses(guess), HOLD)
        if found.overlap < POOR_OVERLAP and len(scan.cloud.points) >= ENOUGH_POINTS:
            return self._searched(scan, around, guess, found)
        return found

    def _is_held_back(self, guess: Pose, found: Match) -> bool:
        last = self.map_to_odom.compose(self._last_odom) if self._last_odom else guess
        return found.is_held_back(last, guess)

    def _searched(self, scan: Keyframe, around: Surroundings, guess: Pose, found: Match) -> Match:
        """Odometry may be far out after a skid, or where scans have gone missing."""
        walls = around.reference.cloud
        peaks = at_once(search(scan.cloud, walls, Window(guess, *SEARCH), SEARCH_SCORE, most=2))
        if len(peaks) != 1:
            return found
        other = match(scan.cloud, around.reference, peaks[0].pose, FAR_SCALES)
        return other if other.overlap > found.overlap + MUCH_BETTER else found

    def _shifted(self, scan: Keyframe, around: Surroundings, found: Match) -> Match | None:
        """A pose nearby at which the clash is gone."""
        window = Window(found.pose, *SHIFT)
        peaks = at_once(search(scan.cloud, around.reference.cloud, window, SEARCH_SCORE, most=2))
        others = (match(scan.cloud, around.reference, peak.pose, FAR_SCALES) for peak in peaks)
        needed = max(PLAINLY_FITS, found.overlap + BETTER_OVERLAP)
        return next((other for other in others if other.overlap > needed), None)

    def _note_blank(self, count: int, found: Match) -> None:
        is_checked = count >= ENOUGH_POINTS or found.overlap > PLAINLY_FITS
        if count < LEAST_POINTS and self.evidence.points >= ENOUGH_POINTS:
            self.went_blank = True
            self._unchecked = Unchecked()
        elif is_checked or self._unchecked.travel > BLANK_DRIVE:
            self.went_blank = False

    def _contradicts(self, around: Surroundings, scan: Keyframe, found: Match, guess: Pose) -> bool:
        count = len(scan.cloud.points)
        self.evidence = Evidence(count, int(found.fits.sum()))
        if found.overlap > PLAINLY_FITS or count < ENOUGH_POINTS:
            return False
        self.evidence = around.weigh(scan, found)
        step = guess.relative(found.pose)
        shaky = (
            self.contradictions or len(found.unseen) or max(abs(step.point), abs(step.yaw)) > JUMP
        )
        most = MOST_CLASH_IF_SHAKY if shaky else MOST_CLASH
        return self.evidence.clashing >= LEAST_CLASHING and self.evidence.clash > most

    def _note_travel(self, odom: Pose) -> None:
        step = (self._last_odom or odom).relative(odom)
        self._last_odom = odom
        self._unchecked.travel += abs(step.point)
        self._unchecked.turn += abs(step.yaw)
        if self.fit and not len(self.fit.unseen):
            self._unchecked = Unchecked()
            self._unproven = self._unfollowed = 0.0
            self._fixed_at = odom
            return
        way = Pose(yaw=self.map_to_odom.yaw + odom.yaw).to_world(step.point)
        if self.fit and self.fit.sees(way.real, way.imag):
            self._followed += abs(way)
            self._unfollowed *= self._followed < FOLLOWED
        elif abs(way) > LEAST_ERRORS[0]:
            self._unproven += abs(way)
            self._unfollowed += abs(way) if self.fit else 0.0
            self._followed = 0.0

    def _remember(
        self, around: Surroundings, scan: Keyframe, pose: Pose, may_keep: bool, shows_change: bool
    ) -> None:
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
            scan = scan._replace(cloud=scan.cloud.part(~self.fit.fits))  # only what it lacks
        self.keyframe_map.keyframes[node] = scan
        self.anchor = node
        self._passed.append(node)
        self._unchecked = Unchecked()
        self._surroundings = None

    def _gather(self, pose: Pose, scan: Keyframe) -> Surroundings:
        linked = np.array(sorted(self.keyframe_map.graph.walk(self.anchor, LINKED)), int)
        distances = self._distances(linked.tolist(), pose, scan)
        nearest = linked[distances.argsort()[:NEAREST]].tolist()
        oldest = linked[distances < OLD_REACH][:OLDEST].tolist()
        nodes = list(dict.fromkeys([*nearest, *oldest, *self._passed]))
        return Surroundings(self.keyframe_map, pose.point, nodes)

    def _distances(self, nodes: list[int], pose: Pose, scan: Keyframe) -> Floats:
        x, y, yaw = (self.keyframe_map.graph.poses[nodes] - pose).T
        turns = 0.0 if scan.sees_all_round else np.abs((yaw + math.pi) % math.tau - math.pi)
        return np.asarray(np.hypot(x, y) + TURN_WORTH * turns)


def _bending_explains(correction: Pose, yaw_rate: float) -> bool:
    shift, turn = (abs(yaw_rate) * share for share in BENT)
    return abs(correction.point) < shift and abs(correction.yaw) < turn
