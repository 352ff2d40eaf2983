"""The state machine, through the topics and services that users have."""

import math

import numpy as np
import pytest
from support import (
    GYRO,
    LIDAR,
    box,
    cancel,
    click,
    drive,
    estop,
    lockstep,
    pause,
    says,
    send_goal,
    send_path,
    set_mode,
    teleop,
    trail,
    until,
    watch,
)

from ugv.core import topics
from ugv.core.geometry import Twist
from ugv.core.mission_state import Mode, Phase
from ugv.core.outcomes import Result
from ugv.mission import controller_server, navigator, state_machine
from ugv.safety import guard

SENSORS = GYRO | LIDAR


def stays_still(run, seconds=3):
    first = len(run.trace["t"])
    drive(run, None, seconds)
    return not run.trace["duty_left"][first:].any() and not run.trace["duty_right"][first:].any()


def words(outcomes):
    return [outcome.message if outcome else "" for outcome in outcomes]


def test_the_table_has_a_cell_for_every_event_and_phase_and_only_a_release_ends_a_halt():
    assert set(state_machine.NEXT_PHASE) == set(state_machine.Event)
    assert {len(row) for row in state_machine.NEXT_PHASE.values()} == {len(Phase)}
    leaving = {
        event: row[-1] for event, row in state_machine.NEXT_PHASE.items() if row[-1] != Phase.HALTED
    }
    assert leaving == {state_machine.Event.RELEASE: Phase.MANUAL}


@pytest.mark.parametrize(
    ("word", "reason"),
    [
        ("explore", "lidar or rangers"),
        ("folow", "did you mean 'follow'"),
        ("calibrate", "cannot be started while running"),
    ],
)
def test_a_mode_that_cannot_be_had_is_refused_with_the_reason(word, reason):
    run = lockstep()
    set_mode(run, word)
    assert reason in run.bus.said[-1].message
    assert run.parts["guard"].machine.mission_state.mode is Mode.MANUAL


def test_modes_change_while_running_and_each_is_announced():
    run = lockstep(SENSORS, box(), mode="explore")
    announced = watch(run, guard.ACTIVE_MODE)
    assert drive(run, None, 3).distance > 0.3
    send_goal(run, -1j)
    assert run.run().plant.body.pose.point == pytest.approx(-1j, abs=0.03)
    set_mode(run, "cover")
    drive(run, None, 3)
    assert says(run, "navigator") == "covering"
    set_mode(run, "manual")
    drive(run, None, 1)
    assert stays_still(run)
    assert [mode.value for mode in announced] == ["follow", "cover", "manual"]
    assert run.outcome.result is Result.UNFINISHED, "the floor was left half done"


def test_clicked_points_do_not_outlive_an_estop():
    run = lockstep(mode="follow", duration=40)
    outcomes = watch(run, controller_server.OUTCOME)
    for place in (2, 2 + 2j):
        click(run, place)
    drive(run, None, 1)
    estop(run, True)
    click(run, 3)
    estop(run, False)
    assert set(words(outcomes)) == {"", "clicked points dropped: the robot was halted"}
    set_mode(run, "follow")
    assert stays_still(run)
    click(run, -1j)
    assert run.run().outcome.result is Result.REACHED
    assert trail(run).real.max() < 0.7


@pytest.mark.parametrize("keys", [{}, SENSORS], ids=["no map", "map"])
@pytest.mark.parametrize(
    "send", [lambda run: send_path(run, [0, 1]), lambda run: send_goal(run, 1)]
)
def test_what_is_sent_during_an_estop_gives_no_duty_on_release(keys, send):
    run = lockstep(keys, box())
    drive(run, None, 2)
    estop(run, True)
    send(run)
    set_mode(run, "follow")
    teleop(run, Twist(0.3), 1)
    estop(run, False)
    drive(run, None, 3)
    assert not run.trace["duty_left"].any()


def test_a_path_is_kept_through_an_estop_until_follow_is_chosen():
    run = lockstep(path=[0, 2], duration=30)
    drive(run, None, 2)
    estop(run, True)
    estop(run, False)
    assert stays_still(run)
    set_mode(run, "follow")
    assert run.run().outcome.result is Result.REACHED


def test_a_goal_that_an_estop_drops_is_a_job_left_undone():
    run = lockstep(SENSORS, box(), goal="1.5,0", mode="follow")
    drive(run, None, 2)
    estop(run, True)
    assert (run.outcome.success, "halted" in run.outcome.message) == (False, True)


def test_an_estop_and_release_that_a_frozen_guard_missed_set_nothing_moving():
    run = lockstep(path=[0, 9])
    drive(run, None, 2)
    run.bus.faults["halted"] = lambda halted: None
    estop(run, True)
    estop(run, False)
    assert stays_still(run)


@pytest.mark.parametrize("mode", ["explore", "cover"])
def test_a_pause_holds_while_the_mode_is_repeated(mode):
    run = lockstep(SENSORS, box(), mode=mode)
    drive(run, None, 3)
    pause(run, True)
    drive(run, None, 1)
    set_mode(run, mode)
    assert stays_still(run)
    pause(run, False)
    assert not stays_still(run)


def test_a_cancel_straight_after_a_goal_wins_even_if_the_guard_hears_both_late():
    run = lockstep(SENSORS, box())
    outcomes = watch(run, navigator.OUTCOME)
    drive(run, None, 2)
    run.bus.freeze("guard")
    send_goal(run, 1)
    cancel(run)
    run.bus.thaw("guard")
    assert stays_still(run)
    assert words(outcomes) == ["cancelled"]


