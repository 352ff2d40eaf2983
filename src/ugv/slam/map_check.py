"""Checks a map against itself: two visits to one place must agree on where its walls are.

Where a map is wrong, each visit has walls in the other's free space. A door that has opened, or a
person who has left, shows in one direction only, and a chair that has moved is too small to count.
"""

import numpy as np
from scipy import ndimage

from ugv.core.geometry import Points, Pose
from ugv.core.grid import Indices
from ugv.core.localization import CONFLICT_RADIUS
from ugv.slam.background_tasks import BackgroundTask
from ugv.slam.keyframe import Keyframe
from ugv.slam.keyframe_map import KeyframeMap

SAME_VISIT = 10  # keyframes before and after one, which it is not compared with
COMPARED_REACH = 4.0  # m between two keyframes that are compared
COMPARED_KEYFRAMES = 4
CHECKED_RANGE = 6.0  # m from the lidar; further off, a small error of heading would count
CONFLICT_MARGIN = 0.25  # m that a wall must lie inside free space
WIDEST_GAP = 41  # bearings
CONFLICT_SHARE = 0.4  # of the walls that both could see
LEAST_WALL = 40  # points that count as seen, so that a pair of legs is a small share
CONFLICT_KEYFRAMES = 3  # that must conflict at one place


def conflict(keyframe_map: KeyframeMap, node: int, pose: Pose, others: Indices) -> float:
    """The greatest share of walls on which a keyframe at `pose` and one of `others` disagree."""
    graph, ours = keyframe_map.graph, keyframe_map.keyframes[node]
    others = others[np.abs(others - node) > SAME_VISIT]
    distances = np.abs(graph.places[others] - pose.point)
    nearest = others[distances.argsort()[: np.count_nonzero(distances < COMPARED_REACH)]]
    worst = 0.0
    for other in nearest[:: len(nearest) // COMPARED_KEYFRAMES + 1].tolist():
        theirs, step = keyframe_map.keyframes[other], graph.pose(other).relative(pose)
        share = _share_seen_through(ours, step, theirs)
        if share > worst:
            worst = max(worst, min(share, _share_seen_through(theirs, step.inverse(), ours)))
    return worst


def find_conflicts(keyframe_map: KeyframeMap) -> BackgroundTask[list[complex]]:
    """The places at which the map contradicts itself, worst first."""
    graph, nodes = keyframe_map.graph, np.array(list(keyframe_map.keyframes), int)
    found = []
    for node in nodes.tolist():
        if conflict(keyframe_map, node, graph.pose(node), nodes) > CONFLICT_SHARE:
            found.append(graph.pose(node).point)
        if node % SAME_VISIT == 0:
            yield
    return _clusters(np.array(found, complex))


def _share_seen_through(walls: Keyframe, step: Pose, viewer: Keyframe) -> float:
    """Of the walls that the viewer either saw or saw through, the share that it saw through."""
    points = walls.cloud.points
    points = step.to_world(points[np.abs(points) < CHECKED_RANGE])
    # A beam down a corridor has no return, so narrow gaps take the range of their sides.
    closed = ndimage.grey_closing(viewer.ranges, WIDEST_GAP, mode="wrap")
    viewer = viewer._replace(ranges=np.where(viewer.ranges > 0, viewer.ranges, closed))
    passed = int(viewer.saw_through(points, CONFLICT_MARGIN).sum())
    seen = int(viewer.saw(points, CONFLICT_MARGIN).sum())
    return passed / max(passed + seen, LEAST_WALL)


def _clusters(places: Points) -> list[complex]:
    centres = []
    while len(places):
        near = np.abs(places - places[:, None]) < CONFLICT_RADIUS
        members = near[near.sum(axis=1).argmax()]
        if members.sum() < CONFLICT_KEYFRAMES:
            break
        centres.append(complex(places[members].mean()))
        places = places[~members]
    return centres
