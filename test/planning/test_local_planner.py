"""Getting out of a place that only just let the robot in."""

import numpy as np
import pytest
from support import robot
from ugv.safety.escape import escape

from ugv.core.geometry import NO_POINTS, ORIGIN
from ugv.core.grid import FREE, OCCUPIED, GridMap
from ugv.planning.costmap import Costmap
from ugv.planning.layers import Layers

ROBOT = robot({"base.length": 0.32, "base.width": 0.3})


@pytest.mark.parametrize("seed", range(5))
def test_blocked_ahead_it_backs_out_even_towards_less_room(seed):
    ahead = 0.195 + 1j * np.linspace(-0.25, -0.14, 12)
    beside_the_tail = np.linspace(-0.3, -0.2, 12) - 0.185j
    points = np.concatenate([ahead, beside_the_tail])
    assert escape(ROBOT, points, 0.7, np.random.default_rng(seed)).vx < 0


def test_held_at_two_opposite_corners_it_turns_the_way_that_frees_them():
    way = escape(ROBOT, np.array([0.192 - 0.145j, -0.192 + 0.145j]), 0.7, np.random.default_rng(0))
    assert (way.vx, way.wz < 0) == (0, True)


@pytest.mark.parametrize(("gap_cells", "way_back"), [(14, True), (6, False)])
def test_a_gap_too_narrow_for_a_route_is_taken_if_it_came_that_way_and_fits(gap_cells, way_back):
    cells = np.full((80, 120), FREE, np.int8)
    cells[:, 60] = OCCUPIED
    cells[40 - gap_cells // 2 : 40 + gap_cells // 2, 60] = FREE
    grid = GridMap(cells, 0.025, ORIGIN)
    home, here = 0.5 + 1j, 2.5 + 1j

    def has_route(trail):
        return Costmap(Layers(grid), ROBOT, here, trail=trail).route(home) is not None

    assert not has_route(NO_POINTS)
    assert has_route(np.linspace(home, here, 80)) == way_back
