"""Coordinates SLAM: tracking by the front end, loop closure, and relocalization.

Only tracking is done as a scan arrives. The other two, and the map's check of itself, are
background tasks, so the mapper goes on handling scans and publishing poses while they run.
"""

import math
from collections.abc import Callable

import numpy as np

from ugv.core.geometry import Floats, Pose
from ugv.core.localization import Localization, LocalizationState, LoopCorrection
from ugv.sensing.sweep import Sweep
from ugv.slam.background_tasks import BackgroundTask
from ugv.slam.carrying import CarryDetector
from ugv.slam.front_end import FrontEnd
from ugv.slam.keyframe_map import KeyframeMap
from ugv.slam.loop_closure import LARGE_CORRECTION, LOOP_AGREEMENT, LoopDetector, correction
from ugv.slam.map_check import CONFLICT_SHARE, conflict, find_conflicts
from ugv.slam.relocalizer import Hint, Relocalizer, Verdict

CONTRADICTIONS = 2  # scans in a row that contradict the map, after which the robot is lost
MAP_SEARCH_PERIOD = 2.0  # s between searches, at least
IDLE_SEARCH_PERIOD = 20.0  # s between searches while the view stays the same
SEARCH_TIMEOUT = 40.0  # s of searching, after which the robot waits for a hint

LOOP_SPACING = 0.7  # m of travel between searches for a loop closure
PROBATION = 30  # such searches after a large correction, during which it can be taken back
NEGLIGIBLE = (0.03, 0.006)  # m and rad; a smaller loop correction waits for the next optimisation
LOOP_CORRECTION_SPACING = 1.0  # m between the poses that tell other nodes how the map has moved

ASK_FOR_HINT = "give a hint on initialpose, as RViz's 2D Pose Estimate does"
WHY_LOST = {
    Verdict.AMBIGUOUS: "it cannot tell which of several places it is in",
    Verdict.NOWHERE: "what it sees fits nowhere in the map",
}


