import numpy as np
import pytest
from support import drive, lockstep, trail

from ugv.navigation.classic import curvature
from ugv.sim.summary import cross_track

ANGLES = np.linspace(0, 2 * np.pi, 100)
COURSES = {
    "square": [0, 1, 1 + 1j, 1j, 0],
    "eight": np.sin(ANGLES) * (1 + 1j * np.cos(ANGLES)) * np.exp(-0.25j * np.pi),
    "behind": [-0.5, -1.5],
    "goal": [1 + 1j],
    "repeats": [0, 0, 1, 1, 1, 1 + 1j],
}


def test_coulters_curvature():
    assert curvature(1 + 1j) == pytest.approx(1.0)
    assert curvature(3 - 4j) == pytest.approx(-8 / 25)


@pytest.mark.parametrize("course", COURSES)
def test_a_course_is_driven_to_its_real_end_and_the_robot_stays_there(course):
    path = np.array(COURSES[course], complex)
    run = lockstep(path=path, duration=60).run()
    assert run.outcome == (True, "goal reached")
    assert cross_track(path, trail(run)).max() < 0.15, "part of the path was skipped"
    assert abs(drive(run, None, 3).body.pose.point - path[-1]) < 0.02
    assert run.plant.duty == (0, 0)


def test_clicked_points_are_visited_in_order():
    run = lockstep(mode="follow", duration=60)
    for point in (1, 1 + 1j, 1j):
        run.stack.behaviour.add_point(point)
        drive(run, None, 0.5)
    nearest = [np.abs(trail(run.run()) - point).argmin() for point in (1, 1 + 1j, 1j)]
    assert nearest == sorted(nearest)
    assert np.abs(trail(run)[nearest] - [1, 1 + 1j, 1j]).max() < 0.15


def test_pose_truth_steers_by_the_truth_and_the_estimate_does_not():
    slipping = {"path": [0, 2], "slip": "0.2,0.2", "duration": 30}
    assert lockstep(pose="truth", **slipping).run().plant.body.pose.x == pytest.approx(2, abs=0.02)
    assert lockstep(**slipping).run().plant.body.pose.x == pytest.approx(1.6, abs=0.02)
