import numpy as np
import pytest
from support import LIDAR, lockstep, room

from ugv.planning.wandering import corridor_lengths
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario
from ugv.run.summary import summarise


def test_a_corridor_ends_where_the_disc_meets_a_point():
    lengths = corridor_lengths(np.array([2 + 0.3j, -1 + 0j]), np.array([1, -1, 1j]), 0.5)
    assert lengths == pytest.approx([1.6, 0.5, 5.0])


@pytest.mark.parametrize("arena", ["corners4", "corners5", "corners7"])
@pytest.mark.parametrize("robot", ["rover", "kiwi"])
def test_the_presets_explore_without_a_touch_or_a_long_standstill(robot, arena):
    summary = summarise(Lockstep(load_scenario({"robot": robot, "arena": arena})).run())
    assert summary["touches"] == 0
    assert summary["longest_standstill"] < 10
    assert summary["distance"] > 20


def test_it_backs_out_of_a_wedge_too_tight_to_turn_in():
    wedge = room(1.2, -3 + 1.1j, -3 - 1.1j)
    run = lockstep(LIDAR, wedge, mode="explore", start="0.2,0,0", duration=40).run()
    assert run.plant.body.touches == 0
    assert run.trace["x"].min() < -1.5
