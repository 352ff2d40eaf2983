"""Another node on the motors' or the wheels' topic halts the robot, if it really sends."""

import math

import pytest
from support import BY_JOINTS, drive, estop, lockstep, robot, says

from ugv.core import topics
from ugv.core.geometry import STOP, Twist
from ugv.core.samples import Duty, Joints, WheelSample
from ugv.drive.conflicts import Interleaving

OUR_JOINTS = [*BY_JOINTS["board.left_joints"], *BY_JOINTS["board.right_joints"]]
BASE = topics.base_command(stamped=False)


def drive_beside(run, topic, message, seconds=2):
    """While another node sends the message at 10 Hz."""
    for _ in range(10 * seconds):
        run.bus.publish(topic, message)
        drive(run, Twist(0.3), 0.1)


@pytest.mark.parametrize(
    ("keys", "topic", "message", "words"),
    [
        ({}, topics.DUTY, Duty(0, (0.5, 0.5)), "also commands the motors"),
        ({}, topics.DUTY, Duty(0, (0.0, 0.0)), "also commands the motors"),
        ({}, topics.WHEELS, WheelSample(0, (0.0, 0.0), None), "second publisher"),
        (BY_JOINTS, BASE, Twist(0.1), "also commands the motors"),
        (BY_JOINTS, BASE, STOP, "also commands the motors"),
        (BY_JOINTS, topics.BASE_JOINTS, Joints(0, dict.fromkeys(OUR_JOINTS, 0.0), {}), "second"),
    ],
)
def test_a_second_sender_halts_the_robot_until_it_has_gone(keys, topic, message, words):
    run = lockstep(keys)
    drive(run, Twist(0.3), 2)
    drive_beside(run, topic, message)
    assert words in says(run, "powertrain")
    assert not run.outcome.success
    assert drive(run, None, 4).duty == (0, 0)
    estop(run, False)
    assert drive(run, Twist(0.3), 2).twist.vx == pytest.approx(0.3, abs=0.02)


def test_an_arms_joints_on_the_same_topic_are_no_conflict():
    run = lockstep(BY_JOINTS)
    drive_beside(run, topics.BASE_JOINTS, Joints(0, {"elbow": 0.0}, {}), seconds=4)
    assert (run.outcome.success, says(run, "driver")) == (True, "connected")


@pytest.mark.parametrize(
    ("samples", "is_conflict"),
    [
        ([(n, 0.0) for first in range(1, 9) for n in (first, first + 500)], True),
        ([(n, 0.0) for n in (*range(500, 510), *range(1, 10))], False),  # a restart
        ([(None, 3000.0 * (n % 150 == 149)) for n in range(900)], False),  # a spike every 3 s
        ([(None, math.pi * (-1) ** n) for n in range(50)], False),  # at rest, where it wraps
    ],
)
def test_two_publishers_are_told_from_one_with_flaws(samples, is_conflict):
    interleaving = Interleaving(robot())
    verdicts = [
        interleaving.add(0.02 * step, sequence, 0.02 * step, (angle, angle))
        for step, (sequence, angle) in enumerate(samples)
    ]
    assert any(verdicts) == is_conflict
