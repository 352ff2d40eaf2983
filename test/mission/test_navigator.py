import json
import math

import numpy as np
import pytest
from support import (
    GYRO,
    LIDAR,
    box,
    cancel,
    divided,
    drive,
    lockstep,
    pause,
    real_lidar,
    room,
    send_goal,
    trail,
    until,
    walls_moved,
    watch,
)

from ugv.config.room import segments
from ugv.core.arena import Arena
from ugv.core.outcomes import Result
from ugv.mission.navigator import OUTCOME
from ugv.run.summary import summarise

SENSORS = GYRO | LIDAR


def sent_to(goal, arena, heading=None):
    run = lockstep(SENSORS, arena, mode="follow", duration=90)
    send_goal(run, goal, heading)
    return run.run()


def test_a_room_is_covered_in_lanes_along_its_own_direction():
    turn = np.exp(0.4j)
    run = lockstep(
        SENSORS, Arena(room(-2 - 1.2j, 2 - 1.2j, 2 + 1.2j, -2 + 1.2j).walls * turn), mode="cover"
    ).run()
    summary = summarise(run)
    assert (summary["success"], summary["touches"]) == (True, 0)
    assert summary["coverage"] > 0.93
    assert summary["path_ratio"] < 1.5
    assert float(summary["outcome"].split()[1]) == pytest.approx(
        3.86 * 2.26, abs=0.2
    )  # less the rim
    way = trail(run) / turn
    steps = np.diff(way)[((np.abs(way.real) < 1.3) & (np.abs(way.imag) < 0.8))[1:]]  # in the middle
    is_along = np.abs(steps.imag) < 0.03 * np.abs(steps)
    assert np.abs(steps[is_along]).sum() > 0.8 * np.abs(steps).sum()


def test_a_wider_tool_takes_a_shorter_drive():
    runs = [
        lockstep(SENSORS | keys, box(1.6), mode="cover").run()
        for keys in ({}, {"coverage.swath": 0.55})
    ]
    assert runs[1].plant.distance < 0.7 * runs[0].plant.distance
    assert summarise(runs[1])["coverage"] > 0.9


def test_a_gap_too_narrow_is_skipped_and_reported():
    run = lockstep(SENSORS, divided(0.3), mode="cover").run()
    assert run.outcome.success
    assert "gaps too narrow" in run.outcome.message
    assert run.trace["x"].max() < 1


def test_an_obstacle_that_appears_is_planned_round():
    post = 1.0 + 0.15 * 1j ** np.arange(4)
    arena = Arena(np.r_[box(1.8).walls, room(*post).walls + 50])
    run = lockstep(SENSORS, arena, mode="cover", start="-1,0,0")
    until(run, lambda: run.plant.time >= 45 and abs(run.plant.body.pose.point - 1) >= 1, 200)
    arena.walls[4:] -= 50
    walls_moved(run)
    summary = summarise(run.run())
    assert (summary["success"], summary["touches"]) == (True, 0)
    assert summary["coverage"] > 0.93 - 1 / 12  # it may be someone, who keeps 1 m² of the 12


def test_a_robot_with_no_room_ends_and_says_so():
    assert "stuck" in lockstep(SENSORS, box(0.26), mode="cover").run().outcome.message


def test_wheels_that_only_spin_still_end_the_job():
    run = lockstep(SENSORS, box(), mode="cover", slip="1,1", duration=300).run()
    assert (run.outcome.success, run.plant.time < 200) == (False, True)
    assert np.abs(run.trace["map_x"][-1]) < 0.05


def test_a_goal_behind_a_wall_is_reached_through_the_doorway():
    run = sent_to(2 - 1j, divided(0.8), heading=math.pi)
    assert (run.outcome.success, run.outcome.message) == (True, "goal reached")
    assert run.plant.body.pose[:2] == pytest.approx((2, -1), abs=0.03)
    assert math.cos(run.plant.body.pose.yaw) < -0.999


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        (2 - 1j, "no route"),
        (1 + 0j, "in an obstacle"),
        (complex(math.nan), "NaN"),
        (9 + 9j, "no route"),
    ],
)
def test_an_unreachable_goal_is_refused_with_the_reason(goal, words):
    run = sent_to(goal, divided(0.3))
    assert not run.outcome.success
    assert words in run.outcome.message
    assert drive(run, None, 1).duty == (0, 0)


@pytest.mark.parametrize("seed", range(3))
def test_exploring_finds_the_doorway(seed):
    run = lockstep(SENSORS, divided(0.8), mode="explore", duration=90, seed=seed).run()
    assert run.trace["x"].max() > 2


def test_cover_without_a_lidar_points_to_explore(ugv):
    status, _, error = ugv("sim", "--robot", "kiwi", "--mode", "cover")
    assert (status, "explore" in error) == (2, True)


@pytest.mark.parametrize("mode", ["explore", "cover"])
def test_an_open_arena_gets_a_warning_and_a_fence(ugv, write, tmp_path, mode):
    street, log = write("street.txt", "-2,1,2,1;\n-2,-1,2,-1;\n"), tmp_path / "run.csv"
    status, out, error = ugv("sim", "--arena", street, "--mode", mode, "--log", log, "--json")
    assert (status, "not enclosed" in error) == (0, True)
    assert json.loads(out)["distance"] > 15
    assert np.abs(np.genfromtxt(log, delimiter=",", names=True)["x"]).max() < 2.15


