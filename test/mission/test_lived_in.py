"""People, doors, and things that the lidar misses."""

import numpy as np
import pytest
from support import (
    GYRO,
    LIDAR,
    box,
    divided,
    drive,
    lockstep,
    oblong,
    real_lidar,
    says,
    send_goal,
    send_path,
    teleop,
    until,
    watch,
    with_posts,
)

from ugv.config.room import Door, Person, Room, segments
from ugv.core import topics
from ugv.core.arena import Arena
from ugv.core.geometry import Pose, Twist
from ugv.core.grid import OBSTACLE
from ugv.core.localization import LoopCorrection
from ugv.core.obstacles import Source
from ugv.planning.coverage_report import Reason
from ugv.run.summary import summarise

SENSORS = GYRO | LIDAR
HASTY = SENSORS | {"pursuit.patience": 4}
DOORWAY = (1, 0.7, 1, 1.5)  # of divided(0.8)
FOR_GOOD = 1e9


def door(*closed, wall=DOORWAY):
    return Room(doors=(Door(wall=wall, closed=closed),))


def walker(*route, **pace):
    return Room(people=(Person(route=route, **pace),))


def mapped_near(run, place, within=0.3):
    grid = run.parts["mapper"].renderer.grid()
    obstacles = grid.centres(*(grid.cells >= OBSTACLE).nonzero())
    return bool((np.abs(obstacles - place) < within).any())


def marks(run, source):
    return run.record.obstacles.in_map(source).tolist()


def left(run, reason):
    return sum(piece.area for piece in run.report.pieces if piece.reason is reason)


def test_a_goal_is_reached_once_someone_has_left_the_doorway():
    person = walker(1, 1.1, 2.6, 1.1, pause=12)
    run = lockstep(SENSORS, divided(0.8), lived_in=person, mode="follow", goal="1.6,-1").run()
    assert (run.outcome.message, run.plant.body.touches) == ("goal reached", 0)
    assert run.plant.body.pose.point == pytest.approx(1.6 - 1j, abs=0.04)


def test_a_goal_behind_someone_who_stays_is_given_up_after_the_patience():
    person = walker(1, 1.1, 1.01, 1.1, pause=FOR_GOOD)
    run = lockstep(HASTY, divided(0.7), lived_in=person, mode="follow", goal="2,-1").run()
    assert run.outcome.message == "gave up: the way stayed blocked for 4 s"
    assert 4 < run.plant.time < 30


def test_someone_who_moves_about_in_the_doorway_is_waited_for_longer_but_not_for_ever():
    person = walker(1, 1.1, 0.4, 1.1, pause=3)
    run = lockstep(HASTY, divided(0.7), lived_in=person, mode="follow", goal="2,-1").run()
    assert (run.outcome.message[:31], run.plant.body.touches) == (
        "gave up: the way stayed blocked",
        0,
    )
    assert 8 < run.plant.time < 90


def test_a_goal_behind_a_door_that_has_only_been_seen_shut_is_reached_when_it_opens():
    run = lockstep(SENSORS, divided(0.8), lived_in=door(0, 14), mode="follow", goal="2,-1").run()
    assert (run.outcome.message, run.plant.body.touches) == ("goal reached", 0)


def test_it_goes_to_look_at_a_door_that_has_opened_out_of_its_sight():
    hall = Arena(
        np.r_[oblong(-1, -0.8, 8, 0.8).walls, [[7 - 0.8j, 7 - 0.4j], [7 + 0.4j, 7 + 0.8j]]]
    )
    shut = door(0, 14, wall=(7, -0.4, 7, 0.4))
    run = lockstep(HASTY, hall, lived_in=shut, mode="follow", goal="0,0", start="6,0,3.14").run()
    assert mapped_near(run, 7, within=0.1)
    send_goal(run, 7.5)
    assert run.run().outcome.message == "goal reached"


def test_it_stops_further_from_someone_who_has_walked_up_than_from_a_wall():
    def gap_at_rest(arena, lived_in=None):
        run = lockstep(SENSORS, arena, lived_in=lived_in, mode="manual")
        drive(run, Twist(0.05), 6)
        drive(run, Twist(0.4), 6.5)
        solid = Arena(np.r_[arena.walls, run.plant.room_state.walls])
        return solid.clearance(run.plant.body.pose, run.scenario.robot.footprint)

    assert 0.17 < gap_at_rest(box(4), walker(2, 1.2, 2, 0, pause=6)) < 0.4
    assert 0 < gap_at_rest(box(2)) < 0.08


@pytest.mark.parametrize("lidar", ["a1", "lds02"])
@pytest.mark.parametrize("walls", [box(4.5), Arena()], ids=["room", "open ground"])
def test_someone_who_has_gone_is_cleared_from_as_far_as_they_were_marked(lidar, walls):
    person = walker(3.5, 0, 3.5, 3.5, speed=2, pause=8)
    run = lockstep(real_lidar(lidar), walls, lived_in=person, mode="manual")
    drive(run, Twist(0.05), 1.2)
    drive(run, None, 7)
    assert mapped_near(run, 3.5)
    until(run, lambda: not mapped_near(run, 3.5), within=10 if len(walls.walls) else 16)


