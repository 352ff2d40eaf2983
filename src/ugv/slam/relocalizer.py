"""Finds a robot that does not know where it is, and says so when it cannot be sure."""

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

VIEWS = 6  # keyframes taken while lost, by which a pose is judged
CANDIDATES = 12  # poses that are judged
LEAST_SCORE = 0.35

# A pose may be the right one if:
LEAST_OVERLAP = 0.45
LEAST_FITTING = 30  # points
MOST_CLASH = 0.12  # from one view, since another room may look much like this one
MOST_CLASH_OF_MANY = 0.25  # from all the views
STILL_THERE = 0.7  # overlap from which that goes for the pose that odometry gives, too
TAKEN_AT_ITS_WORD = 0.8  # overlap from which no other pose overrules the user's hint
MOST_CLASH_IF_TOLD = 0.5  # where the user says that it is

# One pose rules another out if that has many more points that clash and no more that fit, or far
# fewer that fit.
CLASH_RATIO = 2.0
CLASH_MARGIN = 8  # points
CLASH_MARGIN_SHARE = 0.015  # of all the points, if that is more
FEWER_FITTING = 0.7

SAME_POSE = (0.3, 0.15)  # m and rad
HINT = (1.2, 0.7)  # m and rad by which a hint may be off


class Verdict(Enum):
    FOUND = auto()
    AMBIGUOUS = auto()
    NOWHERE = auto()


class Hint(NamedTuple):
    map_to_odom: Pose
    from_user: bool  # and not merely where odometry has it


class Candidate(NamedTuple):
    pose: Pose  # of the latest view
    evidence: Evidence

    def may_be_right(self, most_clash: float) -> bool:
        evidence = self.evidence
        fits = evidence.overlap > LEAST_OVERLAP and evidence.fitting >= LEAST_FITTING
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
    """It keeps a small map of its own meanwhile, and looks for all of that in the large one."""

    def __init__(self, keyframe_map: KeyframeMap, hint: Hint | None, reach: float = np.inf) -> None:
        """It searches within `reach` of the hint."""
        self._keyframe_map = keyframe_map
        self._reach = reach
        self.hint = hint
        self._own = FrontEnd(ORIGIN)
        self._points = 0  # in the last scan

    @property
    def views(self) -> int:
        return len(self._own.keyframe_map.keyframes)

    @property
    def is_ready(self) -> bool:
        return self.views > 0 or self._must_take_users_word

    @property
    def _must_take_users_word(self) -> bool:
        """There is next to nothing in view to check it by."""
        return bool(self.hint and self.hint.from_user) and self._points < LEAST_FITTING

    def track(self, sweep: Sweep, *, may_keep: bool) -> None:
        self._own.track(sweep, may_keep=may_keep)
        self._points = self._own.evidence.points
        if self._own.contradictions:  # it is still being carried
            self._own = FrontEnd(ORIGIN)

    def find(self) -> BackgroundTask[tuple[Verdict, Pose | None]]:
        """With the correction from map to odom, if that was found. Call once it is ready."""
        own = self._own
        hint = self.hint
        if hint and self._must_take_users_word:
            return Verdict.FOUND, hint.map_to_odom
        nodes = list(own.keyframe_map.keyframes)[-2 * VIEWS :]
        nodes = nodes[:: -1 if len(nodes) <= VIEWS else -2]
        latest = own.keyframe_map.graph.pose(nodes[0])
        near_hint = None
        if hint:
            centre = hint.map_to_odom.compose(own.map_to_odom.inverse()).compose(latest)
            near_hint = Window(centre, *HINT)
        candidates = yield from self._candidates(own.keyframe_map, nodes, near_hint)

        if own is not self._own:
            return Verdict.NOWHERE, None
        final_outcome, pose = _judge(candidates, len(nodes), hint, near_hint)
        return final_outcome, pose and pose.compose(latest.inverse()).compose(own.map_to_odom)

    def overrules_hint(self, map_to_odom: Pose, odom: Pose) -> bool:
        """Whether this correction puts the robot elsewhere than the user said."""
        if not (self.hint and self.hint.from_user):
            return False
        told = Window(self.hint.map_to_odom.compose(odom), *HINT)
        return not told.holds(map_to_odom.compose(odom))

    def _candidates(
        self, own: KeyframeMap, nodes: list[int], near_hint: Window | None
    ) -> BackgroundTask[list[Candidate]]:
        keyframe_map = self._keyframe_map
        cloud = own.cloud(nodes).moved(own.graph.pose(nodes[0]).inverse())
        centre = near_hint.centre if near_hint else ORIGIN
        parts = [keyframe_map.saved.cloud] if keyframe_map.saved else []
        known = (
            np.flatnonzero(np.abs(keyframe_map.graph.places[1:] - centre.point) < self._reach) + 1
        )
        for some in np.array_split(known, len(known) // 100 + 1):
            parts.append(keyframe_map.cloud(some.tolist()))
            yield
        walls = joined(parts)

        peaks = yield from search(
            cloud, walls, Window(centre, self._reach), LEAST_SCORE, CANDIDATES
        )
        guesses = [peak.pose for peak in peaks]
        if near_hint:
            peaks = yield from search(cloud, walls, near_hint, LEAST_SCORE, most=1)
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
    """All the views together, if the first of them was taken at `pose`."""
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
    """A hint chooses among poses that the scans cannot tell apart. It is the first of them."""
    if hint and hint.from_user and near_hint:
        # A moved box may make the mirror image of a room fit better than the room itself.
        told = [c for c in candidates if near_hint.holds(c.pose)]
        best = max(told, key=lambda candidate: candidate.evidence.fitting, default=None)
        if best and best.evidence.overlap > TAKEN_AT_ITS_WORD and best.may_be_right(MOST_CLASH):
            candidates = told
    left = [c for c in candidates if not any(other.rules_out(c) for other in candidates)]
    if hint and not hint.from_user and _has_only_gone_further(candidates):
        left = [candidates[0], *(c for c in left if c is not candidates[0])]
    hinted = [c for c in left if near_hint and near_hint.holds(c.pose)]
    most_clash = MOST_CLASH_OF_MANY if views >= VIEWS else MOST_CLASH
    if hinted and hint:
        unmoved = hinted[0] is candidates[0] and hinted[0].evidence.overlap > STILL_THERE
        if hint.from_user or unmoved:
            hinted = hinted[:1]
            most_clash = MOST_CLASH_IF_TOLD if hint.from_user else MOST_CLASH_OF_MANY
    left = hinted or left
    if not any(candidate.may_be_right(most_clash) for candidate in left):
        return Verdict.NOWHERE, None
    return (Verdict.FOUND, left[0].pose) if len(left) == 1 else (Verdict.AMBIGUOUS, None)


def _has_only_gone_further(candidates: list[Candidate]) -> bool:
    """In a room that is not yet mapped, little fits at odometry's pose, but least clashes there."""
    unmoved = candidates[0]
    least = min(candidate.evidence.clashing for candidate in candidates)
    return unmoved.may_be_right(MOST_CLASH) and unmoved.evidence.clashing == least
