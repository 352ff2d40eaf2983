import math

import numpy as np
import pytest
from support import (
    GYRO,
    LIDAR,
    box,
    click,
    drive,
    lockstep,
    pause,
    robot,
    says,
    send_path,
    teleop,
    trail,
    walls_moved,
)

from ugv.control.controller import Controller
from ugv.control.path import Path
from ugv.control.pure_pursuit import PurePursuit, curvature
from ugv.control.trajectory import TrajectoryGenerator
from ugv.core.arena import Arena
from ugv.core.geometry import ORIGIN, STOP, Pose, Twist, wrap
from ugv.core.mission_state import HeldBy, Leg
from ugv.core.samples import State
from ugv.drive.kinematics import with_turn_drift
from ugv.run.summary import cross_track

ANGLES = np.linspace(0, 2 * np.pi, 100)
SQUARE = [0, 1, 1 + 1j, 1j]
COURSES = {
    "closed": [*SQUARE, 0],
    "laps": [*SQUARE, *SQUARE, 0],
    "eight": np.sin(ANGLES) * (1 + 1j * np.cos(ANGLES)) * np.exp(-0.25j * np.pi),
    "retraced": [0, 1.5, 0.3, 1.5, 1.5 + 1j],
    "behind": [-0.5, -1.5],
    "from a distance": [2j, 2 + 2j],
    "goal": [1 + 1j],
    "repeats": [0, 0, 1, 1, 1, 1 + 1j],
}
SLIDING = {"base.icr_offset": 0.04, "base.cornering": 0.15}
CLASSIC = {"pursuit.law": "classic"}


def commands(run):
    return run.trace["cmd_speed"], run.trace["cmd_yaw_rate"]


def test_classic_is_coulters_law():
    assert curvature(3 - 4j) == pytest.approx(-8 / 25)
    # A line 0.3 m to the left meets a 0.5 m lookahead at (0.4, 0.3): curvature 2.4.
    law = PurePursuit(robot({"pursuit.lookahead": 0.5}))
    law.take(Path(np.array([0.3j, 9 + 0.3j])), 0.0, None)
    for _ in range(3):
        command = law.step(0.0, State(0.0, ORIGIN, STOP), 1.0)
    assert command == pytest.approx((0.5, 0, 1.2), abs=1e-3)


@pytest.mark.parametrize("keys", [{}, SLIDING, CLASSIC], ids=["plain", "sliding", "classic"])
@pytest.mark.parametrize("course", COURSES)
def test_a_course_is_driven_in_order_to_its_real_end_and_the_robot_stays_there(course, keys):
    path = np.array(COURSES[course], complex)
    run = lockstep(keys, path=path, duration=60).run()
    assert (run.outcome.success, run.outcome.message) == (True, "goal reached")
    rest, reach = trail(run), 0.32 if keys == CLASSIC else 0.07
    for point in path:
        passed = np.flatnonzero(np.abs(rest - point) < reach)
        assert len(passed), f"{point} was skipped"
        rest = rest[passed[0] :]
    assert abs(drive(run, None, 3).body.pose.point - path[-1]) < 0.02
    assert not run.trace["cmd_speed"][-150:].any()


@pytest.mark.parametrize("keys", [{}, SLIDING, {"base.icr_offset": -0.06}])
def test_the_plan_keeps_within_its_tolerance_and_every_limit(keys):
    path = np.array([0, 2, 2 + 1j, 1j, 2j, 1 + 3j])
    run = lockstep(
        GYRO | keys | {"base.type": "differential", "pursuit.corner_tolerance": 0.03},
        path=path,
        pose="truth",
    ).run()
    errors = cross_track(trail(run), path)
    assert errors.max() < 0.04
    assert errors.mean() < 0.007
    speed, yaw_rate = commands(run)
    assert np.abs(speed).max() <= 0.5 + 1e-9
    assert np.abs(yaw_rate).max() <= 1.5 + 1e-9
    assert np.abs(np.diff(speed[45:])).max() / 0.02 <= 1.0 + 1e-6


@pytest.mark.parametrize("keys", [{}, SLIDING, CLASSIC])
def test_the_goals_heading_is_taken(keys):
    run = lockstep(keys, mode="follow", duration=30)
    send_path(run, np.array([1 + 0.5j]), heading=-2.0)
    pose = run.run().plant.body.pose
    assert abs(wrap(pose.yaw + 2.0)) < 0.03
    assert abs(pose.point - (1 + 0.5j)) < 0.02


def test_a_new_path_while_moving_makes_no_jerk_and_the_same_one_does_not_restart():
    run, path = lockstep(path=[0, 8], duration=40), np.array([0, 4, 8 + 1j])
    drive(run, None, 4)
    for _ in range(3):
        send_path(run, path)
        drive(run, None, 1.6)  # longer than the gap between repeats
    assert commands(run)[0][150:].min() > 0.45
    assert np.abs(np.diff(commands(run)[1])).max() < 0.1
    assert abs(run.run().plant.body.pose.point - path[-1]) < 0.02


def test_it_pauses_for_as_long_as_asked_and_resumes():
    run = lockstep(path=[0, 3], duration=60)
    drive(run, None, 2)
    pause(run, True)
    assert drive(run, None, 30).body.pose.x < 1.1
    pause(run, False)
    run.run()
    assert (run.outcome.success, run.outcome.message) == (True, "goal reached")


@pytest.mark.parametrize(
    ("points", "frame", "words"),
    [([], "map", "empty path"), ([1, math.nan], "map", "NaN"), ([1, 2], "world", "'world'")],
)
def test_an_empty_or_bad_path_stops_the_robot_and_says_why(points, frame, words):
    run = lockstep(path=[0, 9])
    drive(run, None, 2)
    send_path(run, np.array(points, complex), frame)
    assert drive(run, None, 1).duty == (0, 0)
    assert words in run.outcome.message


