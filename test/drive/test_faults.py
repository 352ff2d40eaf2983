"""The safety rules in lockstep, where their timing is exact."""

import itertools
import math

import numpy as np
import pytest
from support import BY_JOINTS, GYRO, LIDAR, box, drive, estimator, estop, lockstep, says

from ugv.core.geometry import STOP, Twist
from ugv.core.samples import WheelSample


def tamper(run, change):
    """Pass the plant's readings through `change`."""
    step = run.plant.step
    run.plant.step = lambda dt: change(step(dt))


def left_encoder_times(factor):
    def change(readings):
        stamp, _, (left, right) = readings.wheels
        return readings._replace(wheels=type(readings.wheels)(stamp, None, (factor * left, right)))

    return change


@pytest.mark.parametrize("speed", [0.08, 0.3, -0.5])
@pytest.mark.parametrize(
    ("factor", "words"), [(0, "left wheel is stalled or"), (-1, "left wheel runs against")]
)
def test_a_dead_or_reversed_encoder_latches_a_fault_with_no_runaway(speed, factor, words):
    run = lockstep()
    tamper(run, left_encoder_times(factor))
    drive(run, Twist(speed), 4)
    assert words in run.parts["powertrain"].fault
    assert run.plant.duty == (0, 0)
    assert np.abs(run.trace["duty_left"]).max() < 0.85
    assert run.plant.distance < 0.5
    assert not run.outcome.success


def test_hard_reversals_of_a_slow_motor_raise_no_fault():
    run = lockstep({"plant.time_constant": 0.45, "limits.max_accel": 10, "limits.max_speed": 1})
    for twist in (Twist(1), Twist(-1), Twist(wz=1.5), Twist(0.3, 0, -1.5), Twist(1)):
        drive(run, twist, 2)
    assert not run.parts["powertrain"].fault


def test_estop_is_zero_on_the_next_cycle_and_release_waits_for_a_fresh_command():
    run = lockstep(LIDAR, box(), mode="explore")
    assert drive(run, None, 3).duty != (0, 0)
    estop(run, True)
    assert drive(run, None, 0.02).duty == (0, 0)
    assert drive(run, Twist(0.4), 1).duty == (0, 0)
    estop(run, False)
    drive(run, None, 2)
    assert not run.trace["duty_left"][-150:].any()
    assert 0 < drive(run, Twist(0.4), 0.1).twist.vx < 0.1


@pytest.mark.parametrize("accel", [0.2, 1.0])
@pytest.mark.parametrize("loss", ["command", "scan"])
def test_braking_begins_within_600_ms_and_ends_within_1200(loss, accel):
    run = lockstep(LIDAR | {"limits.max_accel": accel})
    cruising = drive(run, Twist(0.5), 5).duty[0]
    twist = None if loss == "command" else Twist(0.5)
    if loss == "scan":
        tamper(run, lambda readings: readings._replace(scan=None))
    assert drive(run, twist, 0.6).duty[0] < cruising - 0.02
    assert drive(run, twist, 0.6).duty == (0, 0)


@pytest.mark.parametrize(
    "clock", [lambda t: t - 3600 * (t > 2), lambda t: min(t, 2), lambda t: t + 1e6 * (t > 2)]
)
def test_a_clock_that_steps_or_stalls_corrupts_nothing(clock):
    run = lockstep(GYRO | LIDAR, box(4))
    tamper(run, lambda r: r._replace(wheels=r.wheels._replace(stamp=clock(r.wheels.stamp))))
    plant = drive(run, Twist(0.3, 0, 0.3), 5)
    assert plant.twist == pytest.approx((0.3, 0, 0.3), abs=0.01)
    assert estimator(run).state.pose == pytest.approx(plant.body.pose, abs=0.02)
    assert drive(run, None, 1.2).duty == (0, 0)


@pytest.mark.parametrize("gyro", [{}, GYRO])
def test_centimetre_feedback_is_averaged_into_a_steady_speed(gyro):
    run = lockstep(gyro | {"base.ticks_per_rev": 31, "plant.motor_gain_left": 0.85})
    drive(run, Twist(0.25), 10)
    assert run.trace["speed"][-200:] == pytest.approx(0.25, abs=0.015)
    assert estimator(run).state.twist.vx == pytest.approx(0.25, abs=0.04)