def test_covering_comes_back_to_a_room_whose_door_was_shut_for_a_while():
    run = lockstep(
        SENSORS, divided(0.8), lived_in=door(4, 75), mode="cover", start="0.2,0.9,3"
    ).run()
    summary = summarise(run)
    assert (summary["success"], summary["touches"]) == (True, 0)
    assert summary["coverage"] > 0.9
    assert summary["reported_coverage"] == pytest.approx(summary["coverage"], abs=0.03)


@pytest.mark.parametrize(
    "lived_in", [door(3, FOR_GOOD), walker(1, 1.1, 1.01, 1.1, pause=FOR_GOOD)], ids=["door", "legs"]
)
def test_floor_that_is_blocked_to_the_end_leaves_the_job_unfinished(lived_in):
    run = lockstep(
        HASTY, divided(0.8), lived_in=lived_in, mode="cover", start="-0.3,0.9,-1.5"
    ).run()
    assert (run.outcome.success, "blocked to the end" in run.outcome.message) == (False, True)
    # One room, less its rim and the quarter circle that is left round two legs.
    personal_space = len(lived_in.people) * np.pi * 0.4**2 / 4
    assert run.report.done == pytest.approx(1.86 * 2.86 - personal_space, abs=0.4)
    assert left(run, Reason.BLOCKED) > 1
    assert all(p.place.real > 0.8 for p in run.report.pieces if p.reason is Reason.BLOCKED)


@pytest.mark.parametrize("lidar", ["a1", "neato"])
def test_a_low_box_is_noticed_in_time_and_gone_round(lidar):
    low = Room(low=oblong(0.8, -0.1, 1.1, 0.1).walls)
    run = lockstep(real_lidar(lidar), box(2.5), lived_in=low, mode="follow", goal="1.9,0")
    until(run, lambda: run.plant.body.bumps, within=10)
    until(run, lambda: "ran into" in says(run, "guard"), within=1.5)
    assert run.run().outcome.message == "goal reached"
    assert run.plant.body.pose.point == pytest.approx(1.9, abs=0.05)
    assert run.plant.body.pushing < 5


def test_a_wall_behind_the_lidars_field_is_remembered_rightly_after_the_wheels_have_spun():
    sill = Room(low=segments((-2, -0.9, 2, -0.9)))
    run = lockstep(real_lidar("urg"), box(1.5), lived_in=sill, mode="manual", start="0,-0.2,1.571")
    drive(run, None, 2)
    send_path(run, [-0.2j, -1.2j], heading=-1.571)
    until(run, lambda: marks(run, Source.BUMP), within=20)
    odom = run.parts["pursuit"].localizer.history.latest
    assert abs(odom.point - run.scenario.start.relative(run.plant.body.pose).point) > 0.12
    behind = odom.to_local(run.record.obstacles.of(Source.LIDAR))
    behind = run.plant.body.pose.to_world(behind[np.abs(behind.imag) < -behind.real / 2])
    assert np.median(behind.imag) == pytest.approx(1.5, abs=0.05)


def test_covering_reports_the_floor_under_a_low_box():
    low = Room(low=oblong(0.3, -0.2, 0.7, 0.2).walls)
    run = lockstep(SENSORS, box(1.5), lived_in=low, mode="cover", start="-0.7,0,0").run()
    summary = summarise(run)
    assert (summary["success"], summary["touches"], summary["pushing"] < 15) == (True, 0, True)
    assert summary["reported_coverage"] == pytest.approx(summary["coverage"], abs=0.03)
    (piece,) = (piece for piece in summary["left"] if piece["reason"] == "bumped")
    assert (piece["x"], piece["y"]) == pytest.approx((0.5, 0), abs=0.15)


def test_a_path_into_a_sill_is_given_up_and_says_why():
    sill = Room(low=segments((1, -2, 1, 2)))
    run = lockstep(HASTY, box(2), lived_in=sill, path=[0, 1.7]).run()
    assert run.outcome.message == "gave up: blocked by something that it ran into for 4 s"
    assert run.plant.body.pushing < 2


def test_an_arrival_down_a_bare_corridor_is_not_claimed():
    corridor = Arena(segments((-40, -0.6, 40, -0.6, -40, 0.6, 40, 0.6)))
    sill = Room(low=segments((1, -0.6, 1, 0.6)))
    run = lockstep(SENSORS, corridor, lived_in=sill, mode="follow", goal="3,0").run()
    assert run.plant.body.pose.x < 1
    assert (run.outcome.success, run.outcome.message[:20]) == (False, "arrival not verified")


def test_an_arrival_on_open_ground_is_said_to_rest_on_odometry():
    run = lockstep(SENSORS, path=[0, 1]).run()
    assert run.outcome.success
    assert ["by odometry alone" in status.message for status in run.bus.said] == [True]


