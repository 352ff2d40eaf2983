"""Wheels, gyro, scans and the motor model, each with the others as witnesses."""

import math

import numpy as np
import pytest
from support import GYRO, LIDAR, box, drive, estimator, lockstep, real_lidar, room, says, watch

from ugv.core import topics
from ugv.core.geometry import Twist
from ugv.core.samples import WheelSample

TICK = math.tau / 1320
CORNERS = [0, 1.5, 1.5 + 1.5j, 1.5j, -1 + 1.5j, -1 - 1j]


def change_gyro(run, change):
    run.bus.faults["imu/data"] = lambda sample: sample._replace(yaw_rate=change(sample.yaw_rate))


def miscount(run, count):
    def miscounted(sample):
        return WheelSample(sample.stamp, tuple(map(count, sample.position)), None)

    run.bus.faults["wheel_states"] = miscounted


def miss(run):
    return abs(run.plant.body.pose.point - CORNERS[-1])


@pytest.mark.parametrize("keys", [GYRO, real_lidar("a1")])
@pytest.mark.parametrize("since", [0.0, 3.0, 4.5])
@pytest.mark.parametrize("value", [0.0, 0.6, -0.05])
def test_a_stuck_gyro_is_named_and_set_aside_and_the_goal_is_really_reached(keys, since, value):
    run = lockstep(keys, box(3), path=CORNERS, duration=60)
    drive(run, None, since)
    change_gyro(run, lambda rate: value)
    run.run()
    assert says(run, "odometry") == "the gyro is stuck on one value; going on without it"
    assert (run.outcome.message, miss(run) < 0.15) == ("goal reached", True)


@pytest.mark.parametrize("scale", [180 / math.pi, -1.0, 0.4, 0.0])
def test_a_lively_gyro_that_is_wrong_is_outvoted_by_wheels_and_scans(scale):
    random = np.random.default_rng(0)
    # Spun round in a square room, it could not tell the corners apart.
    lopsided = room(-3 - 3j, 3 - 2j, 3 + 3j, -1 + 3j, -3 + 2j)
    run = lockstep(real_lidar("a1"), lopsided, path=CORNERS, duration=60)
    change_gyro(run, lambda rate: scale * rate + random.normal(0, 0.002))
    run.run()
    assert estimator(run).fault.set_gyro_aside
    assert (run.outcome.message, miss(run) < 0.08) == ("goal reached", True)


def test_a_long_straight_with_one_side_slipping_is_no_fault_of_the_gyro():
    run = lockstep(GYRO, path=[0, 20], slip="0.3,0", pose="truth").run()
    assert run.outcome.message == "goal reached"


@pytest.mark.parametrize("scale", [0.0, -1.0])
def test_with_no_third_witness_a_gyro_that_denies_every_turn_stops_the_robot(scale):
    random = np.random.default_rng(0)
    run = lockstep(GYRO, path=CORNERS, duration=60)
    change_gyro(run, lambda rate: scale * rate + random.normal(0, 0.002))
    run.run()
    assert "the gyro denies the wheels' turns" in run.outcome.message
    assert not run.outcome.success
    assert np.abs(run.trace["yaw"]).max() < 1.5 * math.tau


def test_a_gyro_in_degrees_is_used_once_its_scale_is_set():
    run = lockstep(GYRO | {"gyro.scale": 0.017453, "plant.track_factor": 2.2}, path=CORNERS)
    rates = watch(run, topics.GYRO)
    assert (run.run().outcome.message, miss(run) < 0.05) == ("goal reached", True)
    assert max(sample.yaw_rate for sample in rates) > 30


@pytest.mark.parametrize("keys", [{"plant.gyro_noise": 0.0}, {"plant.track_factor": 2.4}])
def test_a_sound_gyro_is_kept_though_it_is_quiet_or_the_wheels_slip(keys):
    run = lockstep(GYRO | LIDAR | keys, box(), mode="explore", duration=40, slip="0.25,0")
    faults = watch(run, topics.SENSOR_FAULT)
    assert run.run().plant.distance > 8
    assert not any(fault.words for fault in faults)