def test_a_pause_outlasts_new_routes_and_a_cancel_needs_none():
    run = lockstep(SENSORS, box(), mode="cover")
    pause(run, True)
    assert drive(run, None, 5).distance == 0
    run = lockstep(SENSORS, box(), mode="cover")
    drive(run, None, 0.2)
    cancel(run)
    assert drive(run, None, 5).distance == 0
    assert (run.outcome.success, run.outcome.message) == (True, "cancelled")


def test_a_new_goal_stops_an_older_path_until_its_own_route_is_ready():
    run = lockstep(SENSORS, box(), path=[0, 1.5])
    drive(run, None, 2)
    run.bus.freeze("navigator")
    send_goal(run, -1)
    assert drive(run, None, 1).duty == (0, 0)
    run.bus.thaw("navigator")
    assert run.run().plant.body.pose.point == pytest.approx(-1, abs=0.03)


def test_a_start_outside_the_fence_is_refused(ugv):
    assert "outside the fence" in ugv("sim", "--mode", "cover", "--fence", "10,10,12,12")[2]


def test_a_goal_in_a_wall_is_refused_although_it_is_sent_again_and_again():
    run = lockstep(LIDAR, box(1.0))
    outcomes = watch(run, OUTCOME)
    for _ in range(6):
        send_goal(run, 0.98)
        drive(run, None, 2)
    assert Result.GOAL_REFUSED in [outcome.result for outcome in outcomes if outcome]


@pytest.mark.parametrize("mapper", ["builtin", "none"])
def test_a_goal_in_base_link_is_taken_from_where_the_robot_is(mapper):
    run = lockstep(SENSORS, box(), mode="manual", start="0.5,-0.5,1.571", mapper=mapper)
    drive(run, None, 2)
    send_goal(run, 1 + 0.3j, heading=math.pi / 2, frame="base_link")
    until(run, lambda: run.is_over, within=30)
    assert run.outcome.message == "goal reached"
    assert run.plant.body.pose == pytest.approx((0.2, 0.5, math.pi), abs=0.04)


@pytest.mark.parametrize(
    ("goal", "tolerance"), [("0.5,1.3,0", 0.01), ("0.5,1.45,0", 0.25), ("0.5,1.3", 0.01)]
)
def test_a_goal_beside_a_wall_is_reached_within_its_tolerance(goal, tolerance):
    keys = SENSORS | {"pursuit.goal_tolerance": tolerance}
    run = lockstep(keys, box(1.5), mode="follow", goal=goal, duration=90).run()
    assert (run.outcome.message, run.plant.body.touches) == ("goal reached", 0)
    place = complex(*map(float, goal.split(",")[:2]))
    assert abs(run.plant.body.pose.point - place) < max(tolerance, 0.04) + 0.01


ROUND = str(
    [
        [round(0.17 * math.cos(a), 3), round(0.17 * math.sin(a), 3)]
        for a in np.arange(16) * math.tau / 16
    ]
)
LONG_NOSE = "[[0.35, 0.15], [-0.1, 0.15], [-0.1, -0.15], [0.35, -0.15]]"


@pytest.mark.parametrize(
    ("footprint", "door"), [(ROUND, 0.44), (LONG_NOSE, 0.4)], ids=["round", "long"]
)
def test_a_door_ten_centimetres_wider_than_the_footprint_is_driven_through(footprint, door):
    keys = real_lidar("a1") | {"base.length": None, "base.width": None, "base.footprint": footprint}
    wall = [[1 - 1.5j, 1 - door / 2 * 1j], [1 + door / 2 * 1j, 1 + 1.5j]]
    arena = Arena(np.r_[room(-1 - 1.5j, 3 - 1.5j, 3 + 1.5j, -1 + 1.5j).walls, wall])
    run = lockstep(keys, arena, mode="follow", start="0,0.8,0", goal="2,0.9", duration=90).run()
    assert (run.outcome.message, run.plant.body.touches) == ("goal reached", 0)


def test_on_open_ground_it_claims_no_more_than_it_has_truly_covered():
    arguments = {"mode": "cover", "fence": "-1,-1,3,2", "slip": "0.1,0.05"}
    run = lockstep(SENSORS, Arena(segments((40, 40, 41, 40))), **arguments).run()
    assert "its pose was uncertain" in run.outcome.message
    truth = 100 * summarise(run)["coverage"]  # by the true poses
    assert truth - 15 < run.report.share < truth + 3


def test_to_turn_round_in_a_dead_end_it_backs_out_and_in_again():
    side = [-2.4 - 0.9j, -1 - 0.9j, -1 - 0.22j, 0.4 - 0.22j]
    run = sent_to(0, room(*side, *np.conj(side)[::-1]), np.pi)
    assert (run.outcome.message, run.plant.body.touches) == ("goal reached", 0)
    assert np.cos(run.plant.body.pose.yaw) < -0.99


def test_a_goal_that_fits_only_at_another_heading_is_refused_for_that():
    run = sent_to(0.81, box(1), np.pi / 4)  # which puts a corner 0.22 m ahead
    assert "does not fit there at that heading" in run.outcome.message