def test_a_moving_goal_is_chased_without_stopping():
    run = lockstep(SENSORS, box(5))
    drive(run, None, 2)
    for step in range(8):
        send_goal(run, 3 + 0.1 * step)
        drive(run, None, 0.5)
    assert run.trace["cmd_speed"][-120:].min() > 0.45


@pytest.mark.parametrize("keys", [{}, SENSORS], ids=["path", "route"])
@pytest.mark.parametrize("push", [Twist(0.5), Twist(wz=-1.0)], ids=["driven off", "turned"])
def test_teleop_during_the_final_turn_is_put_right_before_arrival_is_reported(keys, push):
    run = lockstep(keys, box(5), mode="follow", duration=90)
    send_goal(run, 1, heading=3.0)
    until(run, lambda: run.plant.body.pose.yaw >= 2.9, 60)
    teleop(run, push, 5)
    assert run.outcome.result is Result.UNFINISHED
    assert run.run().outcome.result is Result.REACHED
    pose = run.plant.body.pose
    assert abs(pose.point - 1) < 0.04
    assert abs(math.remainder(pose.yaw - 3.0, math.tau)) < 0.1


def test_a_goal_that_cannot_be_held_is_reported_as_missed():
    run = lockstep(mode="follow", pose="truth", duration=90)
    send_goal(run, 1, heading=3.0)
    while run.outcome.result is Result.UNFINISHED and run.plant.time < 90:
        if abs(run.plant.body.pose.point - 1) < 0.2 and abs(run.plant.twist.wz) > 0.5:
            run.plant.body.pose = run.plant.body.pose._replace(y=run.plant.body.pose.y + 0.002)
        run.step()  # each turn near the goal skids
    assert run.outcome.result is Result.MISSED
    assert f"{abs(run.plant.body.pose.point - 1):.2f} m" in run.outcome.message


@pytest.mark.parametrize("keys", [{}, SENSORS], ids=["no map", "map"])
def test_pose_is_base_link_in_the_map_at_the_time_of_its_stamp(keys):
    run = lockstep(keys, box(), start="0.5,-1,90deg")
    poses = watch(run, topics.POSE)
    drive(run, Twist(0.3, 0, 0.5), 5)
    assert len(poses) >= 5 * 5
    trace = run.trace
    for state in poses:
        truth = [np.interp(state.stamp, trace["t"], trace[name]) for name in ("x", "y", "yaw")]
        assert abs(state.pose.point - complex(*truth[:2])) < 0.015
        assert abs(math.remainder(state.pose.yaw - truth[2], math.tau)) < 0.015
        assert np.linalg.eigvalsh(state.spread.pose).min() > 0


def test_a_pause_outlasts_a_spell_of_manual():
    run = lockstep(path=[0, 3])
    drive(run, None, 2)
    pause(run, True)
    set_mode(run, "manual")
    drive(run, None, 1)
    set_mode(run, "follow")
    assert stays_still(run)
    pause(run, False)
    assert not stays_still(run)


@pytest.mark.parametrize("keys", [{}, SENSORS], ids=["no map", "map"])
@pytest.mark.parametrize("stop", ["manual", "estop"])
def test_a_goal_that_reaches_the_guard_after_a_later_stop_moves_nothing(keys, stop):
    run = lockstep(keys, box())
    drive(run, None, 2)
    run.bus.freeze("pursuit")
    if stop == "estop":
        estop(run, True)
    send_goal(run, 1)
    estop(run, False) if stop == "estop" else set_mode(run, "manual")
    run.bus.thaw("pursuit")
    assert stays_still(run)
    send_goal(run, -1)
    assert not stays_still(run)


def test_a_goal_sent_during_an_estop_does_not_inherit_the_last_one_s_success():
    run = lockstep(SENSORS, box(), goal="0.5,0", mode="follow")
    assert run.run().outcome.result is Result.REACHED
    outcomes = watch(run, navigator.OUTCOME)
    estop(run, True)
    send_goal(run, -1)
    estop(run, False)
    assert outcomes[-1].result is run.outcome.result is Result.GOAL_HALTED


def test_a_run_ends_as_its_last_job_did():
    run = lockstep(SENSORS, box(), mode="follow", duration=30)
    send_goal(run, 1e300)
    drive(run, None, 2)
    assert run.outcome.result is Result.GOAL_REFUSED
    send_path(run, [0, 0.5])
    assert run.run().outcome.result is Result.REACHED


@pytest.mark.parametrize(
    "launch", [{"path": [0, 1.5]}, {"goal": "1.5,0"}, {"mode": "cover"}, {"mode": "explore"}]
)
def test_a_restarted_guard_does_not_take_up_the_launch_s_job_again(launch):
    run = lockstep(SENSORS, box(), **launch)
    drive(run, None, 2)
    pause(run, True)
    drive(run, None, 1)
    run.bus.restart("guard", guard.Guard(run.scenario))
    assert stays_still(run)
    assert run.bus.parts["guard"].machine.mission_state.mode is Mode.MANUAL
    set_mode(run, "cover")
    assert not stays_still(run), "and it takes new orders"


def test_a_path_that_is_lost_with_pursuit_is_reported_as_a_failure():
    run = lockstep()
    send_path(run, [0, 3])
    drive(run, None, 2)
    run.bus.restart("pursuit", controller_server.ControllerServer(run.scenario))
    assert run.bus.parts["pursuit"].final_outcome().result is Result.RESTARTED
    assert run.parts["guard"].machine.mission_state.job is None
