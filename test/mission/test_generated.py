"""The seeds of benchmarks/generated.py that have ever failed. That runs each job to its end."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import generated
from ugv.planning.nearest import distances
from ugv.run.lockstep import Lockstep

pytestmark = pytest.mark.seeds

WATCHED = 120  # s


@pytest.mark.parametrize("seed", [5, 7, 10, 13, 19, 20, 27, 34, 35, 46, 49])
def test_among_walkers_and_low_boxes_covering_gets_on_and_touches_nothing(seed):
    given = generated.scenario(seed, "cover")
    run = Lockstep(replace(given, options=replace(given.options, duration=WATCHED))).run()
    assert (run.plant.body.touches, run.parts["navigator"].outcome) == (0, None)
    assert run.plant.distance > 10


@pytest.mark.parametrize("seed", [6, 14, 28, 48, 56, 76, 83, 85, 93])
def test_covering_ends_and_reports_its_true_share_however_little_it_did(seed):
    result = generated.run(seed, "cover")
    assert (generated.has_ended(result), result["touches"]) == (True, 0)
    assert generated.misreport(result) <= 3


@pytest.mark.parametrize("seed", [13, 54, 55, 96])
def test_every_goal_among_walkers_is_reached(seed):
    results = generated.goals(seed)
    assert [(r["reached"], r["error"] < 0.1, r["touches"]) for r in results] == [
        (True, True, 0)
    ] * 3


@pytest.mark.parametrize("seed", [2, 9, 10, 14, 27, 28, 32, 46, 52, 58, 84])
def test_a_goal_that_a_person_or_a_door_blocks_is_given_up_only_after_the_patience(seed):
    results = generated.goals(seed)
    for result in results:
        assert result["error"] < 0.1 if result["reached"] else "for 20 s" in result["outcome"]
    assert (results[-1]["touches"], sum(result["reached"] for result in results) >= 2) == (0, True)


@pytest.mark.parametrize("seed", [27, 34, 35])  # a trap, a long standstill, and tight corners
def test_a_bare_arena_is_covered(seed):
    run = Lockstep(generated.scenario(seed, "cover", bare=True)).run()
    assert (run.outcome.success, run.plant.body.touches) == (True, 0)
    # Acute corners leave much floor that only a nose can reach, so this goes by where it can turn.
    walls, robot = run.scenario.arena.walls, run.scenario.robot
    roomy = generated.open_floor(walls, robot.footprint.radius + generated.WALL_MARGIN)
    floor = generated.open_floor(walls, generated.WALL_MARGIN)
    floor = floor[np.isfinite(distances(floor, roomy, robot.swath / 2))]
    trail = run.trace["x"] + 1j * run.trace["y"]
    assert np.isfinite(distances(floor, trail, robot.swath / 2)).mean() > 0.94


@pytest.mark.parametrize("seed", [45, 53, 73, 82])
def test_a_pocket_that_is_hard_to_leave_is_left(seed):
    summary = generated.run(seed, "cover", bare=True)
    assert (summary["success"], summary["touches"]) == (True, 0)
    assert summary["coverage"] > 0.8, "it never left the pocket"
