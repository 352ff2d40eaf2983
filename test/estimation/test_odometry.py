import math

import pytest
from support import GYRO, robot

from ugv.estimation.odometry import Odometry
from ugv.signals import GyroSample, WheelSample


def roll(odometry, left, right, seconds, gyro=None, since=0.0, dt=0.02):
    """Turn the wheels at steady rates in rad/s, and give the pose."""
    for step in range(round(seconds / dt) + 1):
        now = since + step * dt
        if gyro is not None:
            odometry.on_gyro(now, GyroSample(now, gyro))
        odometry.on_wheels(now, WheelSample(now, None, (left, right)))
    return odometry.state.pose


def test_the_first_sample_is_the_baseline():
    odometry = Odometry(robot())
    assert odometry.on_wheels(5.0, WheelSample(5.0, (100.0, -40.0), None)).pose == (0, 0, 0)
    state = odometry.on_wheels(5.5, WheelSample(5.5, (102.0, -38.0), None))
    assert state.pose == pytest.approx((0.1, 0, 0))
    assert state.twist.vx == pytest.approx(0.2)


def test_coarse_steps_still_give_the_exact_arc():
    # 0.4 and 0.6 m/s on a 0.4 m track: a circle of 1 m at 0.5 rad/s.
    pose = roll(Odometry(robot()), 8, 12, 2.0, dt=0.25)
    assert pose == pytest.approx((math.sin(1), 1 - math.cos(1), 1))


def test_each_side_has_its_own_radius_and_slip():
    keys = {"base.radius_factor_right": 1.2, "odometry.slip_left": 0.2}
    assert roll(Odometry(robot(keys)), 10, 10, 2.0).yaw == pytest.approx(1.0)


def test_heading_comes_from_the_gyro_where_there_is_one():
    assert roll(Odometry(robot(GYRO)), 8, 12, 2.0, gyro=0.3).yaw == pytest.approx(0.6, abs=0.01)


def test_a_sample_with_nan_changes_nothing():
    odometry = Odometry(robot())
    pose = roll(odometry, 10, 10, 1.0)
    assert odometry.on_wheels(1.02, WheelSample(1.02, (math.nan, 0), (math.inf, 0))) is None
    assert odometry.state.pose == pose


def test_reset_starts_again_from_zero():
    odometry = Odometry(robot())
    roll(odometry, 8, 12, 1.0)
    odometry.reset()
    assert roll(odometry, 10, 10, 1.0, since=1.0) == pytest.approx((0.5, 0, 0))
