from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import drive, lockstep, robot, robot_yaml

from ugv.cli.demos.motor import MAXON
from ugv.core.errors import InputError
from ugv.drive import Cascade, CascadeSettings, DCMotor, DutyMap, Twist
from ugv.files.robots import read_robot

DC = {f"plant.dc.{name}": value for name, value in vars(replace(MAXON, gear_ratio=35)).items()}
CONCAVE = {
    "motor.tables.left.duty": [-1, -0.4, -0.15, 0.25, 0.5, 1],
    "motor.tables.left.speed": [-19, -14, 0, 0, 15, 20],
}


@pytest.mark.parametrize("dt", [1e-5, 1e-3, 0.02, 0.1])
def test_the_step_size_does_not_change_the_answer_even_through_a_reversal(dt):
    def slopes(time, state, volts):
        current, speed, _ = state
        torque = 7.19e-3 * (current - 0.0148 * np.tanh(speed * 100))
        return (volts - 4.1 * current - 7.19e-3 * speed) / 0.14e-3, torque / 5.12e-7, speed

    motor, angle, state = DCMotor(MAXON, load_inertia=4e-7), 0.0, [0, 0, 0]
    for duty in (1.0, -0.5):
        angle += sum(motor.step(duty, dt) for _ in range(round(0.1 / dt)))
        state = solve_ivp(slopes, (0, 0.1), state, "LSODA", args=[6 * duty], rtol=1e-8).y[:, -1]
    assert (motor.current, motor.speed, angle) == pytest.approx(state, rel=2e-3)


def test_friction_brings_a_coasting_motor_to_rest_and_holds_it():
    motor = DCMotor(MAXON)
    motor.step(1.0, 1.0)
    motor.step(0.0, 100.0)
    assert (motor.speed, motor.step(0.005, 1.0)) == (0, 0)


def test_the_cascades_gains_follow_from_the_motor():
    cascade = Cascade(
        DCMotor(MAXON),
        CascadeSettings(current_bandwidth=1000, speed_bandwidth=100),
        DutyMap.linear(1),
    )
    assert (cascade.current_loop.kp, cascade.current_loop.ki) == pytest.approx((0.14, 4100))
    assert (cascade.speed_loop.kp, cascade.speed_loop.ki) == pytest.approx(
        (1.5577e-3, 3.1154e-2), rel=1e-4
    )


@pytest.mark.parametrize("model", ["dc", "cascade"])
def test_the_plant_can_use_the_dc_motor_and_reports_its_current(model):
    run = lockstep(DC | {"plant.motor_model": model, "plant.mass": 3.0})
    assert drive(run, Twist(0.4), 4).twist.vx == pytest.approx(0.4, abs=0.005)
    current = run.trace["current_left"]
    # 1.5 kg at 1 m/s² on a 50 mm wheel is 75 mNm: 0.298 A through 35:1, plus rotor and friction.
    assert np.median(current[8:20]) == pytest.approx(0.324, rel=0.2)
    assert current[-50:].mean() == pytest.approx(0.0148, abs=0.002)


def test_the_plant_uses_a_duty_table_and_the_powertrain_inverts_it():
    open_loop = {"wheel_loop.kp": 0, "wheel_loop.ki": 0}
    plant = drive(lockstep(CONCAVE | open_loop, ideal=True), Twist(0.375), 3)
    assert plant.duty == pytest.approx((0.375, 0.375))
    assert drive(lockstep(CONCAVE | open_loop, ideal=True), Twist(-0.35), 3).duty == pytest.approx(
        (-0.275, -0.35)
    )
    assert plant.twist == pytest.approx((0.375, 0, 0), abs=1e-6)


def test_a_table_can_be_a_csv_beside_the_robot_file(write):
    write("left.csv", "duty,speed\n1,20\n0.2,0\n0.5,15\n")
    described, _ = read_robot(
        write("mine.yaml", robot_yaml({"motor.tables.left.file": "left.csv"}))
    )
    table = described.motor.table("left")
    assert DutyMap.measured(table.duty, table.speed).speed(-0.35) == pytest.approx(-7.5)


def test_noise_in_a_table_is_smoothed_into_a_rising_map():
    duty_map = DutyMap.measured([0.2, 0.6, 0.8, 1.0], [0, 10.2, 9.8, 12])
    assert [duty_map.speed(duty) for duty in (0.6, 0.8)] == pytest.approx([10, 10])
    assert duty_map.duty(10) == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        (DC | {"plant.dc.inductance": 0}, "plant.dc.inductance"),
        ({"plant.motor_model": "dc"}, "plant.dc.voltage"),
        (DC | {"plant.motor_model": "dc", "plant.dc.no_load_current": 14.8}, "no_load_current"),
        ({"plant.cascade.speed_bandwidth": 900}, "plant.cascade.speed_bandwidth"),
        (CONCAVE | {"motor.tables.left.speed": [-19, -14, 0, 0, 15, 9]}, "motor.tables.left.speed"),
        (CONCAVE | {"motor.tables.left.speed": [1, 2]}, "motor.tables.left"),
        ({"base.type": "mecanum"}, "base.wheelbase"),
    ],
)
def test_an_impossible_figure_is_refused_by_name(keys, name):
    with pytest.raises(InputError, match=name):
        robot(keys)
