"""Which stretches of wall are worth driving along."""

import numpy as np
import pytest
from scenes import layers_of
from support import box, robot, with_posts

from ugv.planning.costmap import Costmap
from ugv.planning.coverage import Coverage

LANES = (np.linspace(-1.7, 1.7, 120)[:, None] + 1j * np.arange(-1.68, 1.7, 0.28)).ravel()


def next_plan(trail):
    """In a room 4 m square, whose walls are done, with a thin post in the middle."""
    costmap = Costmap(layers_of(with_posts(box(2), 0j, width=0.1)), robot(), 1 + 0j)
    side = np.linspace(-1.81, 1.81, 120) + 1.81j
    along_walls = np.concatenate([side * 1j**turn for turn in range(4)])
    return Coverage(robot(), [*along_walls, *trail]).next(costmap, 1j)


def test_it_goes_round_a_post_with_room_to_turn_and_is_not_drawn_in_to_it():
    plan = next_plan(LANES[np.abs(LANES) > 0.45])
    assert np.abs(plan.points[plan.work_from :]) == pytest.approx(0.37, abs=0.04)
    assert not plan.pull.any()


def test_it_does_not_go_round_one_that_has_come_to_stand_on_finished_floor():
    assert next_plan(LANES) is None


def test_the_pass_along_a_wall_ends_with_the_robots_nose_in_the_corner():
    costmap = Costmap(layers_of(box(2)), robot(), -1.7j)
    end = Coverage(robot(), [*(0.9 * LANES)]).next(costmap, 1 + 0j).points[-1]
    assert 2 - abs(end.real) == pytest.approx(robot().base.length / 2 + 0.055, abs=0.03)


def test_the_open_floor_is_swept_before_any_wall_is_driven_close_to():
    plan = Coverage(robot(), []).next(Costmap(layers_of(box(2)), robot(), -1.7j), 1 + 0j)
    work = plan.points[plan.work_from :]
    assert 2 - max(np.abs(work.real).max(), np.abs(work.imag).max()) > robot().turning_room
    assert np.abs(np.diff(work)).sum() > 30  # 3.4 m square, in lanes 0.3 m wide