def test_with_imu_false_no_part_listens_to_a_gyro():
    for mode in ("explore", "calibrate", "check"):
        run = lockstep(LIDAR | {"sensors.imu": False}, box(), mode=mode)
        assert not [name for name, part in run.parts.items() if "imu/data" in part.inputs]


@pytest.mark.parametrize("keys", [{}, real_lidar("a1")])
@pytest.mark.parametrize("since", [0.0, 2.0])
@pytest.mark.parametrize("speed", [0.05, 0.1, 0.3, -0.2])
def test_with_both_encoders_dead_it_never_doubles_its_speed_and_latches_a_fault(keys, since, speed):
    run = lockstep(keys, box())
    drive(run, Twist(speed), since)
    last = run.parts["plant"].readings.wheels.position
    run.bus.faults["wheel_states"] = lambda sample: WheelSample(sample.stamp, last, (0.0, 0.0))
    drive(run, Twist(speed), 8)
    assert np.abs(run.trace["speed"]).max() < 2 * abs(speed)
    assert "encoder is dead" in run.parts["powertrain"].fault
    assert (run.plant.duty, run.plant.body.touches) == ((0, 0), 0)


@pytest.mark.parametrize(
    "count",
    [
        lambda angle: TICK * (round(angle / TICK) // 2 % 2),  # one of its two channels is dead
        lambda angle: 0.04 * angle,  # its disc slips on the shaft
        lambda angle: -angle,
    ],
)
def test_encoders_that_fail_in_other_ways_never_double_the_speed_either(count):
    run = lockstep()
    miscount(run, count)
    drive(run, Twist(0.1), 8)
    assert run.trace["speed"].max() < 0.2
    assert "wheel" in run.parts["powertrain"].fault


def test_encoders_that_count_a_quarter_of_the_way_are_found_out_by_the_scans():
    run = lockstep(real_lidar("a1"), box(3))
    miscount(run, lambda angle: angle / 4)
    plant = drive(run, Twist(0.1), 10)
    assert "far faster than its encoders say" in run.parts["powertrain"].fault
    assert (plant.distance < 0.8, plant.duty) == (True, (0, 0))


@pytest.mark.parametrize("lidar", ["a1", "neato"])
def test_with_no_gyro_scans_correct_the_turn_from_tile_on_to_carpet(lidar):
    keys = real_lidar(lidar) | {"sensors.imu": False, "base.track_factor": 1.5}
    run = lockstep(keys, box(), mode="explore")
    drive(run, None, 15)
    carpet = lockstep(keys | {"plant.track_factor": 2.3}).plant
    run.plant._kinematics = carpet._kinematics
    drive(run, None, 45)
    trace = run.trace
    assert np.hypot(trace["map_x"] - trace["x"], trace["map_y"] - trace["y"]).max() < 0.1
    assert abs(estimator(run).state.pose.point - run.plant.body.pose.point) < 0.4
    assert (run.plant.distance > 12, run.plant.body.touches) == (True, 0)


def test_a_gyro_that_reads_in_coarse_steps_is_not_called_stuck():
    run = lockstep(real_lidar("a1"), box(3), path=CORNERS, duration=60)
    change_gyro(run, lambda rate: round(rate / 0.0175) * 0.0175)
    assert run.run().outcome.message == "goal reached"
    assert not estimator(run).fault.set_gyro_aside


def test_encoders_that_freeze_on_a_speed_never_let_it_run_away():
    run = lockstep(GYRO)
    drive(run, Twist(0.1), 3)
    run.bus.faults["wheel_states"] = lambda sample: WheelSample(sample.stamp, None, (1.0, 1.0))
    drive(run, Twist(0.1), 15)
    assert run.trace["speed"].max() < 0.21
    drive(run, Twist(0.4), 5)
    assert says(run, "powertrain").startswith("halted: no wheel follows its duty")
    assert run.plant.duty == (0, 0)


@pytest.mark.parametrize("yaw_rate", [0.45, 0.5, 0.55])
def test_an_arc_about_the_inner_wheel_is_no_fault(yaw_rate):
    run = lockstep(GYRO)
    drive(run, Twist(0.1, 0, yaw_rate), 10)
    assert run.outcome.success
    assert run.plant.twist.wz == pytest.approx(yaw_rate, abs=0.03)