def test_with_no_encoders_it_runs_on_the_duty_table_and_owns_up_in_the_covariance():
    run = lockstep(
        {"sensors.encoders": False, "plant.motor_gain_left": 0.9, "plant.motor_gain_right": 0.9}
    )
    assert drive(run, Twist(0.4), 6).duty == pytest.approx((0.4, 0.4))
    drive(run, STOP, 1)
    odometry = estimator(run)
    error = odometry.state.pose.x - run.plant.body.pose.x
    assert error == pytest.approx(0.24, abs=0.02)
    assert error / 2 < math.sqrt(odometry.covariance.xx) < 2 * error


@pytest.mark.parametrize("first", [Twist(-0.1), Twist(wz=1.0)])
def test_a_reversed_encoder_is_caught_even_if_the_command_changes_sign(first):
    run = lockstep()
    tamper(run, left_encoder_times(-1))
    drive(run, first, 0.2)
    drive(run, Twist(0.1), 2)
    assert "left wheel" in run.parts["powertrain"].fault
    assert np.abs(run.trace["duty_left"]).max() < 0.85


@pytest.mark.parametrize("keys", [{}, GYRO, GYRO | LIDAR])
@pytest.mark.parametrize("factor", [0.1, 0.3, 0.5])
@pytest.mark.parametrize("speed", [0.25, -0.4])
def test_an_encoder_that_counts_part_of_the_way_is_named_before_it_doubles_the_speed(
    keys, factor, speed
):
    run = lockstep(keys, box(4))
    tamper(run, left_encoder_times(factor))
    drive(run, Twist(speed), 5)
    assert "the left " in run.parts["powertrain"].fault
    assert np.abs(run.trace["left"]).max() * 0.05 < 2 * abs(speed)
    assert run.plant.duty == (0, 0)


def test_with_no_lidar_encoders_that_all_count_a_quarter_are_named():
    run = lockstep()
    run.bus.faults["wheel_states"] = lambda sample: WheelSample(
        sample.stamp, tuple(angle / 4 for angle in sample.position), None
    )
    drive(run, Twist(0.3), 4)
    assert "base.ticks_per_rev" in run.parts["powertrain"].fault
    assert run.trace["speed"].max() < 0.7


@pytest.mark.parametrize("keys", [{}, GYRO])
@pytest.mark.parametrize(
    "truth", [{"plant.motor_gain_left": 0.7}, {"plant.deadband": 0.35}, {"plant.deadband": 0.2}]
)
@pytest.mark.parametrize("twist", [Twist(0.1), Twist(0.4), Twist(wz=0.07)])
def test_a_weak_or_stiff_motor_is_driven_harder_and_not_blamed(keys, truth, twist):
    run = lockstep(keys | truth | {"base.ticks_per_rev": 480})
    drive(run, twist, 12)
    assert not run.parts["powertrain"].fault
    reached = [run.trace[name][-200:].mean() for name in ("speed", "yaw_rate")]
    assert reached == pytest.approx([twist.vx, twist.wz], abs=0.02)


@pytest.mark.parametrize("keys", [LIDAR, BY_JOINTS])
@pytest.mark.parametrize("twist", [Twist(0.2), Twist(0.2, 0, 0.5), Twist(wz=1)])
def test_a_battery_that_runs_flat_is_named_and_no_wheel_is_blamed(keys, twist):
    run = lockstep(keys | {"plant.deadband": 0.1, "plant.motor_gain_left": 0.9}, box(5))
    on_duty = run.plant.on_duty
    run.plant.on_duty = lambda duties: on_duty(
        tuple(duty * max(1 - run.plant.time / 10, 0) for duty in duties)
    )
    drive(run, twist, 14)
    assert "battery is flat" in run.parts["powertrain"].fault


def test_a_wheel_that_reads_nan_is_named():
    run = lockstep()
    run.bus.faults["wheel_states"] = lambda sample: WheelSample(sample.stamp, (0, math.nan), None)
    drive(run, None, 1)
    assert says(run, "powertrain") == "wheel_states gives NaN for right_wheel"


def test_a_reversed_encoder_is_named_though_every_third_sample_repeats_its_count():
    for phase in range(3):
        run, steps = lockstep(), itertools.count(phase)
        tamper(run, lambda r, steps=steps: left_encoder_times(-bool(next(steps) % 3))(r))
        drive(run, Twist(0.3), 4)
        assert "left wheel runs against" in run.parts["powertrain"].fault
