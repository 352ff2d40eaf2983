"""Notices when the robot is back at a place that it left by a long way round."""

from typing import NamedTuple

import numpy as np

from ugv.core.geometry import Floats, Pose
from ugv.slam.background_tasks import BackgroundTask
from ugv.slam.correlation import Window, search
from ugv.slam.front_end import LEAST_ERRORS, LINKED
from ugv.slam.keyframe_map import KeyframeMap, Surroundings
from ugv.slam.pose_graph import GROUND
from ugv.slam.scan_matching import FAR_SCALES, is_firm, match

# How far the pose may have drifted: at least, for each metre along the graph, and at most.
REACH = (0.6, 0.02, 10.0)  # m
TURN = (0.1, 0.002, 0.35)  # rad
WITHIN = 2.0  # m from an old keyframe, besides

OWN_STRETCH = 3.0  # m along the graph, of the keyframes that are looked for
OWN_KEYFRAMES = 10  # at most
OLD_KEYFRAMES = 30  # that they are looked for in, at most, for each 2 m of the window
LEAST_SCORE = 0.45
RIVAL = 0.88  # of the best score; a second place that reaches this makes it ambiguous
LEAST_OVERLAP = 0.45
MOST_CLASH = 0.2

# A closure that would move the robot further than this must be found twice.
BOLD = 1.0  # m
CONFIRMED = 0.3  # m between the two


class Loop(NamedTuple):
    old: int
    new: int
    step: Pose  # the new node, as seen from the old
    covariance: Floats  # of that, along the map's axes


class LoopFinder:
    def __init__(self, keyframe_map: KeyframeMap) -> None:
        self._keyframe_map = keyframe_map
        self._unconfirmed: Loop | None = None

    def find(self, node: int) -> BackgroundTask[Loop | None]:
        """The keyframes must not move until it has ended."""
        graph = self._keyframe_map.graph
        here = graph.pose(node)
        walked = graph.walk(node, by_ground=True)
        ways = np.full(len(graph), np.inf)
        ways[list(walked)] = list(walked.values())
        ways[GROUND] = 0.0
        reaches = np.minimum(REACH[0] + REACH[1] * ways, REACH[2])
        distances = np.abs(graph.places - here.point)
        # Along an ever-wider window, one's own trail is always within reach.
        far_round = (ways > LINKED) & (ways > 2 * distances)
        candidates = np.flatnonzero(far_round & (distances < reaches + WITHIN))
        if not len(candidates):
            return None
        nearest = candidates[distances[candidates].argmin()]
        turn = min(TURN[0] + TURN[1] * ways[nearest], TURN[2])
        window = Window(here, float(reaches[nearest]), turn)

        olds = np.flatnonzero(far_round & (distances < window.reach + 2 * WITHIN))
        olds = olds[:: int(len(olds) / (OLD_KEYFRAMES * max(window.reach / 2, 1))) + 1]
        loop = yield from self._match(node, olds, window)
        return loop if loop and self._is_believed(loop) else None

    def _match(self, node: int, olds: np.ndarray, window: Window) -> BackgroundTask[Loop | None]:
        keyframe_map = self._keyframe_map
        own_nodes = list(keyframe_map.graph.walk(node, OWN_STRETCH))[:OWN_KEYFRAMES]
        own = keyframe_map.cloud(own_nodes).moved(window.centre.inverse())
        peaks = yield from search(
            own, keyframe_map.cloud(olds.tolist()), window, LEAST_SCORE, most=2
        )
        if not peaks or any(peak.score > RIVAL * peaks[0].score for peak in peaks[1:]):
            return None

        pose = peaks[0].pose
        nodes = olds[np.abs(keyframe_map.graph.places[olds] - pose.point).argsort()].tolist()
        # Only one pass of the place, since two may not yet agree.
        one_pass = keyframe_map.graph.walk(nodes[0], LINKED)
        around = Surroundings(
            keyframe_map, pose.point, [n for n in nodes if n in one_pass][:OLD_KEYFRAMES]
        )
        own = own.sparser()
        whole = match(own, around.reference, pose, FAR_SCALES)
        scan = keyframe_map.keyframes[node]
        clash = around.weigh(scan, match(scan.cloud, around.reference, whole.pose)).clash
        if whole.overlap < LEAST_OVERLAP or clash > MOST_CLASH:
            return None
        if not is_firm(own, around.reference, whole):
            return None
        covariance = whole.covariance(np.zeros((3, 3))) + np.diag(np.square(LEAST_ERRORS))
        return Loop(
            nodes[0], node, keyframe_map.graph.pose(nodes[0]).relative(whole.pose), covariance
        )

    def _is_believed(self, loop: Loop) -> bool:
        graph = self._keyframe_map.graph
        place = graph.pose(loop.new).point
        moved = correction(self._keyframe_map, loop).to_world(place)
        if abs(moved - place) < BOLD:
            return True
        earlier = self._unconfirmed
        self._unconfirmed = loop
        if earlier is None or earlier.new == loop.new:
            return False
        return abs(correction(self._keyframe_map, earlier).to_world(place) - moved) < CONFIRMED


def correction(keyframe_map: KeyframeMap, loop: Loop) -> Pose:
    """The move, in the map, that takes the new node to where the loop says that it is."""
    graph = keyframe_map.graph
    return graph.pose(loop.old).compose(loop.step).compose(graph.pose(loop.new).inverse())