def test_a_bumper_stops_it_at_once_with_no_lidar_and_teleop_can_only_back_off():
    sill = Room(low=segments((0.6, -2, 0.6, 2)))
    run = lockstep({"plant.bumper": True}, lived_in=sill, mode="manual")
    drive(run, Twist(0.2), 5)
    assert (run.plant.body.bumps, run.plant.body.pushing < 0.6) == (1, True)
    assert teleop(run, Twist(0.2), 1).duty == (0, 0)
    assert "bumper" in says(run, "guard")
    assert teleop(run, Twist(-0.2), 1).body.pose.x < 0.3


@pytest.mark.parametrize("lidar", ["a1", "lds02"])
def test_glass_that_has_glinted_is_gone_round(lidar):
    pane = Room(glass=segments((1.5, -1, 1.5, 1)))
    run = lockstep(real_lidar(lidar), box(3), lived_in=pane, mode="manual", start="0,-1.2,1.571")
    drive(run, Twist(0.4), 6.5)
    drive(run, None, 1)
    send_goal(run, 2.4 - 0.6j)  # at a slant, through the pane
    until(run, lambda: run.parts["navigator"].outcome, within=40)
    assert (run.outcome.message, run.plant.body.bumps) == ("goal reached", 0)
    glints = np.array(marks(run, Source.GLASS))
    assert (glints.real.mean(), np.ptp(glints.imag)) == pytest.approx((1.5, 2), abs=0.15)


def test_marks_of_glass_and_bumps_move_with_the_map():
    lived_in = Room(glass=segments((1.5, -1, 1.5, 1)), low=oblong(-0.3, 1, 0.3, 1.3).walls)
    run = lockstep(
        real_lidar("a1"), box(3), lived_in=lived_in, start="0,-1.2,1.571", goal="0,2", mode="follow"
    )
    until(run, lambda: marks(run, Source.BUMP) and marks(run, Source.GLASS), within=20)
    bumps, glass = marks(run, Source.BUMP), marks(run, Source.GLASS)
    run.bus.freeze("mapper")
    run.bus.publish(topics.LOOP_CORRECTION, LoopCorrection([Pose()], [Pose(-0.2, 0.5)]))
    until(run, lambda: abs(marks(run, Source.BUMP)[0] - bumps[0]) > 0.1, within=1)
    assert marks(run, Source.BUMP) == pytest.approx([mark - 0.2 + 0.5j for mark in bumps])
    assert marks(run, Source.GLASS)[0] == pytest.approx(glass[0] - 0.2 + 0.5j)


def test_a_skid_in_the_last_turn_is_corrected_before_the_arrival_is_claimed():
    keys = real_lidar("neato") | {"pursuit.goal_tolerance": 0.05}
    run = lockstep(keys, box(2), mode="follow", goal="1,0,90deg")
    until(run, lambda: run.plant.body.pose.yaw > 1.5, within=20)
    run.plant.body.pose = run.plant.body.pose._replace(x=run.plant.body.pose.x + 0.12)
    assert run.run().outcome.message == "goal reached"
    assert run.plant.body.pose.point == pytest.approx(1, abs=0.05)


def test_a_thin_post_that_it_passes_closely_is_not_taken_for_someone():
    posts = with_posts(box(3), 0.6 + 0.28j, 1.2 - 0.3j, 1.8 + 0.26j, width=0.05)
    run = lockstep(real_lidar("lds02"), posts, mode="manual", slip=[0.15, 0.15])
    reports = watch(run, topics.OBSTACLES)
    teleop(run, Twist(0.3), 9)
    assert run.plant.body.pose.x > 2
    assert not any(Source.PERSON in report.sources for report in reports)


def test_two_people_who_stay_in_a_doorway_are_not_taken_for_a_chair_with_a_narrow_gap():
    places = ((1.9, 0.45), (2.2, 0.75))
    couple = Room(
        people=tuple(Person(route=(x, y, x + 0.01, y), pause=FOR_GOOD) for x, y in places)
    )
    keys = HASTY | real_lidar("a1")
    arena = Arena(np.r_[oblong(-0.5, -1, 4.2, 2).walls, [[2 - 1j, 2 + 0.2j], [2 + 1j, 2 + 2j]]])
    run = lockstep(keys, arena, lived_in=couple, mode="cover").run()
    assert not run.outcome.success
    assert left(run, Reason.BLOCKED) > 1


@pytest.mark.parametrize("ahead", [0.0, 0.2])
def test_a_robot_that_a_low_box_keeps_from_turning_drives_straight_out(ahead):
    side = 0.154  # m; 4 mm from the robot's
    low = Room(low=oblong(ahead - 0.3, side, ahead + 0.3, 0.55).walls)
    run = lockstep(real_lidar("a1"), box(), lived_in=low, mode="follow", duration=120)
    run.step()
    send_goal(run, -0.3 - 1.2j)
    assert run.run().outcome.message == "goal reached"
    assert run.plant.body.bumps > 0
