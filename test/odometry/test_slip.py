import math

import numpy as np
import pytest
from support import GYRO, LIDAR, box, drive, estimator, lockstep, room, says

from ugv.core.geometry import STOP, Twist

HALL = room(-2 - 2j, 7 - 2j, 7 + 2j, -2 + 2j)


def setting_off(keys, arena=None, **options):
    run = lockstep(GYRO | keys, arena, **options)
    drive(run, STOP, 1)
    return run


def test_heading_holds_over_five_metres_with_one_side_slipping():
    run = setting_off({}, slip="0.2,0")
    assert drive(run, Twist(0.5), 12).body.pose.x > 5
    assert math.degrees(np.abs(run.trace["yaw"]).max()) < 2


def test_the_commanded_yaw_rate_is_met_though_the_track_is_misdescribed():
    plant = drive(setting_off({"plant.track_factor": 2.2}), Twist(0.2, 0, 0.8), 5)
    assert plant.twist.wz == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize(("twist", "column"), [(Twist(0.03), "speed"), (Twist(wz=0.2), "yaw_rate")])
def test_a_slow_command_moves_steadily_through_an_unknown_deadband(twist, column):
    run = setting_off({"plant.deadband": 0.1, "base.ticks_per_rev": 1320})
    drive(run, twist, 8)
    assert run.trace[column][200:] == pytest.approx(sum(twist), rel=0.2)


def test_with_only_a_gyro_just_the_difference_is_claimed():
    run = setting_off({}, slip="0.2,0")
    drive(run, Twist(0.4), 3)
    assert estimator(run).slip == (pytest.approx(0.2, abs=0.03), None, None)


@pytest.mark.parametrize("outside", [LIDAR, {"odometry.reference_topic": "ground_truth"}])
def test_with_an_outside_measure_both_slips_are_found_within_two_seconds(outside):
    run = setting_off(outside, HALL)
    drive(run, Twist(0.4), 3)
    run.plant.slip = (0.3, 0.1)
    drive(run, Twist(0.4), 2)
    assert estimator(run).slip[1:] == pytest.approx((0.3, 0.1), abs=0.03)
    assert estimator(run).state.twist.vx == pytest.approx(run.plant.twist.vx, abs=0.02)


def test_wheels_that_spin_in_place_are_reported():
    run = setting_off(LIDAR, box(), slip="1,1")
    said = {drive(run, Twist(0.4), 0.1) and says(run, "odometry") for _ in range(30)}
    assert "wheels are spinning: left and right" in said  # until the guard stops them


def test_on_a_straight_both_slips_are_found_before_the_lidars_timing_is_known():
    run = setting_off(LIDAR | {"plant.lidar": "a1"}, HALL, slip="0.3,0.1")
    drive(run, Twist(0.3), 5)
    assert "going carefully" in says(run, "guard")
    assert estimator(run).slip[1:] == pytest.approx((0.3, 0.1), abs=0.04)
