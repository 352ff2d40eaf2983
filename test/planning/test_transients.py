"""Telling what may go again from what belongs to the place."""

import numpy as np
import pytest

from ugv.core.geometry import Pose
from ugv.core.grid import FREE, OCCUPIED, UNKNOWN, GridMap
from ugv.core.localization import LoopCorrection
from ugv.planning.transients import OpenFloor

SQUARE = np.array([0, 0.03, 0.06]) + 1j * np.array([[0], [0.03], [0.06]])  # the size of a leg


def floor(*things):
    grid = GridMap(np.zeros((160, 160), np.int8), 0.025, Pose(-2, -2))
    for place in things:
        grid.mark(place + SQUARE.ravel())
    return grid


def transient(*grids):
    """The cells of the last map that count as such."""
    open_floor = OpenFloor()
    for grid in grids:
        open_floor.update(grid, 0j)
    return grids[-1].occupied[open_floor.are_transient(grids[-1].occupied)]


def test_two_legs_on_floor_that_was_open_are_transient_and_those_there_all_along_are_not():
    cells = transient(floor(-1, -1.2), floor(-1, -1.2, 1, 1.2))
    assert (len(cells), cells.real.min()) == (18, pytest.approx(1, abs=0.025))


def test_someone_who_has_come_to_stand_there_has_legs_and_a_shut_door_has_none():
    open_floor = OpenFloor()
    open_floor.update(floor(), 0j)
    door = -1 + 1j * np.linspace(-0.4, 0.4, 40)
    legs = open_floor.legs(np.r_[floor(1, 1.2).occupied, door])
    assert 2 <= len(legs) <= 8
    assert (legs.real.min(), legs.real.max()) == pytest.approx((1.03, 1.23), abs=0.06)


def test_a_lone_post_that_the_first_scans_missed_is_not():
    assert len(transient(floor(), floor(1))) == 0


@pytest.mark.parametrize(("between", "is_new"), [(FREE, True), (UNKNOWN, False)])
def test_a_wall_is_not_if_the_floor_there_had_been_withdrawn(between, is_new):
    doubted, walled = floor(), floor()
    doubted.cells[:, 120:] = between  # from x = 1 m
    walled.cells[:, 120] = OCCUPIED
    assert len(transient(floor(), doubted, walled)) == 160 * is_new


def test_stray_returns_are_nobodys_legs():
    open_floor = OpenFloor()
    open_floor.update(floor(), 0j)
    assert not len(open_floor.legs(np.array([1.0, 1.11, 1.22]) + 0j))


def test_closed_loops_do_not_spread_a_shut_door_along_the_wall_that_it_is_in():
    opened, shut = floor(), floor()
    opened.cells[:, 120] = shut.cells[:, 120] = OCCUPIED
    opened.cells[64:96, 120] = FREE  # a doorway 0.8 m wide
    open_floor = OpenFloor()
    open_floor.update(opened, 0j)
    for _ in range(8):
        open_floor.update(shut, 0j)
        open_floor.apply_loop_correction(LoopCorrection([Pose()], [Pose()]))
    door = shut.occupied[open_floor.are_transient(shut.occupied)]
    assert np.ptp(door.imag) == pytest.approx(0.85, abs=0.15)


def test_a_speck_counts_as_left_by_someone_only_where_people_have_walked():
    open_floor = OpenFloor()
    open_floor.update(floor(), 0j)
    open_floor.note_people(np.array([1 + 0j]))
    assert open_floor.are_left_by_people(np.array([1.1 + 0j, -1])).tolist() == [True, False]
