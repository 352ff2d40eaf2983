"""Nav2's actions, in lockstep."""

import numpy as np
import pytest
from support import (
    GYRO,
    LIDAR,
    box,
    cancel,
    drive,
    estop,
    lockstep,
    pause,
    send_goal,
    set_mode,
    trail,
    until,
    with_posts,
)

from ugv.core.goal_handle import GoalHandle, Tour
from ugv.core.mission_state import Course
from ugv.core.outcomes import Cause, Result
from ugv.mission.actions import FOLLOW_PATH, FOLLOW_WAYPOINTS, NAVIGATE_TO_POSE

SEEING = LIDAR | GYRO | {"pursuit.patience": 3}


def course(*points, heading=None, frame="map"):
    return Course(np.array(points, complex), heading, frame)


def send(run, action, goal):
    goal_handle = GoalHandle(goal)
    goal_handle.reports = []
    goal_handle.report = goal_handle.reports.append
    run.bus.send_goal(action, goal_handle)
    return goal_handle


def result(run, goal_handle, within=60):
    until(run, lambda: goal_handle.ending, within)
    return goal_handle.ending.outcome.result


def stands(run):
    drive(run, None, 1.5)
    before = run.plant.distance
    return drive(run, None, 2).distance - before < 1e-3


UNDER_WAY = [
    (NAVIGATE_TO_POSE, course(1.5)),
    (FOLLOW_PATH, course(0, 1.5)),
    (FOLLOW_WAYPOINTS, Tour([course(1.5), course(1j)])),
]
each_action = pytest.mark.parametrize(
    ("action", "goal"), UNDER_WAY, ids=[action.name for action, _ in UNDER_WAY]
)


def under_way(action, goal):
    run = lockstep(SEEING, box())
    goal_handle = send(run, action, goal)
    until(run, lambda: run.plant.distance > 0.3, 10)
    return run, goal_handle


@pytest.mark.parametrize("keys", [SEEING, GYRO], ids=["by a route", "with no map"])
def test_a_goal_succeeds_once_it_is_reached_and_tells_how_it_goes(keys):
    run = lockstep(keys, box())
    goal_handle = send(run, NAVIGATE_TO_POSE, course(1.2 + 0.9j, heading=1.0))
    assert result(run, goal_handle) is Result.REACHED
    assert run.plant.body.pose == pytest.approx((1.2, 0.9, 1.0), abs=0.05)
    first, last = goal_handle.reports[0], goal_handle.reports[-1]
    assert (first.remaining, last.remaining) == pytest.approx((1.5, 0), abs=0.05)
    assert first.time_left == pytest.approx(3, abs=0.1)
    assert last.state.pose == pytest.approx((1.2, 0.9, 1.0), abs=0.05)
    assert last.elapsed == pytest.approx(run.plant.time, abs=0.2)


def test_the_same_goal_twice_running_is_answered_twice():
    run = lockstep(SEEING, box())
    for _ in range(2):
        assert result(run, send(run, NAVIGATE_TO_POSE, course(0.3))) is Result.REACHED


@pytest.mark.parametrize(
    ("action", "goal", "expected"),
    [
        (NAVIGATE_TO_POSE, course(1.95), (Result.GOAL_REFUSED, Cause.OCCUPIED)),
        (NAVIGATE_TO_POSE, course(-1.5), (Result.GOAL_REFUSED, Cause.OUT_OF_BOUNDS)),
        (NAVIGATE_TO_POSE, course(1, frame="moon"), (Result.GOAL_REFUSED, Cause.FRAME)),
        (FOLLOW_PATH, course(0, 1, frame="moon"), (Result.PATH_REFUSED, Cause.FRAME)),
        (FOLLOW_PATH, course(0, np.nan), (Result.PATH_REFUSED, None)),
        (FOLLOW_PATH, course(), (Result.EMPTY_PATH, None)),
        (FOLLOW_PATH, course(0, 3), (Result.GAVE_UP, None)),
        (FOLLOW_WAYPOINTS, Tour([]), (Result.GOAL_REFUSED, None)),
        (FOLLOW_WAYPOINTS, Tour([course(1)], first=1), (Result.GOAL_REFUSED, None)),
    ],
)
def test_what_cannot_be_done_ends_with_its_cause(action, goal, expected):
    run = lockstep(SEEING, box(), fence="-1,-3,4,3")
    goal_handle = send(run, action, goal)
    assert (result(run, goal_handle), goal_handle.ending.outcome.cause) == expected
    assert run.plant.body.touches == 0


@each_action
def test_cancelling_stops_the_robot(action, goal):
    run, goal_handle = under_way(action, goal)
    goal_handle.is_cancelled = True
    assert result(run, goal_handle, 0.2) is Result.CANCELLED
    assert stands(run)
    assert run.plant.distance < 0.6


