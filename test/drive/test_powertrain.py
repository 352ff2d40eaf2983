import math

import numpy as np
import pytest
from support import drive, lockstep, scenario

from ugv.config.sanity_checks import mirrored_tables
from ugv.core.geometry import STOP, Twist
from ugv.core.samples import WheelSample
from ugv.drive.duty_map import DutyMap
from ugv.drive.powertrain import Powertrain

UNEQUAL = {"plant.motor_gain_right": 0.8, "plant.deadband": 0.1}
FAST = {"limits.max_speed": 2.0, "limits.max_yaw_rate": 5.0}


def test_the_duty_map_inverts_across_its_deadband():
    duty_map = DutyMap.linear(18.0, 0.1)
    assert [duty_map.speed(d) for d in (-1, -0.1, 0.05, 0.55, 2)] == pytest.approx(
        [-18, 0, 0, 9, 18]
    )
    assert [duty_map.duty(s) for s in (-9, 0, 1e-9, 9, 99)] == pytest.approx(
        [-0.55, 0, 0.1, 0.55, 1]
    )


def test_the_wheel_loop_makes_up_for_unequal_motors():
    plant = drive(lockstep(UNEQUAL), Twist(0.3, 0, 0.5), 4)
    assert plant.twist == pytest.approx((0.3, 0, 0.5), abs=0.005)


def test_a_command_past_the_limits_keeps_its_arc():
    plant = drive(lockstep(), Twist(2.0, 0, 2.0), 4)
    assert plant.twist == pytest.approx((0.5, 0, 0.5), abs=0.005)


def test_acceleration_is_limited():
    run = lockstep({"limits.max_accel": 0.25}, ideal=True)
    drive(run, Twist(0.5), 4)
    assert np.diff(run.trace["speed"][::10]).max() / 0.2 == pytest.approx(0.25, rel=0.15)


def test_when_a_weak_side_saturates_the_arc_is_kept():
    plant = drive(lockstep(UNEQUAL | FAST), Twist(1.0, 0, 1.0), 6)
    assert plant.duty[1] == pytest.approx(1, abs=0.01)
    assert plant.twist.vx / plant.twist.wz == pytest.approx(1.0, rel=0.02)


def test_after_long_saturation_a_slower_command_is_met_without_windup():
    run = lockstep(UNEQUAL | FAST | {"limits.max_accel": 5.0})
    drive(run, Twist(2.0), 10)
    assert drive(run, Twist(0.3), 1.0).twist.vx == pytest.approx(0.3, abs=0.02)


def test_a_zero_command_ends_in_zero_duty_and_no_creep():
    run = lockstep(UNEQUAL)
    drive(run, Twist(0.4, 0, 0.4), 3)
    stopped = drive(run, STOP, 2).body.pose
    assert run.plant.duty == (0, 0)
    assert drive(run, STOP, 5).body.pose == pytest.approx(stopped, abs=1e-5)


def test_silence_stops_it_after_half_a_second_and_the_next_command_resumes():
    run = lockstep()
    drive(run, Twist(0.4), 3)
    assert drive(run, None, 0.44).twist.vx == pytest.approx(0.4, abs=0.01)
    assert drive(run, None, 0.6).duty == (0, 0)
    assert drive(run, Twist(0.4), 2).twist.vx == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 1e308])
def test_nothing_in_a_message_makes_a_duty_that_is_not_finite(bad):
    powertrain, duties = Powertrain(scenario()), []
    powertrain.outputs[0].deliver = lambda duty: duties.extend(duty.duties)
    for step in range(100):
        now, value = step * 0.02, bad if step % 3 == 0 else 0.1 * step
        twist = Twist(value, value, value) if step % 7 == 0 else Twist(0.2)
        powertrain.on_guarded_command(now, twist)
        powertrain.on_wheels(now, WheelSample(now, (value, value), (value, 5.0)))
    assert any(duties)
    assert all(abs(duty) <= 1 for duty in duties)


def test_without_feedback_it_sends_zero_and_says_what_it_lacks():
    powertrain = Powertrain(scenario())
    powertrain.on_guarded_command(0.0, Twist(0.3))
    powertrain.tick(0.1)
    assert powertrain.outputs[0].last.duties == (0, 0)
    assert powertrain.status(0.1).message == "waiting for wheel_states"


@pytest.mark.parametrize("way", [1, -1])
def test_a_table_with_no_speed_one_way_is_mirrored_and_that_is_said(way):
    table = {"duty": [-1, -0.5, 0, 0.5, 1], "speed": [0, 0, 0, 10, 20]}
    keys = {
        f"motor.tables.{side}.{name}": [way * value for value in values]
        for side in ("left", "right")
        for name, values in table.items()
    }
    run = lockstep(keys)
    for speed in (0.3, -0.3):
        assert drive(run, Twist(speed), 3).duty == pytest.approx((speed, speed), abs=0.01)
    assert drive(run, Twist(wz=1.0), 3).twist.wz == pytest.approx(1.0, abs=0.01)
    assert ("reverse row" if way > 0 else "forward row") in next(
        mirrored_tables(run.scenario.robot)
    )
