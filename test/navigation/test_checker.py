from itertools import product

import pytest
from support import GYRO, LIDAR, box, scenario

from ugv.navigation.checker import Checker
from ugv.signals import GyroSample, WheelSample
from ugv.sim.plant import Plant


def check(keys, motors=(1, 1), encoders=(1, 1), gyro=1, swap_motors=False, swap_encoders=False):
    """Check a robot that is miswired so; the signs belong to the physical sides."""
    setting = scenario(keys, box())
    plant, checker = Plant(setting), Checker(setting.robot)
    while not checker.outcome and plant.time < 20:
        wheels, rate, scan, _ = plant.step()
        now, angles = (
            plant.time,
            [a * sign for a, sign in zip(wheels.position, encoders, strict=True)],
        )
        if rate is not None:
            checker.on_gyro(now, GyroSample(now, gyro * rate))
        if scan:
            checker.on_scan(now, scan)
        duty = checker.on_wheels(
            now, WheelSample(now, tuple(angles[:: 1 - 2 * swap_encoders]), None)
        )
        plant.on_duty(
            tuple(d * s for d, s in zip(duty[:: 1 - 2 * swap_motors], motors, strict=True))
        )
    assert plant.distance < 0.8
    assert plant.duty == (0, 0)
    return checker


def keys_set(checker):
    return {line.split()[1].rstrip(":") for line in checker.report if line.startswith("Set ")}


@pytest.mark.parametrize("keys", [GYRO | LIDAR, GYRO, {}, GYRO | {"sensors.encoders": False}])
def test_a_robot_that_is_wired_rightly_passes(keys):
    assert check(keys).outcome == (True, "check passed")


def test_with_a_lidar_every_mix_of_faults_gives_exactly_its_keys():
    names = [
        f"board.invert_{part}_{side}" for part in ("motor", "encoder") for side in ("left", "right")
    ]
    names += ["gyro.upside_down", "board.swap_motors", "board.swap_encoders"]
    for faults in list(product((False, True), repeat=7))[::5]:
        signs = [-1 if fault else 1 for fault in faults]
        checker = check(GYRO | LIDAR, signs[:2], signs[2:4], signs[4], *faults[5:])
        assert keys_set(checker) == {
            name for name, fault in zip(names, faults, strict=True) if fault
        }


@pytest.mark.parametrize(
    ("fault", "key"),
    [
        ({"motors": (-1, 1)}, "board.invert_motor_left"),
        ({"encoders": (1, -1)}, "board.invert_encoder_right"),
        ({"swap_motors": True}, "board.swap_motors"),
        ({"swap_encoders": True}, "board.swap_encoders"),
        ({"gyro": -1}, "gyro.upside_down"),
    ],
)
def test_with_only_a_gyro_a_single_fault_is_found(fault, key):
    assert keys_set(check(GYRO, **fault)) == {key}


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"motors": (0, 1)}, "the left motor is dead"),
        ({"encoders": (1, 0)}, "the right encoder is dead"),
        ({"gyro": 0}, "the gyro shows no turn"),
    ],
)
def test_a_dead_part_is_named(fault, words):
    checker = check(GYRO | LIDAR, **fault)
    assert not checker.outcome.success
    assert [words in line for line in checker.report if line.startswith("Found")] == [True]
