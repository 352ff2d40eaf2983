"""A door that opens on a room which has never been mapped is no reason to be lost."""

import numpy as np
from support import LIDAR, oblong, reader_at_rest, scenario

from ugv.core.arena import Arena
from ugv.core.geometry import ORIGIN, Pose
from ugv.sim.plant import Plant
from ugv.slam.correlation import Window
from ugv.slam.front_end import FrontEnd
from ugv.slam.keyframe import Keyframe
from ugv.slam.keyframe_map import Evidence, Surroundings
from ugv.slam.relocalizer import HINT, Candidate, Hint, Verdict, _judge
from ugv.slam.scan_matching import match


def sweep(walls, pose):
    arena = Arena(np.r_[oblong(-2, -2, 5, 2).walls, walls])
    return reader_at_rest().read(0.0, Plant(scenario(LIDAR, arena)).sensors.scan(0, pose))


def test_from_its_doorway_a_thin_wall_does_not_count_as_seen_through():
    front_end = FrontEnd(ORIGIN)
    front_end.track(sweep([[1.5 - 2j, 1.5 + 2j]], ORIGIN))
    doorway = Pose(1.5, 0.65, 0.005)
    scan = Keyframe.of(sweep([[1.5 - 2j, 1.5 + 0.2j], [1.5 + 1.1j, 1.5 + 2j]], doorway))
    around = Surroundings(
        front_end.keyframe_map, doorway.point, list(front_end.keyframe_map.keyframes)
    )
    assert around.weigh(scan, match(scan.cloud, around.reference, doorway)).clash < 0.03


def verdict(by_odometry):
    """Beside a mirror image in the room that is mapped, where more of the scans fits."""
    here = Pose(0.8, 0.6)
    mirrored = Candidate(Pose(2.2, -0.6, 3.14), Evidence(1000, 700, 125))
    hint = Hint(ORIGIN, from_user=False)
    return _judge([Candidate(here, by_odometry), mirrored], 6, hint, Window(here, *HINT))


def test_odometrys_pose_stands_if_the_rest_of_what_it_sees_is_merely_unmapped():
    assert verdict(Evidence(1000, 470, 50)) == (Verdict.FOUND, Pose(0.8, 0.6))


def test_odometrys_pose_falls_if_the_rest_clashes():
    assert verdict(Evidence(1000, 470, 400)) == (Verdict.FOUND, Pose(2.2, -0.6, 3.14))