@each_action
@pytest.mark.parametrize(
    "event",
    [cancel, lambda run: estop(run, True), lambda run: set_mode(run, "manual")],
    ids=["cancel", "estop", "manual"],
)
def test_a_stop_from_elsewhere_ends_it_for_good(action, goal, event):
    run, goal_handle = under_way(action, goal)
    event(run)
    assert result(run, goal_handle, 0.3) is not Result.REACHED
    estop(run, False)
    set_mode(run, "follow")
    assert stands(run)


@each_action
def test_a_goal_under_estop_fails_and_is_not_kept(action, goal):
    run = lockstep(SEEING, box())
    estop(run, True)
    assert result(run, send(run, action, goal), 0.3) in (Result.HALTED, Result.GOAL_HALTED)
    estop(run, False)
    set_mode(run, "follow")
    assert drive(run, None, 3).distance == 0


@each_action
def test_a_pause_only_holds_it(action, goal):
    run, goal_handle = under_way(action, goal)
    pause(run, True)
    assert (stands(run), goal_handle.ending) == (True, None)
    pause(run, False)
    assert result(run, goal_handle) is Result.REACHED


@each_action
@pytest.mark.parametrize("by_topic", [False, True])
def test_a_new_goal_pre_empts_it(action, goal, by_topic):
    run, goal_handle = under_way(action, goal)
    if by_topic:
        send_goal(run, -1j)
        run.step()
        until(run, lambda: run.parts["navigator"].outcome, 30)
    else:
        assert result(run, send(run, NAVIGATE_TO_POSE, course(-1j))) is Result.REACHED
    assert goal_handle.ending.outcome.result is Result.REPLACED
    assert abs(run.plant.body.pose.point + 1j) < 0.05
    assert stands(run)


def test_a_frozen_guard_fails_the_goal_which_is_not_driven_when_it_thaws():
    run = lockstep(SEEING, box())
    run.bus.freeze("guard")
    assert result(run, send(run, FOLLOW_PATH, course(0, 1)), 11) is Result.UNANSWERED
    run.bus.thaw("guard")
    assert drive(run, None, 3).distance == 0


def test_a_goal_is_answered_when_the_robot_is_shut_down():
    run, goal_handle = under_way(*UNDER_WAY[0])
    run.stop()
    assert goal_handle.ending.outcome.message == "not finished: the robot was shut down"


def test_a_tour_begins_where_it_is_told_and_then_loops_from_its_first_stop():
    run = lockstep(SEEING, box())
    goal_handle = send(run, FOLLOW_WAYPOINTS, Tour([course(0.5), course(0.5j)], first=1, loops=1))
    assert result(run, goal_handle) is Result.REACHED
    stops = np.array([report.stop for report in goal_handle.reports])
    assert stops[np.r_[True, np.diff(stops) != 0]].tolist() == [1, 0, 1]
    assert abs(trail(run) - 0.5).min() < 0.04


def test_a_tour_goes_on_past_a_stop_that_cannot_be_reached_and_is_then_no_success():
    run = lockstep(SEEING, with_posts(box(), 1, width=0.1))
    goal_handle = send(run, FOLLOW_WAYPOINTS, Tour([course(0.5j), course(1), course(-0.5j)]))
    assert result(run, goal_handle) is Result.STOPS_MISSED
    assert [(stop, why.cause) for stop, why in goal_handle.ending.missed] == [(1, Cause.OCCUPIED)]
    assert abs(run.plant.body.pose.point + 0.5j) < 0.05


def test_there_are_no_actions_where_goals_are_left_to_another_stack():
    assert not lockstep({"pursuit.accept_goals": False}).parts["pursuit"].actions


@each_action
def test_an_errand_is_answered_though_the_robot_never_gets_a_map(action, goal):
    run = lockstep(SEEING, box(), mode="manual", mapper="external")
    goal_handle = send(run, action, goal)
    until(run, lambda: goal_handle.ending, 70)
    assert (goal_handle.ending.outcome.cause, run.plant.distance) == (Cause.FRAME, 0)


def test_the_cancel_service_ends_an_errand_that_has_yet_to_begin():
    run = lockstep(SEEING, box(), mode="manual")
    goal_handle = send(run, NAVIGATE_TO_POSE, course(1.5))
    cancel(run)
    assert (result(run, goal_handle), drive(run, None, 5).distance) == (Result.CANCELLED, 0)


def test_the_distance_remaining_is_never_less_than_the_crow_flies():
    run = lockstep(SEEING, box(), fence="-9,-9,9,9")
    goal_handle = send(run, NAVIGATE_TO_POSE, course(5))  # beyond the wall
    assert result(run, goal_handle, 120) is Result.GOAL_REFUSED
    assert min(progress.remaining for progress in goal_handle.reports) > 3
