"""Keys that are set on one node while the robot runs."""

import numpy as np
import pytest
from support import (
    BY_ODOMETRY,
    GYRO,
    LIDAR,
    box,
    drive,
    least_gap,
    lockstep,
    send_path,
    trail,
    until,
)

from ugv.config.tuning import CHANGES, SPEED_LIMIT, Change, Changes
from ugv.core.errors import InputError
from ugv.core.geometry import Twist
from ugv.core.outcomes import Result
from ugv.core.samples import SpeedLimit
from ugv.run.parts import BY_NAME


def cruising(run):
    return drive(run, Twist(5.0), 3).twist.vx


@pytest.mark.parametrize("node", ["powertrain", "odometry", "guard", "pursuit", "explorer"])
@pytest.mark.parametrize("speed", [0.2, 0.8])
def test_top_speed_that_is_set_on_any_node_holds_for_the_whole_robot(node, speed):
    run = lockstep()
    run.bus.set(node, "limits.max_speed", speed)
    assert cruising(run) == pytest.approx(speed, abs=0.02)
    assert run.scenario.robot.limits.max_speed == 0.5


@pytest.mark.parametrize("speed", [0.15, 0.8])
def test_a_path_under_way_takes_the_new_speed_and_is_still_tracked(speed):
    run = lockstep(GYRO, path=[0, 3, 3 + 3j])
    until(run, lambda: run.plant.body.pose.x > 0.5, 5)
    run.bus.set("guard", "limits.max_speed", speed)
    until(run, lambda: run.plant.body.pose.x > 2, 15)
    assert run.plant.twist.vx == pytest.approx(speed, abs=0.04)
    assert run.run().outcome.result is Result.REACHED
    places = trail(run)
    assert np.minimum(abs(places.imag), abs(places.real - 3)).max() < 0.06


def test_a_wider_corner_tolerance_cuts_the_next_corner():
    run = lockstep(GYRO, path=[0, 2, 2 + 2j])
    drive(run, None, 1.5)
    run.bus.set("powertrain", "pursuit.corner_tolerance", 0.25)
    assert 0.15 < abs(trail(run.run()) - 2).min() < 0.4


def test_a_wider_goal_tolerance_ends_the_path_sooner():
    run = lockstep({"pursuit.law": "classic", "limits.max_speed": 0.1}, path=[0, 1])
    drive(run, None, 1)
    run.bus.set("guard", "pursuit.goal_tolerance", 0.3)
    assert run.run().outcome.result is Result.REACHED
    assert run.plant.body.pose.x == pytest.approx(0.7, abs=0.04)


def test_the_guard_keeps_the_new_margin():
    run = lockstep(LIDAR, box())
    run.bus.set("pursuit", "guard.margin", 0.3)
    drive(run, Twist(0.5), 8)
    assert least_gap(run, box()) == pytest.approx(0.3, abs=0.04)


def test_the_explorer_keeps_the_new_margin_and_is_not_held_up_by_it():
    run = lockstep(LIDAR | GYRO, box(), mode="explore")
    run.bus.set("guard", "guard.margin", 0.3)
    plant = drive(run, None, 30)
    assert (least_gap(run, box()) > 0.27, plant.distance > 7) == (True, True)


def test_gentler_braking_that_is_set_at_speed_does_not_carry_it_into_a_wall():
    run = lockstep(LIDAR, box())
    while run.plant.body.pose.x < 1.2:
        assert run.plant.time < 20
        drive(run, Twist(0.5), 0.02)
    run.bus.set("guard", "limits.max_accel", 0.05)
    assert drive(run, Twist(0.5), 10).body.touches == 0


def test_gentler_acceleration_holds_from_rest():
    run = lockstep()
    run.bus.set("guard", "limits.max_accel", 0.1)
    assert drive(run, Twist(0.5), 2).twist.vx == pytest.approx(0.2, abs=0.03)


def test_a_speed_limit_only_lowers_the_top_speed_and_zero_lifts_it():
    run = lockstep()
    for limit, speed in [((0.3, False), 0.3), ((40, True), 0.2), ((2, False), 0.5)]:
        run.bus.publish(SPEED_LIMIT, SpeedLimit(*limit))
        assert cruising(run) == pytest.approx(speed, abs=0.02)
    run.bus.publish(SPEED_LIMIT, SpeedLimit(50, True))
    run.bus.set("guard", "limits.max_speed", 0.8)
    assert cruising(run) == pytest.approx(0.4, abs=0.02)
    run.bus.publish(SPEED_LIMIT, SpeedLimit(0, False))
    assert cruising(run) == pytest.approx(0.8, abs=0.02)


def test_a_restarted_node_takes_up_what_was_set_on_it():
    run = lockstep()
    run.bus.set("pursuit", "limits.max_speed", 0.1)
    run.bus.restart("pursuit", pursuit := BY_NAME["pursuit"].build(run.scenario))
    send_path(run, [0, 2])
    drive(run, None, 3)
    assert pursuit._commands.last.vx == pytest.approx(0.1, abs=0.01)


def test_every_node_shows_the_value_that_was_set_last():
    run, shown = lockstep(), {}
    for node, part in run.parts.items():
        part.show_setting = lambda name, value, node=node: shown.update({(node, name): value})
    run.bus.set("guard", "guard.margin", 0.2)
    run.bus.set("pursuit", "guard.margin", 0.1)
    assert [shown[node, "guard.margin"] for node in run.parts if node != "plant"] == [0.1] * 5


@pytest.mark.parametrize("value", [-1.0, 0.0, 50.0, float("nan")])
def test_a_change_that_the_schema_would_refuse_is_not_taken_from_the_topic(value):
    run = lockstep()
    run.bus.publish(CHANGES, Changes([Change(9, "limits.max_speed", value)]))
    assert cruising(run) == pytest.approx(0.5, abs=0.02)


def test_a_base_whose_top_speed_was_guessed_refuses_limits_far_beyond_it():
    run = lockstep(BY_ODOMETRY | {"motor.max_speed": None})
    run.bus.set("guard", "limits.max_speed", 0.6)
    with pytest.raises(InputError, match=r"give motor\.max_speed"):
        run.bus.set("guard", "limits.max_speed", 2.0)
    assert cruising(run) == pytest.approx(0.6, abs=0.03)
