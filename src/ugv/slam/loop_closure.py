"""Loop closure detection: recognises a place that the robot left long ago along its route."""

import math
from typing import NamedTuple

import numpy as np

from ugv.core.geometry import Floats, Pose
from ugv.slam.background_tasks import BackgroundTask
from ugv.slam.correlation import Window, search
from ugv.slam.keyframe_map import KeyframeMap, Surroundings
from ugv.slam.map_check import CONFLICT_SHARE, conflict
from ugv.slam.pose_graph import GROUND
from ugv.slam.scan_matching import FAR_SCALES, LEAST_MATCH_ERRORS, is_firm, match

SHORTEST_LOOP = 8.0  # m along the pose graph

# The search window, which grows with drift: its least size, its growth per metre along the pose
# graph, and its greatest size.
WINDOW_REACH = (0.6, 0.08, 40.0)  # m
TURN = (0.1, 0.002, 0.5)  # rad
KEYFRAME_RADIUS = 2.0  # m from an old keyframe, allowed in addition

SEARCHES_PER_WINDOW = 8  # made while the robot drives as far as the window reaches

# Recent keyframes form the query. A wider window holds more look-alikes, and needs a longer one.
OWN_STRETCH = (3.0, 12.0)  # m along the graph, least and most
OWN_KEYFRAMES = 15  # at most
OLD_KEYFRAMES = 30  # searched, at most, for each 2 m of the window's reach
LEAST_LOOP_SCORE = 0.45
AMBIGUOUS_SHARE = 0.88  # of the best score; a second peak above this makes the loop ambiguous
LEAST_LOOP_OVERLAP = 0.45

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
        self._searched_from: dict[int, complex] = {}  # by the window's size, in powers of two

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
        far_round = (ways > SHORTEST_LOOP) & (ways > 2 * distances)
        candidates = np.flatnonzero(far_round & (distances < reaches + KEYFRAME_RADIUS))
        if not len(candidates):
            return None
        # An old visit needs a wider window than a recent one, so each is searched apart.
        for old in candidates[[ways[candidates].argmax(), distances[candidates].argmin()]]:
            window = Window(here, float(reaches[old]), min(TURN[0] + TURN[1] * ways[old], TURN[2]))
            size = int(math.log2(window.reach + 1))
            moved = abs(here.point - self._searched_from.get(size, math.inf))
            if moved < window.reach / SEARCHES_PER_WINDOW:
                continue
            self._searched_from[size] = here.point
            is_near = distances < window.reach + 2 * KEYFRAME_RADIUS
            olds = np.flatnonzero(far_round & is_near & (ways >= ways[old] / 2))
            olds = olds[:: int(len(olds) / (OLD_KEYFRAMES * max(window.reach / 2, 1))) + 1]
            loop = yield from self._match(node, olds, window)
            if loop and self._is_confirmed(loop):
                return loop
        return None

    def _match(self, node: int, olds: np.ndarray, window: Window) -> BackgroundTask[Loop | None]:
        keyframe_map = self._keyframe_map
        own_nodes = list(keyframe_map.graph.walk(node, float(np.clip(window.reach, *OWN_STRETCH))))
        own_nodes = own_nodes[:: len(own_nodes) // OWN_KEYFRAMES + 1]
        own = keyframe_map.cloud(own_nodes).moved(window.centre.inverse())
        peaks = yield from search(
            own, keyframe_map.cloud(olds.tolist()), window, LEAST_LOOP_SCORE, most=2
        )
        if not peaks or any(peak.score > AMBIGUOUS_SHARE * peaks[0].score for peak in peaks[1:]):
            return None

        pose = peaks[0].pose
        nodes = olds[np.abs(keyframe_map.graph.places[olds] - pose.point).argsort()].tolist()
        # Use only one visit to the place, since two visits may not yet agree.
        one_pass = keyframe_map.graph.walk(nodes[0], SHORTEST_LOOP)
        around = Surroundings(
            keyframe_map, pose.point, [n for n in nodes if n in one_pass][:OLD_KEYFRAMES]
        )
        own = own.sparser()
        whole = match(own, around.reference, pose, FAR_SCALES)
        if whole.overlap < LEAST_LOOP_OVERLAP or not is_firm(own, around.reference, whole):
            return None
        move = whole.pose.compose(window.centre.inverse())
        for each in own_nodes:
            moved = move.compose(keyframe_map.graph.pose(each))
            if conflict(keyframe_map, each, moved, olds) > CONFLICT_SHARE:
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
