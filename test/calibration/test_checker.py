import math
from itertools import product

import pytest
from support import BY_JOINTS, GYRO, LIDAR, box, lockstep, real_lidar, robot

from ugv.boards.wiring import by_channel, by_side
from ugv.core.samples import WheelSample
from ugv.run.lockstep import Lockstep
from ugv.sim.plant import Plant


def check(keys, motors=(1, 1), encoders=(1, 1), gyro=1, swap_motors=False, swap_encoders=False):
    """Check a robot that is miswired so; the signs belong to the physical sides."""

    def miswired_wheels(sample):
        angles = [angle * sign for angle, sign in zip(sample.position, encoders, strict=True)]
        channels = tuple(angles[::-1] if swap_encoders else angles)
        return WheelSample(sample.stamp, channels, None)

    def miswired_duty(duty):
        duties = duty.duties[::-1] if swap_motors else duty.duties
        return duty._replace(duties=tuple(d * s for d, s in zip(duties, motors, strict=True)))

    run = lockstep(keys, box(), mode="check", duration=20)
    run.bus.faults["wheel_states"] = miswired_wheels
    run.bus.faults["motor_duty"] = miswired_duty
    run.bus.faults["imu/data"] = lambda sample: sample._replace(yaw_rate=gyro * sample.yaw_rate)
    run.run()
    assert run.plant.distance < 0.8
    assert run.plant.duty == (0, 0)
    return run


def report(run):
    return [status.message for status in run.bus.said]


def keys_set(run):
    return {line.split()[1].rstrip(":") for line in report(run) if line.startswith("Set ")}


def answers(run):
    """For each thing that the user may have seen, what to do."""
    lines = (line.removeprefix("If ") for line in report(run) if line.startswith("If "))
    return dict(line.split(": ", 1) for line in lines)


def advised(run, seen):
    steps = answers(run)[seen].split("; ") if seen in answers(run) else report(run)
    pairs = (step[4:].split(": ") for step in steps if step.lower().startswith("set "))
    return {key: value == "true" for key, value in pairs}


@pytest.mark.parametrize("keys", [GYRO | LIDAR, LIDAR, BY_JOINTS | GYRO | LIDAR])
def test_a_robot_that_is_wired_rightly_passes_where_a_lidar_sees_it_move(keys):
    assert check(keys).outcome.message == "check passed"


def test_the_live_line_is_told_which_side_to_watch():
    run = lockstep(GYRO, box(), mode="check", duration=20)
    checker, shown = run.parts["checker"], []
    while not checker.finished:
        shown.append(dict(checker.status(run.bus.now).values).get("doing"))
        run.step()
    wanted = [f"watch: the {side} side should roll forwards" for side in ("left", "right")]
    assert list(dict.fromkeys(filter(None, shown))) == wanted


def test_a_lidar_that_the_robot_file_does_not_mention_is_named():
    fitted = lockstep(GYRO | LIDAR, box()).scenario
    described = lockstep(GYRO, box(), mode="check", duration=20).scenario
    run = Lockstep(described, Plant(fitted)).run()
    assert run.outcome.message == "check passed"
    assert "set sensors.lidar: true" in report(run)[-1]
    assert not any("sensors.lidar" in line for line in report(check(GYRO | LIDAR)))


@pytest.mark.parametrize(
    ("keys", "count"), [(GYRO, 4), ({}, 8), (GYRO | {"sensors.encoders": False}, 4), (BY_JOINTS, 8)]
)
def test_without_a_lidar_there_is_no_pass_but_an_answer_for_each_thing_seen(keys, count):
    run = check(keys)
    assert (run.outcome.success, len(answers(run))) == (False, count)
    assert answers(run)["left forwards, then right forwards"] == "the wiring is right"


