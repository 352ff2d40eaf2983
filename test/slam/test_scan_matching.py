import numpy as np
import pytest
from support import LIDAR, reader_at_rest, room, scenario

from ugv.core.arena import Arena
from ugv.core.geometry import ORIGIN, Pose
from ugv.sim.plant import Plant
from ugv.slam.cloud import Cloud, cloud_of
from ugv.slam.scan_matching import FAR_SCALES, Reference, is_firm, match


def matched(arena, pose, guess, keys=None):
    setting = scenario(LIDAR | (keys or {}), arena)
    scans = [Plant(setting).sensors.scan(0, place) for place in (ORIGIN, pose)]
    first, second = (cloud_of(reader_at_rest(keys).read(0.0, scan)) for scan in scans)
    return match(second, Reference(first), guess, FAR_SCALES)


@pytest.mark.parametrize(
    "mount", [{}, {"lidar.x": 0.15, "lidar.yaw": 2.0, "lidar.upside_down": True}]
)
def test_in_a_room_every_direction_is_measured(mount):
    arena, random = room(-2 - 2j, 3 - 2j, 2.5 + 2j, 1j, -2 + 2j), np.random.default_rng(0)
    for _ in range(10):
        pose = Pose(*random.uniform(-0.3, 0.3, 3))
        found = matched(arena, pose, Pose(*(pose + random.uniform(-0.08, 0.08, 3))), mount)
        assert found.pose == pytest.approx(pose, abs=0.006)
        assert not len(found.unseen)


def test_along_a_corridor_the_guess_is_kept_and_that_is_said():
    corridor = Arena(np.array([[-50 + 1j, 50 + 1j], [-50 - 1j, 50 - 1j]]))
    found = matched(corridor, Pose(0.3, 0.05, 0.02), Pose(0.1, 0, 0))
    assert found.pose == pytest.approx((0.1, 0.05, 0.02), abs=0.005)
    assert (found.sees(x=1), found.sees(y=1), found.sees(yaw=1)) == (False, True, True)


@pytest.mark.parametrize(("off_the_wall", "are_posts"), [(0.0, False), (0.5, True)])
def test_posts_fix_a_place_along_a_wall_and_its_own_stray_points_do_not(off_the_wall, are_posts):
    wall = np.arange(-2, 2, 0.05) + 1j
    lone = np.arange(-1.77, 2, 0.4) + (1 - off_the_wall) * 1j
    normals = np.r_[np.full(len(wall), -1j), np.zeros(len(lone))]
    cloud = Cloud(np.r_[wall, lone], normals, np.zeros(len(normals)))
    reference = Reference(cloud)
    assert is_firm(cloud, reference, match(cloud, reference, ORIGIN)) == are_posts


def test_open_ground_shows_nothing():
    found = matched(Arena(), Pose(0.3), Pose(0.1))
    assert (found.pose, len(found.unseen)) == (Pose(0.1), 3)


def test_the_far_side_of_a_partition_is_not_drawn_to_its_near_side():
    """The robot is behind a partition 0.1 m thick, which has only been mapped from in front."""
    along = 1j * np.arange(-1.5, 1.5, 0.05)
    normals = np.where(np.arange(len(along)) % 2, 1.0 + 0j, 0)  # noise leaves many with none
    back_wall = 3 + along[::6]

    def cloud(side, facing):
        points = np.r_[side + along, back_wall]
        return Cloud(points, np.r_[facing * normals, np.full(len(back_wall), -1)], 0 * points.real)

    true = Pose(1.0, 0, 0)
    found = match(cloud(0.1, 1).moved(true.inverse()), Reference(cloud(0, -1)), true)
    assert found.pose.x == pytest.approx(1.0, abs=0.001)
