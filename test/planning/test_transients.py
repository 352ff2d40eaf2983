"""Telling people from posts on the map."""

import numpy as np
import pytest
from ugv.planning.newcomers import Newcomers

from ugv.core.geometry import Pose
from ugv.core.grid import FREE, OCCUPIED, UNKNOWN, GridMap

SQUARE = np.array([0, 0.03, 0.06]) + 1j * np.array([[0], [0.03], [0.06]])  # the size of a leg


def floor(*things):
    grid = GridMap(np.zeros((160, 160), np.int8), 0.025, Pose(-2, -2))
    for place in things:
        grid.mark(place + SQUARE.ravel())
    return grid


def people(first, then, movers=()):
    """Which of the things that stand there `then` are taken for legs."""
    newcomers = Newcomers()
    newcomers.note(floor(*first), 0j)
    cells = newcomers.people(floor(*then), list(movers))
    return [place for place in then if (np.abs(cells - place) < 0.1).any()]


@pytest.mark.parametrize("first", [(), (1, 1.22)], ids=["arrived", "there all along"])
def test_two_legs_side_by_side_are_a_person(first):
    assert people(first, (1, 1.22)) == [1, 1.22]


def test_a_post_is_no_leg_although_the_guard_thinks_it_moves():
    assert people((1,), (1, -1), movers=(1, -1)) == [-1]


def test_a_post_does_not_pair_with_a_leg_that_is_a_stride_away():
    assert 1 not in people((1,), (1, 1.42))


def test_the_four_legs_of_a_chair_are_not_two_people():
    chair = (1, 1.3, 1 + 0.45j, 1.3 + 0.45j)
    assert people(chair, chair) == []


@pytest.mark.parametrize(("between", "is_new"), [(FREE, True), (UNKNOWN, False)])
def test_a_wall_is_no_newcomer_if_the_floor_there_had_been_withdrawn(between, is_new):
    doubted, walled = floor(), floor()
    doubted.cells[:, 120:] = between  # from x = 1 m
    walled.cells[:, 120] = OCCUPIED
    newcomers = Newcomers()
    for grid in (floor(), doubted):
        newcomers.note(grid, 0j)
    assert len(newcomers.all(walled, [])) == 160 * is_new