@pytest.mark.parametrize(
    "keys", [{}, GYRO, LIDAR, GYRO | LIDAR], ids=["none", "gyro", "lidar", "both"]
)
@pytest.mark.parametrize("swaps", list(product((False, True), repeat=2)))
def test_every_wiring_fault_leads_to_the_keys_that_drive_rightly(keys, swaps):
    for *motors, left_encoder, right_encoder in product((1, -1), repeat=4):
        encoders = (left_encoder, right_encoder)
        run = check(keys, motors, encoders, 1, *swaps)
        sides = (1, 0) if swaps[0] else (0, 1)
        seen = ", then ".join(
            f"{('left', 'right')[side]} {'forwards' if motors[side] > 0 else 'backwards'}"
            for side in sides
        )
        changes = advised(run, seen)
        assert all(key.startswith("board.") for key in changes), (motors, encoders)
        wiring = robot(changes).board

        channels = by_channel(wiring, (0.2, 0.7))
        wheels = [channels[sides[side]] * motors[side] for side in (0, 1)]
        counted = [wheel * sign for wheel, sign in zip(wheels, encoders, strict=True)]
        readings = by_side(wiring, tuple(counted[::-1] if swaps[1] else counted))
        assert (wheels, readings) == ([0.2, 0.7], (0.2, 0.7))


def test_on_a_waveshare_a_reversed_encoder_is_rewired_and_never_given_a_key():
    run = check(LIDAR | {"board.driver": "waveshare"}, encoders=(-1, 1))
    assert (keys_set(run), "Swap the A and B wires of the left wheel's encoder" in report(run)) == (
        set(),
        True,
    )


def test_with_a_lidar_every_mix_of_faults_gives_exactly_its_keys():
    names = [
        f"board.invert_{part}_{side}" for part in ("motor", "encoder") for side in ("left", "right")
    ]
    names += ["gyro.upside_down", "board.swap_motors", "board.swap_encoders"]
    for faults in list(product((False, True), repeat=7))[::5]:
        signs = [-1 if fault else 1 for fault in faults]
        run = check(GYRO | LIDAR, signs[:2], signs[2:4], signs[4], *faults[5:])
        assert keys_set(run) == {name for name, fault in zip(names, faults, strict=True) if fault}


def test_a_gyro_that_is_upside_down_is_told_by_what_the_user_saw():
    seen = "left forwards, then right forwards"
    assert advised(check(GYRO, gyro=-1), seen) == {"gyro.upside_down": True}


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"motors": (0, 1)}, "the left motor is dead"),
        ({"encoders": (1, 0)}, "the right encoder is dead"),
        ({"gyro": 0}, "the gyro shows no turn"),
    ],
)
def test_a_dead_part_is_named(fault, words):
    run = check(GYRO | LIDAR, **fault)
    assert not run.outcome.success
    assert [words in line for line in report(run) if line.startswith("Found")] == [True]


@pytest.mark.parametrize("keys", [GYRO, real_lidar("a1", calibrated=False)])
def test_a_gyro_in_degrees_is_named_and_the_scale_that_is_advised_mends_it(keys):
    run = check(keys, gyro=180 / math.pi)
    assert keys_set(run) == {"gyro.scale"}
    (advice,) = (float(line.split()[-1]) for line in report(run) if line.startswith("Set "))
    assert advice == pytest.approx(math.pi / 180, rel=1e-3)
    assert not [line for line in report(check(keys | {"gyro.scale": advice})) if "Found" in line]


@pytest.mark.parametrize("lidar", ["a1", "lds02", "neato", "urg"])
@pytest.mark.parametrize(
    ("mount", "words"),
    [
        ({}, None),
        ({"lidar.yaw": math.pi}, "backwards"),
        ({"lidar.yaw": math.pi / 2}, "sideways"),
        ({"lidar.yaw": -math.pi / 2}, "sideways"),
        ({"lidar.upside_down": True}, "upside down"),
    ],
)
def test_a_lidar_that_is_mounted_otherwise_than_described_is_named(lidar, mount, words):
    keys = real_lidar(lidar, calibrated=False) | {"lidar.x": 0.05}
    run = lockstep(keys, box(), mode="check", duration=20)
    run.plant.sensors = lockstep(keys | mount, box()).plant.sensors
    found = [line for line in report(run.run()) if line.startswith("Found")]
    assert found == ([f"Found: the lidar is mounted {words}"] if words else [])
    advice = [line.split()[1:] for line in report(run) if line.startswith("Set ")]
    advised = {key[:-1]: value == "true" or float(value) for key, value in advice}
    if "lidar.yaw" in advised and words == "backwards":
        advised["lidar.yaw"] = abs(advised["lidar.yaw"])
    assert advised == pytest.approx(mount, abs=1e-3)