def test_a_path_may_be_in_map_or_in_odom():
    for frame, end in (("map", 1 + 0j), ("odom", 2 + 4j)):
        run = lockstep(mode="follow", start="2,3,90deg", duration=30)
        send_path(run, np.array([1 + 0j]), frame)
        assert abs(run.run().plant.body.pose.point - end) < 0.02


def test_it_waits_while_blocked_and_gives_up_with_the_reason():
    run = lockstep(LIDAR, Arena(np.array([[1 - 1j, 1 + 1j]])), path=[0, 3])
    drive(run, None, 10)
    assert says(run, "pursuit") == "waiting: held by an obstacle"
    run.run()
    assert (run.outcome.success, run.outcome.message) == (
        False,
        "gave up: blocked by an obstacle for 20 s",
    )


@pytest.mark.parametrize(("around", "step"), [(box(7).walls, 5j), (Arena().walls, 0.1j)])
def test_it_goes_on_when_the_obstacle_leaves(around, step):
    """At once from a room, or at a walk over open ground, where that would look like a fault."""
    arena = Arena(np.r_[[[1 - 1j, 1 + 1j]], around])
    run = lockstep(LIDAR, arena, path=[0, 0.9], duration=40)
    assert drive(run, None, 15).body.pose.x < 0.8
    while arena.walls[0, 0].imag < 3:
        arena.walls[0] += step
        walls_moved(run)
        drive(run, None, 0.1)
    run.run()
    assert (run.outcome.success, run.outcome.message) == (True, "goal reached")


def test_it_slows_beside_an_obstacle():
    run = lockstep(LIDAR, Arena(np.array([[3 + 0.22j, 5 + 0.22j]])), path=[0, 6]).run()
    speeds = np.interp([2, 4], run.trace["x"], run.trace["speed"])
    assert speeds[0] == pytest.approx(0.5, abs=0.01)
    assert 0.25 < speeds[1] < 0.4


def test_it_gives_up_when_the_wheels_only_spin():
    run = lockstep(path=[0, 3], pose="truth", slip="1,1").run()
    assert (run.outcome.success, run.outcome.message) == (False, "gave up: no progress for 20 s")


def test_it_finds_the_path_again_after_being_driven_off_it():
    run = lockstep(path=[0, 4], duration=40)
    drive(run, None, 2)
    teleop(run, Twist(0.4, 0, 0.6), 4)
    assert run.plant.body.pose.y > 0.8
    assert abs(run.run().plant.body.pose.point - 4) < 0.02


def test_a_plan_is_no_bigger_for_a_hundred_thousand_points():
    sizes = [
        len(
            TrajectoryGenerator(robot())
            .plan(Path(np.linspace(0, count / 10, count) + 0j), 0.0, 20.0, 0j)
            .points
        )
        for count in (1000, 100_000)
    ]
    assert sizes[0] == sizes[1] < 500


@pytest.mark.parametrize("seed", range(12))
def test_any_tangle_of_a_path_is_finished(seed):
    random = np.random.default_rng(seed)
    steps = random.choice([0.03, 0.1, 0.4, 1], 6) * np.exp(
        1j * np.cumsum(random.uniform(-3.2, 3.2, 6))
    )
    keys = {
        "base.icr_offset": random.uniform(-0.07, 0.07),
        "base.cornering": random.uniform(0, 0.2),
    }
    run = lockstep(keys, path=np.r_[0, np.cumsum(steps)], pose="truth", duration=50).run()
    assert (run.outcome.success, run.outcome.message) == (True, "goal reached")
    assert abs(run.plant.body.pose.point - steps.sum()) < 0.02


def test_clicked_points_are_visited_in_order():
    run = lockstep(mode="follow", duration=60)
    for point in (1, 1 + 1j, 1j):
        click(run, point)
        drive(run, None, 0.5)
    nearest = [np.abs(trail(run.run()) - point).argmin() for point in (1, 1 + 1j, 1j)]
    assert nearest == sorted(nearest)
    assert np.abs(trail(run)[nearest] - [1, 1 + 1j, 1j]).max() < 0.15


def test_pose_truth_steers_by_the_truth_and_the_estimate_does_not():
    slipping = {"path": [0, 2], "slip": "0.2,0.2", "duration": 30}
    assert lockstep(pose="truth", **slipping).run().plant.body.pose.x == pytest.approx(2, abs=0.02)
    assert lockstep(**slipping).run().plant.body.pose.x == pytest.approx(1.6, abs=0.02)


def test_a_leg_that_is_driven_slowly_does_not_cut_a_bend_by_the_slide_of_top_speed():
    sliding = robot({"base.cornering": 0.2})
    bend = 0.25 * np.exp(1j * np.linspace(-np.pi / 2, 0, 12)) + 0.25j
    leg = Leg(np.r_[np.linspace(-0.5, -0.05, 10), bend, 0.25 + 1j * np.linspace(0.3, 0.8, 11)])
    controller = Controller(sliding)
    controller.take_leg(leg._replace(speed=0.2))
    state, places = State(0.0, Pose(-0.5), Twist()), []
    for now in np.arange(0, 15, 0.02):
        command, outcome = controller.step(now, state, Pose(), HeldBy())
        if outcome:
            break
        twist = with_turn_drift(sliding.base, command)
        state = State(now, state.pose.advanced(twist, 0.02), twist)
        places.append(state.pose.point)
    in_bend = np.array([place for place in places if place.real > 0 and place.imag < 0.25])
    assert np.abs(in_bend - 0.25j) == pytest.approx(0.25, abs=0.02)
