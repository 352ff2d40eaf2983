"""Relocalization: finds a lost robot's pose in the map, or reports that it is ambiguous."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ugv.core.geometry import ORIGIN, Pose
from ugv.sensing.sweep import Sweep
from ugv.slam.background_tasks import BackgroundTask
from ugv.slam.cloud import joined
from ugv.slam.correlation import Window, search
from ugv.slam.front_end import FrontEnd
from ugv.slam.keyframe_map import Evidence, KeyframeMap, Surroundings
from ugv.slam.scan_matching import FAR_SCALES, match

VIEWS = 6  # keyframes taken while lost, against which a candidate pose is checked
CANDIDATES = 12  # poses that are checked
LEAST_CANDIDATE_SCORE = 0.35

# What a candidate pose needs to be plausible.
LEAST_CANDIDATE_OVERLAP = 0.45
LEAST_FITTING = 30  # points
MOST_CLASH_OF_FEW = 0.12  # with few views, since another room may look much like this one
MOST_CLASH_OF_MANY = 0.25  # with all the views
UNMOVED_OVERLAP = 0.7  # overlap from which odometry's pose is allowed that much clash too
TRUSTED_HINT_OVERLAP = 0.8  # overlap from which no other pose overrules the user's hint
MOST_CLASH_IF_TOLD = 0.5  # at the pose that the user gave

# One candidate rules out another that has many more clashing points and no more fitting ones, or
# far fewer fitting ones.
CLASH_RATIO = 2.0
CLASH_MARGIN = 8  # points
CLASH_MARGIN_SHARE = 0.015  # of all the points, if that is more
FEWER_FITTING = 0.7

SAME_POSE = (0.3, 0.15)  # m and rad
HINT = (1.2, 0.7)  # m and rad by which a hint may be off


class Verdict(Enum):
    """The result of one search of the map."""

    FOUND = auto()
    AMBIGUOUS = auto()
    NOWHERE = auto()


class Hint(NamedTuple):
    """A prior guess at `map → odom`."""

    map_to_odom: Pose
    from_user: bool  # from `initialpose` or the start argument, and not merely from odometry


class Candidate(NamedTuple):
    """A pose that the robot may be at, and the evidence of all the views for it."""

    pose: Pose  # of the latest view
    evidence: Evidence

    def may_be_right(self, most_clash: float) -> bool:
        evidence = self.evidence
        fits = evidence.overlap > LEAST_CANDIDATE_OVERLAP and evidence.fitting >= LEAST_FITTING
        return fits and evidence.clash < most_clash

    def rules_out(self, other: "Candidate") -> bool:
        ours = self.evidence
        theirs = other.evidence
        margin = max(CLASH_MARGIN, CLASH_MARGIN_SHARE * ours.points)
        clashes = theirs.clashing > CLASH_RATIO * ours.clashing + margin
        return (
            clashes and theirs.fitting <= ours.fitting
        ) or theirs.fitting < FEWER_FITTING * ours.fitting


class Relocalizer:
    """Builds a small local map while the robot is lost, and searches the whole map for that."""

    def __init__(self, keyframe_map: KeyframeMap, hint: Hint | None) -> None:
        self._keyframe_map = keyframe_map
        self.hint = hint
        self._own = FrontEnd(ORIGIN)
        self._points = 0  # in the last scan

    @property
    def views(self) -> int:
        return len(self._own.keyframe_map.keyframes)

    @property
    def is_ready(self) -> bool:
        return self.views > 0 or self._must_trust_hint

    @property
    def _must_trust_hint(self) -> bool:
        """Whether the user gave a hint, and too little is in view to check it."""
        return bool(self.hint and self.hint.from_user) and self._points < LEAST_FITTING

    def track(self, sweep: Sweep, *, may_keep: bool) -> complex:
        """Add a sweep to the local map, and return the step that it shows in that map."""
        before = self._own.last_pose(sweep)
        pose = self._own.track(sweep, may_keep=may_keep)
        self._points = self._own.evidence.points
        if self._own.contradictions:  # the robot is still being carried
            self._own = FrontEnd(ORIGIN)
        return pose.point - before.point

    def find(self, reach: float) -> BackgroundTask[tuple[Verdict, Pose | None]]:
        """Search within `reach` m of the hint, once `is_ready`. Also returns any `map → odom`."""
        own = self._own
        hint = self.hint
        if hint and self._must_trust_hint:
            return Verdict.FOUND, hint.map_to_odom
        nodes = list(own.keyframe_map.keyframes)[-2 * VIEWS :]
        nodes = nodes[:: -1 if len(nodes) <= VIEWS else -2]
        latest = own.keyframe_map.graph.pose(nodes[0])
        near_hint = None
        if hint:
            centre = hint.map_to_odom.compose(own.map_to_odom.inverse()).compose(latest)
            near_hint = Window(centre, *HINT)
        candidates = yield from self._candidates(own.keyframe_map, nodes, near_hint, reach)

        if own is not self._own:
            return Verdict.NOWHERE, None
        verdict, pose = _judge(candidates, len(nodes), hint, near_hint)
        return verdict, pose and pose.compose(latest.inverse()).compose(own.map_to_odom)

    def overrules_hint(self, map_to_odom: Pose, odom: Pose) -> bool:
        """Whether `map_to_odom` puts the robot somewhere other than the user's hint."""
        if not (self.hint and self.hint.from_user):
            return False
        told = Window(self.hint.map_to_odom.compose(odom), *HINT)
        return not told.holds(map_to_odom.compose(odom))

    def _candidates(
        self, own: KeyframeMap, nodes: list[int], near_hint: Window | None, reach: float
    ) -> BackgroundTask[list[Candidate]]:
        keyframe_map = self._keyframe_map
        cloud = own.cloud(nodes).moved(own.graph.pose(nodes[0]).inverse())
        centre = near_hint.centre if near_hint else ORIGIN
        parts = [keyframe_map.saved.cloud] if keyframe_map.saved else []
        known = np.flatnonzero(np.abs(keyframe_map.graph.places[1:] - centre.point) < reach) + 1
        for some in np.array_split(known, len(known) // 100 + 1):
            parts.append(keyframe_map.cloud(some.tolist()))
            yield
        walls = joined(parts)

        peaks = yield from search(
            cloud, walls, Window(centre, reach), LEAST_CANDIDATE_SCORE, CANDIDATES
        )
        guesses = [peak.pose for peak in peaks]
        if near_hint:
            peaks = yield from search(cloud, walls, near_hint, LEAST_CANDIDATE_SCORE, most=1)
            guesses = [near_hint.centre, *(peak.pose for peak in peaks), *guesses]
        candidates: list[Candidate] = []
        for guess in guesses:
            around = Surroundings(keyframe_map, guess.point, keyframe_map.nodes_near(guess.point))
            pose = match(cloud.sparser(), around.reference, guess, FAR_SCALES).pose
            if not any(Window(other.pose, *SAME_POSE).holds(pose) for other in candidates):
                candidates.append(Candidate(pose, _weigh(own, nodes, around, pose)))
            yield
        return candidates


def _weigh(own: KeyframeMap, nodes: list[int], around: Surroundings, pose: Pose) -> Evidence:
    """The summed evidence of all the views, if the first of `nodes` was taken at `pose`."""
    frame = pose.compose(own.graph.pose(nodes[0]).inverse())
    views = []
    for node in nodes:
        scan = own.keyframes[node]
        found = match(scan.cloud, around.reference, frame.compose(own.graph.pose(node)))
        views.append(around.weigh(scan, found))
    return Evidence(*map(sum, zip(*views, strict=True)))


def _judge(
    candidates: list[Candidate], views: int, hint: Hint | None, near_hint: Window | None
) -> tuple[Verdict, Pose | None]:
    """Choose among the candidates. A hint breaks ties, and its pose is the first candidate."""
    if hint and hint.from_user and near_hint:
        # A moved box may make the mirror image of a room fit better than the room itself.
        told = [c for c in candidates if near_hint.holds(c.pose)]
        best = max(told, key=lambda candidate: candidate.evidence.fitting, default=None)
        if (
            best
            and best.evidence.overlap > TRUSTED_HINT_OVERLAP
            and best.may_be_right(MOST_CLASH_OF_FEW)
        ):
            candidates = told
    left = [c for c in candidates if not any(other.rules_out(c) for other in candidates)]
    if hint and not hint.from_user and _is_in_unmapped_room(candidates):
        left = [candidates[0], *(c for c in left if c is not candidates[0])]
    hinted = [c for c in left if near_hint and near_hint.holds(c.pose)]
    most_clash = MOST_CLASH_OF_MANY if views >= VIEWS else MOST_CLASH_OF_FEW
    if hinted and hint:
        unmoved = hinted[0] is candidates[0] and hinted[0].evidence.overlap > UNMOVED_OVERLAP
        if hint.from_user or unmoved:
            hinted = hinted[:1]
            most_clash = MOST_CLASH_IF_TOLD if hint.from_user else MOST_CLASH_OF_MANY
    left = hinted or left
    if not any(candidate.may_be_right(most_clash) for candidate in left):
        return Verdict.NOWHERE, None
    return (Verdict.FOUND, left[0].pose) if len(left) == 1 else (Verdict.AMBIGUOUS, None)


def _is_in_unmapped_room(candidates: list[Candidate]) -> bool:
    """Whether the robot has merely entered an unmapped room: odometry's pose clashes least."""
    unmoved = candidates[0]
    least = min(candidate.evidence.clashing for candidate in candidates)
    return unmoved.may_be_right(MOST_CLASH_OF_FEW) and unmoved.evidence.clashing == least
