import math

import numpy as np
import pytest
from support import GYRO, robot

from ugv.core.samples import GyroSample, WheelSample
from ugv.odometry.estimator import OdometryEstimator


def roll(odometry, left, right, seconds, gyro=None, since=0.0, dt=0.02):
    """Turn the wheels at steady rates in rad/s, and give the pose."""
    for step in range(round(seconds / dt) + 1):
        now = since + step * dt
        if gyro is not None:
            odometry.on_gyro(now, GyroSample(now, gyro))
        odometry.on_wheels(now, WheelSample(now, None, (left, right)))
    return odometry.state.pose


def test_the_first_sample_is_the_baseline():
    odometry = OdometryEstimator(robot())
    assert odometry.on_wheels(5.0, WheelSample(5.0, (100.0, -40.0), None)).pose == (0, 0, 0)
    state = odometry.on_wheels(5.5, WheelSample(5.5, (102.0, -38.0), None))
    assert state.pose == pytest.approx((0.1, 0, 0))
    assert state.twist.vx == pytest.approx(0.2)


def test_coarse_steps_still_give_the_exact_arc():
    # 0.4 and 0.6 m/s on a 0.4 m track: a circle of 1 m at 0.5 rad/s.
    pose = roll(OdometryEstimator(robot()), 8, 12, 2.0, dt=0.25)
    assert pose == pytest.approx((math.sin(1), 1 - math.cos(1), 1))


def test_each_side_has_its_own_radius_and_slip():
    keys = {"base.radius_factor_right": 1.2, "odometry.slip_left": 0.2}
    assert roll(OdometryEstimator(robot(keys)), 10, 10, 2.0).yaw == pytest.approx(1.0)


def test_heading_comes_from_the_gyro_where_there_is_one():
    assert roll(OdometryEstimator(robot(GYRO)), 8, 12, 2.0, gyro=0.3).yaw == pytest.approx(
        0.6, abs=0.01
    )


def test_a_sample_with_nan_changes_nothing():
    odometry = OdometryEstimator(robot())
    pose = roll(odometry, 10, 10, 1.0)
    assert odometry.on_wheels(1.02, WheelSample(1.02, (math.nan, 0), (math.inf, 0))) is None
    assert odometry.state.pose == pose


def test_reset_starts_again_from_zero():
    odometry = OdometryEstimator(robot())
    roll(odometry, 8, 12, 1.0)
    odometry.reset()
    assert roll(odometry, 10, 10, 1.0, since=1.0) == pytest.approx((0.5, 0, 0))


def test_the_gyros_bias_is_learnt_at_rest_and_tracked_when_it_changes():
    odometry = OdometryEstimator(robot(GYRO))
    assert roll(odometry, 0, 0, 2.0, gyro=0.05).yaw == pytest.approx(0, abs=0.03)
    assert odometry.gyro.bias == pytest.approx(0.05, abs=1e-4)
    before = roll(odometry, 0, 0, 3.0, gyro=0.06, since=2.0).yaw
    assert roll(odometry, 10, 10, 10.0, gyro=0.06, since=5.0).yaw == pytest.approx(
        before, abs=0.005
    )


def test_a_robot_turned_by_hand_turns_in_odom_and_spoils_no_bias():
    odometry = OdometryEstimator(robot(GYRO))
    roll(odometry, 0, 0, 2.0, gyro=0.0)
    assert roll(odometry, 0, 0, 2.0, gyro=0.1, since=2.0).yaw == pytest.approx(0.2, abs=0.01)
    assert odometry.gyro.bias == pytest.approx(0, abs=1e-3)


def test_a_turn_slides_by_the_turning_centre_and_by_cornering():
    odometry = OdometryEstimator(robot({"base.icr_offset": 0.1, "base.cornering": 0.2}))
    roll(odometry, 8, 12, 1.0)
    assert odometry.state.twist == pytest.approx((0.5, -0.1, 0.5))


def test_wheels_that_trail_the_body_are_allowed_for():
    odometry = OdometryEstimator(robot({"base.wheel_delay": 0.2}))
    roll(odometry, 0, 0, 1.0)
    assert roll(odometry, 10, 10, 1.0, since=1.0).x == pytest.approx(0.6)


def test_the_track_is_learnt_from_the_gyro_and_losing_the_gyro_makes_no_jump():
    odometry = OdometryEstimator(robot(GYRO))
    roll(odometry, 10, 10, 5.0, gyro=0.0)
    assert odometry.track.gain == 1.0, "a straight says nothing of the track"
    for k in range(4):  # the wheels claim 0.5 rad/s, and the robot makes 0.4
        sign = (-1) ** k
        roll(odometry, 10 - 2 * sign, 10 + 2 * sign, 5.0, gyro=0.4 * sign, since=5.0 + 5 * k)
    yaws = [roll(odometry, 12, 8, 0, since=25.02 + 0.02 * step).yaw for step in range(100)]
    assert np.diff(yaws) == pytest.approx(-0.4 * 0.02, rel=0.03)


def test_the_covariance_is_valid_and_grows_with_distance_and_with_slip():
    spreads = []
    for seconds, gyro in ((2, 0.0), (8, 0.0), (8, 0.3)):
        odometry = OdometryEstimator(robot(GYRO | {"gyro.bias": 0.0}))
        roll(odometry, 10, 10, seconds, gyro=gyro)
        assert np.linalg.eigvalsh(odometry.covariance.matrix).min() > 0
        spreads.append(odometry.covariance.xx + odometry.covariance.yy)
    assert spreads[0] < spreads[1] / 3 < spreads[2] / 9


def test_across_a_gap_in_both_sensors_the_turn_is_the_wheels_own():
    odometry = OdometryEstimator(robot(GYRO | {"gyro.bias": 0.0}))
    for now, angle, rate in ((0.0, 0.0, 1.0), (0.02, 0.08, 1.0), (2.0, 2.0, 0.0)):
        odometry.on_gyro(now, GyroSample(now, rate))
        odometry.on_wheels(now, WheelSample(now, (-angle, angle), None))
    assert odometry.state.pose.yaw == pytest.approx(0.5)
