import math

import numpy as np
import pytest
from support import GYRO, LIDAR, box, divided, drive, least_gap, lockstep, robot_yaml

from ugv.core.errors import InputError
from ugv.core.footprint import Footprint
from ugv.core.geometry import Twist
from ugv.files.calibrated import write_calibrated
from ugv.files.robots import read_robot

TRIANGLE = Footprint.around(np.array([0.4, -0.2 + 0.3j, 0.0, -0.2 - 0.3j]))
NO_RECTANGLE = {"base.length": None, "base.width": None}
LONG_NOSE = NO_RECTANGLE | {"base.footprint": "[[0.4, 0], [-0.1, 0.15], [-0.1, -0.15]]"}
ROUND = NO_RECTANGLE | {
    "base.footprint": str(
        [
            [0.17 * math.cos(n * math.tau / 16), 0.17 * math.sin(n * math.tau / 16)]
            for n in range(16)
        ]
    )
}


def test_a_polygon_has_the_distances_and_the_radii_of_its_hull():
    assert TRIANGLE.vertices == (-0.2 - 0.3j, 0.4, -0.2 + 0.3j)
    assert TRIANGLE.gaps(np.array([0, 0.5, -0.5, -0.5 + 0.7j])) == pytest.approx([0, 0.1, 0.3, 0.5])
    assert (TRIANGLE.radius, TRIANGLE.inscribed_radius) == pytest.approx((0.4, 0.4 / math.sqrt(5)))
    assert TRIANGLE.just_outside(0j, np.array([1, -1, 1j])) == pytest.approx(
        [0.405, -0.205, 0.205j]
    )


def test_a_rectangles_short_cut_agrees_with_the_polygons_search():
    rectangle = Footprint.rectangle(0.4, 0.3)
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (20, 30, 2)) @ np.array([1, 1j])
    assert rectangle.gaps(points) == pytest.approx(Footprint.around(rectangle.corners).gaps(points))


@pytest.mark.parametrize(
    ("start", "end", "misses"),
    [
        (0.39 - 1j, 0.39 + 1j, False),
        (0.41 - 1j, 0.41 + 1j, True),  # past the nose, and beyond no one edge
        (-0.05, 0.05, False),  # wholly inside
        (0.5, 1.0, True),
    ],
)
def test_a_wall_is_told_to_meet_or_to_miss_it(start, end, misses):
    assert TRIANGLE.misses(np.array([start], complex), np.array([end], complex)) == misses


@pytest.mark.parametrize(("speed", "reach"), [(0.4, 0.4), (-0.4, 0.1)])
def test_the_guard_stops_an_off_centre_robot_by_its_own_nose_and_tail(speed, reach):
    run = lockstep(LIDAR | LONG_NOSE, box(1))
    plant = drive(run, Twist(speed), 8)
    assert (plant.body.touches, abs(plant.body.pose.x)) == (
        0,
        pytest.approx(0.96 - reach, abs=0.03),
    )


def test_a_round_robot_takes_a_door_that_the_corners_of_a_square_one_would_not_clear():
    arena = divided(0.52)
    run = lockstep(GYRO | LIDAR | ROUND, arena, mode="follow", goal="2,0", duration=60).run()
    assert (run.outcome.message, least_gap(run, arena) > 0.02) == ("goal reached", True)


@pytest.mark.parametrize(
    "written", ["[[0.4, 0], [-0.1, 0.15], [-0.1, -0.15]]", [[0.4, 0], [-0.1, 0.15], [-0.1, -0.15]]]
)
def test_it_is_read_as_text_or_as_a_list_and_outlasts_calibration(write, tmp_path, written):
    source = write("mine.yaml", robot_yaml(NO_RECTANGLE | {"base.footprint": written}))
    write_calibrated(source, tmp_path / "new.yaml", {"base.track_factor": 1.5})
    robot, _ = read_robot(tmp_path / "new.yaml")
    assert (robot.footprint.vertices, robot.swath) == ((-0.1 - 0.15j, 0.4, -0.1 + 0.15j), 0.3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"base.footprint": "[[1, 0], [-1, 1], [-1, -1]]"}, "keep one"),
        (NO_RECTANGLE | {"base.footprint": "[[1, 0], [-1, 1]]"}, "3 to 64 corners"),
        (NO_RECTANGLE | {"base.footprint": "0.3"}, "3 to 64 corners"),
        (NO_RECTANGLE | {"base.footprint": "[[1, 0], [2, 1], [2, -1]]"}, "inside it"),
        (NO_RECTANGLE | {"base.footprint": "[[1, 0], [0, 0], [-1, 0]]"}, "inside it"),
        (NO_RECTANGLE | {"base.footprint": "[[200, 0], [-90, 150], [-90, -150]]"}, "write metres"),
    ],
)
def test_a_bad_footprint_gets_one_line(write, keys, words):
    with pytest.raises(InputError, match=words):
        read_robot(write("mine.yaml", robot_yaml(keys)))