class Slam:
    """Sends each sweep to the front end, or to the relocalizer while the robot is lost."""

    def __init__(
        self,
        keyframe_map: KeyframeMap,
        start: Pose,
        on_loop_correction: Callable[[LoopCorrection], None],
        on_found: Callable[[Pose, bool], None],
    ) -> None:
        """`on_found` gets the relocalized pose, and whether it contradicts the user's hint."""
        self.keyframe_map = keyframe_map
        self.front_end = FrontEnd(start, keyframe_map)
        self._on_loop_correction = on_loop_correction
        self._on_found = on_found
        self._loop_detector = LoopDetector(keyframe_map)
        self.has_odometry = True  # a recording may have none, and is then mapped by its scans
        self.carrying = CarryDetector()
        self.conflicts: list[complex] = []  # as of the last `check_map`
        self._checked_edges = 0
        self._probation = 0  # searches still to come
        self._looked_from = complex(math.inf)  # in odom, at the last search for a loop closure
        self._background_task: BackgroundTask[None] | None = None
        self.search_reach = math.inf  # m from where the robot was lost
        self._relocalizer: Relocalizer | None = None
        self._verdict: Verdict | None = None
        self._was_sure = False  # whether the pose was sure when a hint came
        self._lost_at = math.nan
        self._searched = (-math.inf, 0)  # when the last search began, and with how many views
        self._last_sure = start  # `map → odom` when the pose was last sure
        self._odom = Pose()  # at the last scan

    @property
    def loops(self) -> int:
        return sum(edge.closes_loop for edge in self.keyframe_map.graph.edges)

    @property
    def is_lost(self) -> bool:
        return self._relocalizer is not None

    @property
    def is_sure(self) -> bool:
        return not (self.is_lost or self.front_end.contradictions or self.is_carried)

    @property
    def is_carried(self) -> bool:
        return self.carrying.went_blank or self.carrying.is_moving

    @property
    def covariance(self) -> Floats:
        """The pose's covariance in the map: the nearest keyframe's, the match's, a saved map's."""
        front_end = self.front_end
        place = front_end.map_to_odom.to_world(self._odom.point)
        own = self.keyframe_map.graph.covariance_at(front_end.anchor, place) + front_end.covariance
        return own + self.keyframe_map.saved.covariance if self.keyframe_map.saved else own

    def localization(self, now: float) -> Localization:
        if not self.is_lost:
            return Localization(
                uncertainty=self.front_end.drift.uncertainty,
                is_carried=self.is_carried or self.carrying.may_be_lifted,
                conflicts=self.conflicts,
            )
        if self._verdict is None:
            return Localization(LocalizationState.SEARCHING, "searching the map for itself")
        words = WHY_LOST[self._verdict]
        if now - self._lost_at > SEARCH_TIMEOUT:
            return Localization(
                LocalizationState.GIVEN_UP, f"{words}, and has given up; {ASK_FOR_HINT}"
            )
        return Localization(LocalizationState.MOVING_TO_SEE, f"{words}; {ASK_FOR_HINT}")

    def take_hint(self, map_to_odom: Pose) -> None:
        """Relocalize from the user's hint. If that fails, a pose that was sure is kept."""
        was_sure = self.is_sure or self._was_sure
        self.lose(Hint(map_to_odom, from_user=True))
        self._was_sure = was_sure

    def lose(self, hint: Hint | None) -> Relocalizer:
        """Declare the robot lost, and start relocalizing."""
        self._relocalizer = Relocalizer(self.keyframe_map, hint)
        self._was_sure = False
        self._verdict = None
        self._lost_at = math.nan
        self._searched = (-math.inf, 0)
        self._background_task = None
        return self._relocalizer

    def insist(self, sweep: Sweep) -> None:
        """Abandon relocalization, and go on mapping from the best pose available."""
        self._relocalizer = None
        self._background_task = None
        self.front_end.track(sweep)
        if self.front_end.contradictions:
            self.front_end.insist(sweep)

    def track(self, now: float, sweep: Sweep, *, may_keep: bool) -> None:
        front_end = self.front_end
        before = front_end.last_pose(sweep)
        by_wheels = before.relative(front_end.map_to_odom.compose(sweep.pose))
        self._odom = sweep.pose
        if self._relocalizer:
            front_end.skip(sweep)
            by_scans = self._relocalizer.track(sweep, may_keep=may_keep)
        else:
            if self.is_sure:
                self._last_sure = front_end.map_to_odom
            pose = front_end.track(sweep, may_keep=may_keep and not self.carrying.may_be_lifted)
            by_scans = pose.point - before.point
            self.carrying.add_evidence(front_end.evidence)
            if front_end.contradictions >= CONTRADICTIONS:
                self.lose(Hint(self._last_sure, from_user=False)).track(sweep, may_keep=may_keep)
        self.carrying.add_step(now, by_scans if self.has_odometry else 0j, by_wheels)
        if self._relocalizer:
            self._search_if_due(now, self._relocalizer)
        elif (
            self.is_sure
            and not self._background_task
            and abs(sweep.pose.point - self._looked_from) > LOOP_SPACING
        ):
            self._looked_from = sweep.pose.point
            self._background_task = self._close_loop(self.front_end.anchor)

    def work(self) -> bool:
        """Run one step of the current background task, and return whether it has more to do."""
        if self._background_task:
            try:
                next(self._background_task)
            except StopIteration:
                self._background_task = None
        return self._background_task is not None

    def check_map(self) -> None:
        """Start to update `conflicts`, if the map has changed and nothing else is under way."""
        edges = len(self.keyframe_map.graph.edges)
        if not (self._background_task or self.is_lost) and edges != self._checked_edges:
            self._background_task = self._check_map(edges)

    def optimise_now(self) -> None:
        """Optimise the pose graph to the end, with every loop closure, without yielding."""
        self._background_task = self._optimise() if self.loops else None
        while self.work():
            pass

    def _search_if_due(self, now: float, relocalizer: Relocalizer) -> None:
        if math.isnan(self._lost_at):
            self._lost_at = now
        searched_at, views = self._searched
        period = MAP_SEARCH_PERIOD if relocalizer.views != views else IDLE_SEARCH_PERIOD
        if not self._background_task and relocalizer.is_ready and now > searched_at + period:
            self._searched = (now, relocalizer.views)
            self._background_task = self._find(relocalizer)

    def _check_map(self, edges: int) -> BackgroundTask[None]:
        self.conflicts = yield from find_conflicts(self.keyframe_map)
        self._checked_edges = edges

    def _find(self, relocalizer: Relocalizer) -> BackgroundTask[None]:
        self._verdict, map_to_odom = yield from relocalizer.find(self.search_reach)
        if map_to_odom is None and self._was_sure:
            map_to_odom = self.front_end.map_to_odom
        if map_to_odom:
            pose = map_to_odom.compose(self._odom)
            self._relocalizer = None
            self._was_sure = False
            self.carrying.note_found()
            self.front_end.put_at(map_to_odom, pose.point)
            self._on_found(pose, relocalizer.overrules_hint(map_to_odom, self._odom))

    def _close_loop(self, node: int) -> BackgroundTask[None]:
        """Look for a loop at `node`, and take back a recent one that its keyframe contradicts.

        Until a loop is accepted, the front end does not match scans to the keyframes beyond it.
        """
        keyframe_map, graph = self.keyframe_map, self.keyframe_map.graph
        if node not in keyframe_map.keyframes:
            return
        before = graph.pose(node)
        is_false = bool(self._probation) and (
            conflict(keyframe_map, node, before, np.arange(1, len(graph))) > CONFLICT_SHARE
        )
        self._probation = max(self._probation - 1, 0)
        if not is_false and (loop := (yield from self._loop_detector.find(node))):
            after = correction(keyframe_map, loop).compose(before)
            step = before.relative(after)
            if abs(step.point) > LARGE_CORRECTION:
                self._probation = PROBATION
            graph.link(loop.old, node, after, loop.covariance, closes_loop=True)
            if abs(step.point) > NEGLIGIBLE[0] or abs(step.yaw) > NEGLIGIBLE[1]:
                yield from self._optimise()
            left = graph.pose(loop.old).compose(loop.step).relative(graph.pose(node))
            is_false = abs(left.point) > LOOP_AGREEMENT  # the rest of the graph outvoted it
        if is_false:
            self._probation = 0
            graph.withdraw_loops()
            yield from self._optimise()
        elif not self._probation:
            graph.accept_loops()

    def _optimise(self) -> BackgroundTask[None]:
        graph = self.keyframe_map.graph
        after = yield from graph.optimise()
        before = graph.poses
        graph.poses = after
        anchor = self.front_end.anchor
        move = graph.pose(anchor).compose(Pose(*before[anchor].tolist()).inverse())
        self.front_end.put_at(move.compose(self.front_end.map_to_odom))
        _, rows = np.unique(np.round(graph.places / LOOP_CORRECTION_SPACING), return_index=True)
        self._on_loop_correction(
            LoopCorrection(
                *([Pose(*row) for row in poses[rows].tolist()] for poses in (before, after))
            )
        )
