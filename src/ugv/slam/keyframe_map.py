"""The map that SLAM matches against: keyframes on a pose graph, and optionally a saved map."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ugv.core.geometry import Mask, Points, Pose
from ugv.slam.cloud import NO_CLOUD, POINT_SPACING, VOXEL_SIZE, Cloud, joined, thinned
from ugv.slam.keyframe import Keyframe
from ugv.slam.pose_graph import PoseGraph
from ugv.slam.saved_map import SavedMap
from ugv.slam.scan_matching import Match, Reference

SAVED_REACH = 14.0  # m round the robot within which a saved map's walls are matched
FREE_SPACE_KEYFRAMES = 4  # nearest keyframes that are asked whether a point is in free space
SURROUNDINGS_REACH = 3.0  # m within which keyframes make up the surroundings of a place
SURROUNDING_KEYFRAMES = 14  # at most
PLAINLY_FITS = 0.9  # overlap from which no clash is looked for
BEAM_GAP = 0.017  # rad between the beams of a common lidar
GRAZING_SINE = 0.25  # sine of the angle between a beam and a wall, below which a miss shows nothing
WALL_POINTS = 1.5  # points across the thickness of a wall that several scans have seen


class Evidence(NamedTuple):
    """Counts of scan points for and against a pose. The other points fall in unknown space."""

    points: int = 0
    fitting: int = 0  # lie on something in the map
    clashing: int = 0  # lie in the map's free space, or were seen through its walls

    @property
    def clash(self) -> float:
        return self.clashing / max(self.fitting + self.clashing, 1)

    @property
    def overlap(self) -> float:
        return self.fitting / max(self.points, 1)

    @property
    def score(self) -> float:
        return (self.fitting - self.clashing) / max(self.points, 1)


class KeyframeMap:
    """The pose graph, the keyframe at each of its nodes, and any saved map."""

    def __init__(self, saved: SavedMap | None = None) -> None:
        self.saved = saved
        self.graph = PoseGraph()
        self.keyframes: dict[int, Keyframe] = {}  # by node

    def nodes_near(self, place: complex) -> list[int]:
        distances = np.abs(self.graph.places[1:] - place)
        nearest = distances.argsort()[:SURROUNDING_KEYFRAMES]
        return [int(row) + 1 for row in nearest[distances[nearest] < SURROUNDINGS_REACH]]

    def cloud(self, nodes: Iterable[int]) -> Cloud:
        """The keyframes' points, in the map. The oldest wins an overlap, so the map can't creep."""
        clouds = [self.keyframes[node].cloud.moved(self.graph.pose(node)) for node in sorted(nodes)]
        return thinned(joined(clouds))

    def saved_cloud(self, place: complex) -> Cloud:
        """The points of the saved map's walls that are near `place` and face it."""
        if self.saved is None:
            return NO_CLOUD
        cloud = self.saved.cloud
        near = cloud.part(np.abs(cloud.points - place) < SAVED_REACH)
        return near.part(
            ((place - near.points) * near.normals.conj()).real > -SURROUNDINGS_REACH / 2
        )


class Surroundings:
    """The local map that a scan taken near `place` is matched to and checked against."""

    def __init__(self, keyframe_map: KeyframeMap, place: complex, nodes: list[int]) -> None:
        """`nodes` are the keyframes to include, nearest first."""
        self._keyframe_map = keyframe_map
        self.place = place
        self.nodes = nodes
        saved = keyframe_map.saved_cloud(place)
        self.saved_points = len(saved.points)  # which come first in the reference
        self.reference = Reference(joined([saved, keyframe_map.cloud(nodes)]))

    def weigh(self, scan: Keyframe, found: Match) -> Evidence:
        """Count the scan's points that support the match, and those that contradict it."""
        points = scan.cloud.points
        misfits = points[~found.fits]
        if found.overlap > PLAINLY_FITS:
            return Evidence(len(points), len(points) - len(misfits))
        intruders = self._is_open(found.pose.to_world(misfits))
        # A door that has opened shows a whole room, and yet only the door has gone.
        clashing = min(int(intruders.sum()) + self._walls_passed(scan, found.pose), len(misfits))
        return Evidence(len(points), len(points) - len(misfits), clashing)

    def _is_open(self, points: Points) -> Mask:
        keyframe_map = self._keyframe_map
        is_open = (
            keyframe_map.saved.is_open(points)
            if keyframe_map.saved
            else np.zeros(len(points), bool)
        )
        for node in self.nodes[:FREE_SPACE_KEYFRAMES]:
            is_open |= keyframe_map.keyframes[node].saw_through(
                keyframe_map.graph.pose(node).to_local(points)
            )
        return is_open

    def _walls_passed(self, scan: Keyframe, pose: Pose) -> int:
        """How much mapped wall the scan's beams passed through, as a number of scan points."""
        cloud = self.reference.cloud
        local = cloud.moved(pose.inverse())
        beams = local.points - scan.origin
        # Beams pass on both sides of a thin wall that is seen edge on, as from its own doorway.
        walls = local.points[
            np.abs((beams * local.normals.conj()).real) > GRAZING_SINE * np.abs(beams)
        ]
        passed = walls[scan.saw_through(walls)]
        spacing = np.maximum(POINT_SPACING, np.abs(passed) * BEAM_GAP)
        return round(float((VOXEL_SIZE / spacing).sum()) / WALL_POINTS)
