"""Telling a robot that is held from one that only slips."""

import pytest
from support import robot

from ugv.core.geometry import Pose
from ugv.odometry.bumps import BumpDetector

TURN = Pose(yaw=0.42)  # by the wheels, each of which rolls 84 mm


@pytest.mark.parametrize(
    ("actual", "is_bump"),
    [(Pose(0.01, 0, 0.05), True), (Pose(0.07, 0, 0.05), False), (Pose(0, 0, 0.3), False)],
    ids=["a corner is caught", "one side is on a wet patch", "it scrubs"],
)
def test_a_turn_is_a_bump_only_if_the_body_stands(actual, is_bump):
    detector = BumpDetector(robot())
    detector.add(TURN, actual, has_distance=True)
    assert (detector.take() is not None) == is_bump
