"""Mapping a place, working in the saved map, and being carried off."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import (
    drive,
    lockstep,
    map_error,
    put_down,
    real_lidar,
    room,
    says,
    scenario,
    send_goal,
    until,
    watch,
    with_posts,
)

from ugv.core import topics
from ugv.core.arena import Arena
from ugv.core.errors import InputError
from ugv.core.geometry import Pose, Twist
from ugv.core.grid import FREE, OCCUPIED, UNKNOWN
from ugv.core.mission_state import Goal
from ugv.core.outcomes import Result
from ugv.core.topics import INITIAL_POSE
from ugv.files.maps import read_map
from ugv.run.lockstep import Lockstep

KEYS = real_lidar("a1")
OUTLINE = room(-1.5 - 1.5j, 5 - 1.5j, 5 + 3j, 2 + 3j, 2 + 1.5j, -1.5 + 1.5j)
FLAT = Arena(np.vstack([OUTLINE.walls, [[2 - 1.5j, 2 + 0.4j]]]))
OBLONG = room(-2 - 1.2j, 2 - 1.2j, 2 + 1.2j, -2 + 1.2j)


def mapped(arena, file, **options):
    return lockstep(KEYS, arena, mode="map", out=str(file), **{"duration": 200} | options).run()


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    file = tmp_path_factory.mktemp("flat") / "flat.yaml"
    return mapped(FLAT, file), file


def in_saved_map(file, arena, start, **options):
    made = scenario(KEYS, arena, map=str(file), start=start, **options)
    return Lockstep(replace(made, saved_map=read_map(file)))


def test_mode_map_sees_every_room_comes_back_and_saves(flat):
    run, file = flat
    assert (run.outcome.result, run.plant.body.touches) == (Result.MAPPED, 0)
    assert run.trace["x"].max() > 1.5
    assert run.plant.body.pose[:2] == pytest.approx((0, 0), abs=0.06)
    grid = read_map(file)
    corners = (-1.3 - 1.3j, 2.2 - 1.3j, 4.8 - 1.3j, 4.8 + 2.8j, 2.2 + 2.8j)
    assert {grid.at(place) for place in corners} == {FREE}
    assert grid.at(2.3j) == UNKNOWN


def test_an_unenclosed_place_is_mapped_as_far_as_the_fence(tmp_path):
    yard = with_posts(Arena(np.array([[-9 - 1j, 9 - 1j]])), 1 + 1j, width=0.3)
    run = mapped(yard, tmp_path / "yard.yaml", fence="-1,-1,6,2")
    assert (run.outcome.result, run.trace["x"].max() < 6) == (Result.MAPPED, True)
    assert read_map(tmp_path / "yard.yaml").at(5.8 + 0.5j) == FREE


def test_a_run_that_ends_early_keeps_its_map_and_replaces_no_file(tmp_path):
    (out := tmp_path / "flat.yaml").write_text("yesterday's")
    run = mapped(FLAT, out, duration=4)
    run.stop()
    assert (run.outcome.result, out.read_text()) == (Result.UNFINISHED, "yesterday's")
    assert read_map(tmp_path / "flat_unfinished.yaml").at(1 + 0j) == FREE


@pytest.mark.parametrize("start", ["0.5,-0.7,2", "3.5,2,-1", "4,-0.8,0.5"])
def test_with_no_hint_it_finds_itself_and_reaches_a_goal(flat, start):
    saved = flat[1].with_suffix(".pgm").read_bytes()
    run = in_saved_map(flat[1], FLAT, start, mode="follow", goal="-0.5,0.5", duration=90)
    assert run.scenario.hint is None
    assert run.run().outcome.message == "goal reached"
    assert abs(run.plant.body.pose.point - (-0.5 + 0.5j)) < 0.06
    assert flat[1].with_suffix(".pgm").read_bytes() == saved


def test_what_has_changed_since_is_added_in_memory(flat):
    run = in_saved_map(flat[1], with_posts(FLAT, 1 - 0.5j, width=0.4), "0,0,0", mode="explore")
    drive(run, None, 15)
    grid = run.parts["mapper"].renderer.grid()
    assert OCCUPIED in [grid.at(x - 0.5j) for x in np.arange(0.75, 0.86, 0.02)]
    assert abs(map_error(run).point) < 0.05


def test_in_a_symmetric_room_it_asks_for_a_hint_and_gives_no_pose_until_it_has_one(tmp_path):
    mapped(OBLONG, file := tmp_path / "oblong.yaml")
    run = in_saved_map(file, OBLONG, "1,0.3,0.5")
    poses = watch(run, topics.POSE)
    drive(run, None, 6)
    assert "cannot tell" in says(run, "mapper")
    assert "initialpose" in says(run, "mapper")
    assert (poses, run.plant.distance, run.outcome.success) == ([], 0, False)
    run.bus.publish(INITIAL_POSE, Goal(0.6, 0.0, 0.2))
    until(run, lambda: poses, within=5)
    assert poses[0].pose == pytest.approx((1, 0.3, 0.5), abs=0.04)

    run.bus.publish(INITIAL_POSE, Goal(30.0, 30.0, 0.0))
    drive(run, None, 3)
    assert says(run, "mapper") == "mapping"
    assert poses[-1].pose == pytest.approx((1, 0.3, 0.5), abs=0.04)


def test_lost_inside_a_fence_it_only_turns_on_the_spot(tmp_path):
    mapped(OBLONG, file := tmp_path / "oblong.yaml")
    run = in_saved_map(file, OBLONG, "1,0,0", mode="cover", fence="0,-1,2,1", duration=10).run()
    assert (run.outcome.result, run.plant.distance < 0.01) == (Result.STILL_LOST, True)


def test_the_users_hint_outweighs_a_box_that_was_moved_to_the_opposite_corner(tmp_path):
    mapped(with_posts(OBLONG, 1.3 + 0.7j, width=0.3), file := tmp_path / "oblong.yaml")
    run = in_saved_map(file, with_posts(OBLONG, -1.3 - 0.7j, width=0.3), "0.3,0,0")
    drive(run, None, 2)
    run.bus.publish(INITIAL_POSE, Goal(0.3, 0.0, 0.0))
    drive(run, None, 4)
    assert map_error(run) == pytest.approx((0, 0, 0), abs=0.04)


def test_a_wrong_hint_is_overruled_aloud(flat):
    run = in_saved_map(flat[1], FLAT, "0,0,0")
    run.bus.publish(INITIAL_POSE, Goal(3.5, 1.0, 2.0))
    drive(run, None, 5)
    assert map_error(run) == pytest.approx((0, 0, 0), abs=0.04)
    assert "the hint does not fit" in run.bus.said[-1].message


def test_in_the_map_of_another_place_it_gives_up_and_never_gives_a_pose(flat):
    other = room(-1 - 1j, 2 - 0.6j, 1.4 + 1.7j, -0.2 + 2.2j, -1.6 + 0.6j)
    run = in_saved_map(flat[1], other, "0,0,0", mode="follow", goal="3,0", duration=70)
    poses = watch(run, topics.POSE)
    assert (run.run().outcome.result, poses, run.plant.body.touches) == (Result.LOST, [], 0)


@pytest.mark.parametrize("shift", [Pose(0, 0.5), Pose(-0.5), Pose(0, 0, 1.5)])
def test_shifted_by_hand_it_still_ends_at_its_goal(shift):
    run = lockstep(KEYS, OUTLINE)
    drive(run, None, 2)
    send_goal(run, 1.8 + 0j)
    drive(run, None, 2)
    put_down(run, run.plant.body.pose.compose(shift))
    until(run, lambda: run.parts["navigator"].outcome, within=40)
    assert says(run, "navigator") == "goal reached"
    assert abs(run.plant.body.pose.point - 1.8) < 0.06


@pytest.mark.parametrize("moment", np.arange(2.0, 2.14, 0.02).round(2))
def test_a_shift_along_a_narrow_room_is_noticed_at_any_point_in_a_sweep(moment):
    run = lockstep(KEYS, room(-1 - 1j, 4 - 1j, 4 + 1j, -1 + 1j), path=[0, 3])
    drive(run, None, moment)
    put_down(run, run.plant.body.pose.compose(Pose(0.5)))
    drive(run, None, 2)
    assert abs(map_error(run).point) < 0.05


def test_carried_to_the_next_room_it_says_so_gives_no_wrong_pose_and_draws_no_second_map():
    run = lockstep(KEYS, FLAT, path=[0, 1 + 0.9j, 3 + 0.9j, 3.5 + 2j, 4, 3 + 0.9j, 1 + 0.9j, 0])
    run.run()
    run.bus.faults["scan"] = lambda scan: scan._replace(ranges=np.full(len(scan.ranges), math.inf))
    drive(run, None, 1.5)
    poses, told = watch(run, topics.POSE), watch(run, topics.LOCALIZATION)
    put_down(run, there := Pose(4.0, -0.5, 2.0))
    drive(run, None, 1)
    del run.bus.faults["scan"]
    drive(run, None, 8)
    assert [where.words for where in told] == ["searching the map for itself", ""]
    assert max(abs(state.pose.point - there.point) for state in poses) < 0.05
    grid = run.parts["mapper"].renderer.grid()
    walls = grid.centres(*(grid.cells == OCCUPIED).nonzero())
    assert max(FLAT.distance(point) for point in walls) < 0.1


def test_the_covariance_grows_along_a_corridor_and_not_across_it():
    corridor = Arena(np.array([[-40 + 1j, 60 + 1j], [-40 - 1j, 60 - 1j]]))
    run = lockstep(KEYS | {"plant.radius_factor_left": 0.98}, corridor, path=[0, 5])
    poses = watch(run, topics.POSE)
    run.run()
    along, across, _ = np.sqrt(np.diag(poses[-1].spread.pose))
    assert abs(map_error(run).x) < 2 * along
    assert across < along
    assert len(poses) > 5 * run.plant.time


def test_turns_before_the_lidars_timing_is_known_do_not_spoil_the_pose():
    run = lockstep(real_lidar("a1", calibrated=False), room(-8 - 8j, 8 - 8j, 8 + 8j, -8 + 8j))
    drive(run, None, 2)
    for _ in range(10):
        drive(run, Twist(wz=0.9), 0.2)
        assert abs(map_error(run).point) < 0.03


def test_a_maps_image_given_for_the_map_names_its_yaml(flat):
    with pytest.raises(InputError, match=r"flat\.yaml"):
        read_map(flat[1].with_suffix(".pgm"))
