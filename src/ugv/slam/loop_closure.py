"""Loop closure detection: recognises a place that the robot left long ago along its route."""

from typing import NamedTuple

import numpy as np

from ugv.core.geometry import Floats, Pose
from ugv.slam.background_tasks import BackgroundTask
from ugv.slam.correlation import Window, search
from ugv.slam.front_end import LEAST_MATCH_ERRORS, LOCAL_REACH
from ugv.slam.keyframe_map import KeyframeMap, Surroundings
from ugv.slam.pose_graph import GROUND
from ugv.slam.scan_matching import FAR_SCALES, is_firm, match

# The search window, which grows with drift: its least size, its growth per metre along the pose
# graph, and its greatest size.
WINDOW_REACH = (0.6, 0.02, 10.0)  # m
TURN = (0.1, 0.002, 0.35)  # rad
KEYFRAME_RADIUS = 2.0  # m from an old keyframe, allowed in addition

OWN_STRETCH = 3.0  # m along the graph; the recent keyframes within it form the query cloud
OWN_KEYFRAMES = 10  # at most
OLD_KEYFRAMES = 30  # searched, at most, for each 2 m of the window's reach
LEAST_LOOP_SCORE = 0.45
AMBIGUOUS_SHARE = 0.88  # of the best score; a second peak above this makes the loop ambiguous
LEAST_LOOP_OVERLAP = 0.45
MOST_LOOP_CLASH = 0.2

# A loop closure that would move the robot further than this must be found twice.
LARGE_CORRECTION = 1.0  # m
LOOP_AGREEMENT = 0.3  # m within which the two must agree


class Loop(NamedTuple):
    """A loop closure: a constraint between an old node of the pose graph and a new one."""

    old: int
    new: int
    step: Pose  # the new node, as seen from the old
    covariance: Floats  # of the step, along the map's axes


class LoopDetector:
    """Searches old keyframes for the robot's recent ones, and verifies each match."""

    def __init__(self, keyframe_map: KeyframeMap) -> None:
        self._keyframe_map = keyframe_map
        self._unconfirmed: Loop | None = None

    def find(self, node: int) -> BackgroundTask[Loop | None]:
        """Look for a loop closure at `node`. The keyframes must not move until the task ends."""
        graph = self._keyframe_map.graph
        here = graph.pose(node)
        walked = graph.walk(node, by_ground=True)
        ways = np.full(len(graph), np.inf)
        ways[list(walked)] = list(walked.values())
        ways[GROUND] = 0.0
        reaches = np.minimum(WINDOW_REACH[0] + WINDOW_REACH[1] * ways, WINDOW_REACH[2])
        distances = np.abs(graph.places - here.point)
        # The window widens along the graph, so it would always reach the robot's own recent trail.
        far_round = (ways > LOCAL_REACH) & (ways > 2 * distances)
        candidates = np.flatnonzero(far_round & (distances < reaches + KEYFRAME_RADIUS))
        if not len(candidates):
            return None
        nearest = candidates[distances[candidates].argmin()]
        turn = min(TURN[0] + TURN[1] * ways[nearest], TURN[2])
        window = Window(here, float(reaches[nearest]), turn)

        olds = np.flatnonzero(far_round & (distances < window.reach + 2 * KEYFRAME_RADIUS))
        olds = olds[:: int(len(olds) / (OLD_KEYFRAMES * max(window.reach / 2, 1))) + 1]
        loop = yield from self._match(node, olds, window)
        return loop if loop and self._is_confirmed(loop) else None

    def _match(self, node: int, olds: np.ndarray, window: Window) -> BackgroundTask[Loop | None]:
        keyframe_map = self._keyframe_map
        own_nodes = list(keyframe_map.graph.walk(node, OWN_STRETCH))[:OWN_KEYFRAMES]
        own = keyframe_map.cloud(own_nodes).moved(window.centre.inverse())
        peaks = yield from search(
            own, keyframe_map.cloud(olds.tolist()), window, LEAST_LOOP_SCORE, most=2
        )
        if not peaks or any(peak.score > AMBIGUOUS_SHARE * peaks[0].score for peak in peaks[1:]):
            return None

        pose = peaks[0].pose
        nodes = olds[np.abs(keyframe_map.graph.places[olds] - pose.point).argsort()].tolist()
        # Use only one visit to the place, since two visits may not yet agree.
        one_pass = keyframe_map.graph.walk(nodes[0], LOCAL_REACH)
        around = Surroundings(
            keyframe_map, pose.point, [n for n in nodes if n in one_pass][:OLD_KEYFRAMES]
        )
        own = own.sparser()
        whole = match(own, around.reference, pose, FAR_SCALES)
        scan = keyframe_map.keyframes[node]
        clash = around.weigh(scan, match(scan.cloud, around.reference, whole.pose)).clash
        if whole.overlap < LEAST_LOOP_OVERLAP or clash > MOST_LOOP_CLASH:
            return None
        if not is_firm(own, around.reference, whole):
            return None
        covariance = whole.covariance(np.zeros((3, 3))) + np.diag(np.square(LEAST_MATCH_ERRORS))
        return Loop(
            nodes[0], node, keyframe_map.graph.pose(nodes[0]).relative(whole.pose), covariance
        )

    def _is_confirmed(self, loop: Loop) -> bool:
        graph = self._keyframe_map.graph
        place = graph.pose(loop.new).point
        moved = correction(self._keyframe_map, loop).to_world(place)
        if abs(moved - place) < LARGE_CORRECTION:
            return True
        earlier = self._unconfirmed
        self._unconfirmed = loop
        if earlier is None or earlier.new == loop.new:
            return False
        return abs(correction(self._keyframe_map, earlier).to_world(place) - moved) < LOOP_AGREEMENT


def correction(keyframe_map: KeyframeMap, loop: Loop) -> Pose:
    """The rigid move, in the map, that takes the loop's new node to its measured pose."""
    graph = keyframe_map.graph
    return graph.pose(loop.old).compose(loop.step).compose(graph.pose(loop.new).inverse())
