"""The fence and the keep-out mask hold the whole outline."""

from dataclasses import replace

import numpy as np
import pytest
from support import GYRO, LIDAR, box, drive, least_gap, lockstep, oblong, says, scenario, teleop

from ugv.core.geometry import Pose, Twist
from ugv.core.grid import FREE, OCCUPIED, GridMap
from ugv.files.maps import write_map
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario
from ugv.run.summary import summarise

SENSORS = GYRO | LIDAR
FENCE = oblong(-1, -1, 1, 1)
STAIRS = oblong(0.6, -0.4, 1.0, 0.4)
MASK = GridMap(np.full((8, 4), OCCUPIED, np.int8), 0.1, Pose(0.6, -0.4))


def kept_out(**options):
    return Lockstep(replace(scenario(SENSORS, box(1.8), **options), keepout=MASK))


@pytest.mark.parametrize("mode", ["cover", "explore", "map"])
def test_the_outline_stays_inside_the_fence(mode, tmp_path):
    arguments = {"mode": mode, "arena": "corners4", "fence": "-1,-1,1,1", "seed": 2, "duration": 90}
    out = {"out": tmp_path / "map.yaml"} if mode == "map" else {}
    run = Lockstep(load_scenario(arguments | out)).run()
    assert least_gap(run, FENCE) > 0
    assert run.outcome.success if mode == "map" else run.plant.distance > 8
    if mode == "cover":
        assert (run.outcome.success, summarise(run)["coverage"] > 0.85) == (True, True)


@pytest.mark.parametrize(
    "options", [{"mode": "explore"}, {"mode": "cover"}, {"mode": "follow", "goal": "1.4,0"}]
)
def test_the_outline_stays_out_of_the_mask(options):
    run = kept_out(duration=60, **options).run()
    assert least_gap(run, STAIRS) > 0
    assert run.trace["x"].max() > 1.3


@pytest.mark.parametrize("goal", ["0.8,0", "0.5,0"])
def test_a_goal_that_would_put_the_outline_in_the_mask_is_refused(goal):
    run = kept_out(mode="follow", goal=goal).run()
    assert ("keep-out" in run.outcome.message, run.plant.distance) == (True, 0)


def test_the_guard_stops_a_path_at_a_fence_that_was_given_even_with_no_sensors():
    run = lockstep({"pursuit.patience": 2}, path=[0, 3], fence="-1,-1,1,1").run()
    assert "blocked by the fence" in run.outcome.message
    assert 0 < least_gap(run, FENCE) < 0.08


def test_the_guard_stops_any_program_at_the_mask_and_only_teleop_may_cross():
    run = kept_out(mode="manual")
    drive(run, Twist(0.5), 4)
    assert (least_gap(run, STAIRS) > 0, "keep-out" in says(run, "guard")) == (True, True)
    assert teleop(run, Twist(0.2), 2).body.pose.x > 0.6


def test_from_over_the_fence_it_may_only_come_back_in():
    run = lockstep(SENSORS, box(), mode="manual", fence="-1,-1,1,1", start="0.9,0,0")
    assert drive(run, Twist(0.3), 3).distance == 0
    assert drive(run, Twist(-0.3), 2).body.pose.x < 0.6


@pytest.mark.parametrize("mode", ["cover", "explore"])
def test_a_start_on_the_fence_is_driven_in_from(mode):
    run = lockstep(SENSORS, box(), mode=mode, fence="0,0,1.5,1.5", start="0,0,3", duration=20).run()
    assert min(run.trace["x"].min(), run.trace["y"].min()) > -0.03
    assert run.plant.distance > 2


def test_a_path_may_leave_the_fence_that_nobody_asked_for(ugv, write):
    street, path = write("street.txt", "-1,1,1,1;\n"), write("path.csv", "0,0\n0,-2.5\n")
    assert ugv("sim", "--arena", street, "--path", path, "--mapper", "none")[0] == 0


@pytest.mark.parametrize(("cell", "words"), [(FREE, "out of nothing"), (OCCUPIED, "is kept out")])
def test_a_mask_that_is_empty_or_holds_the_start_is_refused(ugv, tmp_path, cell, words):
    write_map(
        tmp_path / "mask.yaml", GridMap(np.full((4, 4), cell, np.int8), 0.1, Pose(-0.2, -0.2))
    )
    status, _, error = ugv("sim", "--keepout", tmp_path / "mask.yaml")
    assert (status, words in error, error.count("\n")) == (2, True, 1)


def test_floor_behind_a_keep_out_is_not_blamed_on_a_narrow_gap():
    band = GridMap(np.full((40, 3), 100, np.int8), 0.1, Pose(0.6, -2))
    run = Lockstep(replace(scenario(SENSORS, box(1.8), mode="cover"), keepout=band)).run()
    assert [piece["reason"] for piece in summarise(run)["left"] if piece["area"] > 1] == ["bounds"]
