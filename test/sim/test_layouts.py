import math

import numpy as np
import pytest
from support import KEYS, LIDAR, box, drive, estimator, lockstep, robot

from ugv.core.geometry import Twist
from ugv.core.mission_state import Mode
from ugv.files.robots import from_parameters

MECANUM = {"base.type": "mecanum", "base.wheelbase": 0.2, "base.track_factor": 1.0}
CAR = {
    "base.type": "car",
    "base.wheelbase": 0.3,
    "base.track_factor": 1,
    "base.max_steering": "45deg",
}


def test_scrub_widens_a_skid_steer_track_and_not_a_differential_one():
    keys = {name: value for name, value in KEYS.items() if name != "base.track_factor"}
    for kind, track in (("skid_steer", 0.41), ("differential", 0.25)):
        described = from_parameters(keys | {"base.type": kind, "base.wheelbase": 0.2})[0]
        assert described.base.effective_track == pytest.approx(track)


def test_a_mecanum_base_strafes_and_its_odometry_follows():
    run = lockstep(MECANUM)
    plant = drive(run, Twist(0.1, 0.3, 0.2), 4)
    assert plant.twist == pytest.approx((0.1, 0.3, 0.2), abs=0.005)
    assert estimator(run).state.pose == pytest.approx(plant.body.pose, abs=0.01)


def test_the_guard_stops_a_strafe_short_of_a_wall():
    plant = drive(lockstep(MECANUM | LIDAR, box(1.0)), Twist(0, 0.5), 6)
    assert plant.body.touches == 0
    assert 0.75 < plant.body.pose.y < 0.85


def test_a_mecanum_base_moves_straight_at_a_goal_beside_it():
    run = lockstep(MECANUM, path=[1j]).run()
    assert run.outcome.success
    assert np.abs(run.trace["x"]).max() < 0.01
    assert run.plant.body.pose.y == pytest.approx(1, abs=0.02)


def test_a_car_turns_no_tighter_than_its_steering_and_not_on_the_spot():
    run = lockstep(CAR)
    assert drive(run, Twist(0, 0, 1.0), 1).body.pose == (0, 0, 0)
    assert drive(run, Twist(0.3, 0, 1.5), 4).twist == pytest.approx((0.3, 0, 1.0), abs=0.01)
    assert estimator(run).state.pose == pytest.approx(run.plant.body.pose, abs=0.02)


def test_a_cars_steering_lags():
    run = lockstep(CAR | {"base.steering_lag": 1.0, "limits.max_accel": 100})
    drive(run, Twist(0.3), 2)
    steering = math.atan(drive(run, Twist(0.3, 0, 1.0), 1.0).twist.wz)
    assert steering == pytest.approx(math.pi / 4 * (1 - math.exp(-1)), abs=0.02)


def test_a_car_is_refused_where_it_cannot_work(ugv):
    status, _, error = ugv("launch", "robot", "robot:=car", "driver:=none")
    assert (status, "car cannot be launched" in error) == (2, True)
    assert "a car cannot" in robot(CAR).cannot(Mode.EXPLORE)
