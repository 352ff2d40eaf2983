import math

import numpy as np
import pytest
from support import reader_at_rest, robot, scan_of, wall_ahead

from ugv.core.geometry import Pose, Twist
from ugv.core.history import PoseHistory
from ugv.core.samples import State
from ugv.sensing.frozen_scans import RepeatedScans
from ugv.sensing.lidar import ScanReader


def read(*scans, keys=None):
    """The last of these scans, as read after the others."""
    reader = reader_at_rest(keys)
    return [reader.read(0.0, scan) for scan in scans][-1]


@pytest.mark.parametrize(
    ("mount", "place"),
    [
        ({}, 1j),
        ({"lidar.x": 0.1, "lidar.y": -0.05}, 0.1 + 0.95j),
        ({"lidar.yaw": "180deg"}, -1j),
        ({"lidar.upside_down": True}, -1j),
        ({"lidar.upside_down": True, "lidar.yaw": "90deg"}, 1),
    ],
)
@pytest.mark.parametrize(
    ("beams", "angle_min", "turn"), [(360, -math.pi, 1), (1440, 0, 1), (8, math.pi, -1)]
)
def test_a_post_on_the_lidars_left_is_placed_by_its_mount(mount, place, beams, angle_min, turn):
    ranges = np.full(beams, np.inf)
    ranges[round(turn * (math.pi / 2 - angle_min) / math.tau * beams)] = 1.0
    scan = scan_of(ranges, angle_min, span=turn * math.tau)
    assert read(scan, scan, keys=mount).hits == pytest.approx([place])


@pytest.mark.parametrize("value", [0.0, math.nan, 0.12, 50.0, -1.0])
def test_invalid_beams_and_the_body_show_neither_obstacles_nor_open_floor(value):
    sweep = read(scan_of([value] * 360))
    assert (len(sweep.hits), len(sweep.open)) == (0, 0)


@pytest.mark.parametrize(("word", "order"), [("forward", 1), ("reversed", -1)])
@pytest.mark.parametrize("lag", [-0.06, 0.25])
def test_a_round_room_scanned_on_the_move_is_round(word, order, lag):
    # At 1 m/s along x through a circle of 2 m, passing its centre at 5 s; a sweep takes 0.2 s.
    history = PoseHistory()
    for time in np.arange(4.0, 5.3, 0.02):
        history.add(time, State(time, Pose(time - 5, 0, 2 * (time - 5)), Twist()))
    times = order * 0.2 * ((np.arange(360) + 0.5) / 360 - 0.5)
    angles = np.radians(np.arange(360) - 180) + 2 * times
    ranges = np.sqrt(4 - (times * np.sin(angles)) ** 2) - times * np.cos(angles)
    scan = scan_of(ranges, stamp=5 + lag)._replace(time_increment=0.2 / 360)
    reader = ScanReader(robot({"lidar.sweep": word, "lidar.stamp_lag": lag}), history)
    sweep = reader.read(5.28, scan)
    assert sweep.pose == pytest.approx((0, 0, 0), abs=1e-6)
    assert sweep.hits == pytest.approx(times + ranges * np.exp(1j * angles), abs=1e-3)
    assert np.abs(sweep.hits) == pytest.approx(2, abs=1e-3)


def test_a_stray_beam_is_dropped_and_a_leg_that_is_seen_again_is_kept():
    wall = wall_ahead(2.0)
    with_leg = wall._replace(ranges=wall.ranges.copy())
    with_leg.ranges[180] = 0.6
    assert read(wall, with_leg).hits.real.min() == pytest.approx(2, abs=0.01)
    assert read(wall, with_leg, wall, with_leg).hits.real.min() == pytest.approx(0.6)


def test_a_beam_that_reads_between_the_two_sides_of_an_edge_is_dropped_however_often():
    scan = scan_of([1.0] * 180 + [1.4] + [2.0] * 179)
    assert set(np.abs(read(scan, scan, scan).hits).round(2)) == {1.0, 2.0}


def test_too_close_is_a_post_when_narrow_and_an_obstacle_when_wide():
    ranges = np.full(360, np.inf)
    ranges[40:46] = ranges[160:200] = -np.inf
    points = read(scan_of(ranges)).too_close
    assert len(points) == 40
    assert points.real == pytest.approx(0.205, abs=0.001)


ROUGH = 2 + 0.01 * np.random.default_rng(0).random(360)


def test_a_lidar_with_no_noise_is_not_frozen_while_odometry_drifts():
    repeats = RepeatedScans()
    for step in range(100):
        repeats.add(scan_of(ROUGH), Pose(yaw=0.001 * step))
    assert not repeats.is_frozen
    repeats.add(scan_of(ROUGH), Pose(0.2))
    assert repeats.is_frozen


def test_a_lidar_that_has_shown_noise_is_frozen_within_two_centimetres():
    repeats = RepeatedScans()
    for step in range(5):
        repeats.add(scan_of(np.roll(ROUGH, step)), Pose())
    repeats.add(scan_of(np.roll(ROUGH, 4)), Pose(0.02))
    assert repeats.is_frozen


@pytest.mark.parametrize("reading", [12.0, 11.99])
def test_the_greatest_range_is_no_wall_but_a_beam_that_met_nothing(reading):
    scan = wall_ahead(2.0)
    as_inf = read(scan)
    sweep = read(scan._replace(ranges=np.minimum(scan.ranges, reading)))
    assert (sweep.hits.tolist(), sweep.open.tolist()) == (
        as_inf.hits.tolist(),
        as_inf.open.tolist(),
    )
