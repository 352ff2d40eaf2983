"""All that is known of a place: keyframes on a pose graph, and perhaps a saved map."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ugv.core.geometry import Mask, Points, Pose
from ugv.slam.cloud import GRAIN, NO_CLOUD, SPACING, Cloud, joined, thinned
from ugv.slam.keyframe import Keyframe
from ugv.slam.pose_graph import PoseGraph
from ugv.slam.saved_map import SavedMap
from ugv.slam.scan_matching import Match, Reference

SAVED_REACH = 14.0  # m round the robot within which a saved map's walls are matched
SPECKLE_FILTER = 4  # keyframes that are asked whether floor is open
NEAR = 3.0  # m within which keyframes make up the surroundings of a place
NEAREST = 14  # of them
BEAM_GAP = 0.017  # rad between the beams of a common lidar
GRAZING = 0.25  # sine of the angle between a beam and a wall, below which a miss shows nothing
WALL_DEPTH = 1.5  # points across a wall that several scans have drawn


class Evidence(NamedTuple):
    """For or against a pose, in points of a scan. The rest fall where nothing is known."""

    points: int = 0
    fitting: int = 0  # on something that the map has
    clashing: int = 0  # on its open floor, or seen through its walls

    @property
    def clash(self) -> float:
        return self.clashing / max(self.fitting + self.clashing, 1)

    @property
    def overlap(self) -> float:
        return self.fitting / max(self.points, 1)


class KeyframeMap:
    def __init__(self, saved: SavedMap | None = None) -> None:
        self.saved = saved
        self.graph = PoseGraph()
        self.keyframes: dict[int, Keyframe] = {}  # by node

    def nodes_near(self, place: complex) -> list[int]:
        distances = np.abs(self.graph.places[1:] - place)
        nearest = distances.argsort()[:NEAREST]
        return [int(row) + 1 for row in nearest[distances[nearest] < NEAR]]

    def cloud(self, nodes: Iterable[int]) -> Cloud:
        """In the map. Where keyframes overlap, the oldest is kept, so that the map cannot creep."""
        clouds = [self.keyframes[node].cloud.moved(self.graph.pose(node)) for node in sorted(nodes)]
        return thinned(joined(clouds))

    def saved_cloud(self, place: complex) -> Cloud:
        """The saved walls near a place that face it."""
        if self.saved is None:
            return NO_CLOUD
        cloud = self.saved.cloud
        near = cloud.part(np.abs(cloud.points - place) < SAVED_REACH)
        return near.part(((place - near.points) * near.normals.conj()).real > -NEAR / 2)


class Surroundings:
    """The part of an atlas that a scan taken near `place` is held against."""

    def __init__(self, keyframe_map: KeyframeMap, place: complex, nodes: list[int]) -> None:
        """`nodes` are nearest first."""
        self._keyframe_map = keyframe_map
        self.place = place
        self.nodes = nodes
        saved = keyframe_map.saved_cloud(place)
        self.saved_points = len(saved.points)  # which come first in the reference
        self.reference = Reference(joined([saved, keyframe_map.cloud(nodes)]))

    def weigh(self, scan: Keyframe, found: Match) -> Evidence:
        points = scan.cloud.points
        misfits = points[~found.fits]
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
        for node in self.nodes[:SPECKLE_FILTER]:
            is_open |= keyframe_map.keyframes[node].saw_through(
                keyframe_map.graph.pose(node).to_local(points)
            )
        return is_open

    def _walls_passed(self, scan: Keyframe, pose: Pose) -> int:
        """How much of the walls the scan's beams went through, in its own points' worth."""
        cloud = self.reference.cloud
        local = cloud.moved(pose.inverse())
        beams = local.points - scan.origin
        # Beams pass on both sides of a thin wall that is seen edge on, as from its own doorway.
        walls = local.points[np.abs((beams * local.normals.conj()).real) > GRAZING * np.abs(beams)]
        passed = walls[scan.saw_through(walls)]
        spacing = np.maximum(SPACING, np.abs(passed) * BEAM_GAP)
        return round(float((GRAIN / spacing).sum()) / WALL_DEPTH)
