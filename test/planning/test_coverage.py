"""Which stretches of wall are worth driving along."""

import numpy as np
import pytest
from support import robot

from ugv.core.geometry import Pose
from ugv.core.grid import OCCUPIED, GridMap
from ugv.planning.costmap import Costmap
from ugv.planning.coverage import Coverage
from ugv.planning.layers import Layers


def next_stroke(trail):
    """In a room 4 m square, whose walls are done, with something standing in the middle."""
    cells = np.pad(np.zeros((160, 160), np.int8), 1, constant_values=OCCUPIED)
    cells[77:85, 77:85] = OCCUPIED
    costmap = Costmap(Layers(GridMap(cells, 0.025, Pose(-2.025, -2.025))), robot(), 1 + 0j)
    side = np.linspace(-1.71, 1.71, 120) + 1.71j
    along_walls = np.concatenate([side * 1j**turn for turn in range(4)])
    return Coverage(robot(), [*along_walls, *trail]).next(costmap, 1j, [])


def test_it_goes_round_a_thing_on_floor_that_is_still_to_do():
    assert np.abs(next_stroke([]).work) == pytest.approx(0.41, abs=0.05)


def test_it_does_not_go_round_one_that_has_come_to_stand_on_finished_floor():
    lanes = np.linspace(-1.7, 1.7, 120)[:, None] + 1j * np.arange(-1.68, 1.7, 0.28)
    assert next_stroke(lanes.ravel()) is None
