import math

import numpy as np
import pytest
from support import robot, scan_of

from ugv.lidar import read_scan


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
    sweep = read_scan(scan_of(ranges, angle_min, span=turn * math.tau), robot(mount))
    assert sweep.hits == pytest.approx([place])


@pytest.mark.parametrize("value", [0.0, math.nan, 0.12, 50.0, -1.0])
def test_a_scan_of_nothing_but_invalid_beams_or_the_body_is_blindness(value):
    assert read_scan(scan_of([value] * 360), robot()).blind


def test_a_scan_with_no_returns_is_free_space():
    sweep = read_scan(scan_of([math.inf] * 360), robot())
    assert (sweep.blind, len(sweep.hits)) == (False, 0)


def test_too_close_is_a_post_when_narrow_and_an_obstacle_when_wide():
    ranges = np.full(360, np.inf)
    ranges[40:46] = ranges[160:200] = -np.inf
    points = read_scan(scan_of(ranges), robot()).too_close
    assert len(points) == 40
    assert points.real == pytest.approx(0.205, abs=0.001)
