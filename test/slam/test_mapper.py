import math

import numpy as np
import pytest
from support import GYRO, LIDAR, box, drive, estimator, lockstep, map_error, room, until, with_posts

from ugv.core.arena import Arena
from ugv.core.geometry import Twist
from ugv.core.grid import FREE, OCCUPIED, UNKNOWN


def test_the_map_corrects_a_drifting_odometry():
    keys = LIDAR | GYRO | {"plant.gyro_scale": 1.08}
    run = lockstep(keys, box(), mode="explore", duration=60).run()
    assert abs(estimator(run).state.pose.point - run.plant.body.pose.point) > 0.5
    assert map_error(run) == pytest.approx((0, 0, 0), abs=0.04)


def test_the_grid_has_thin_walls_where_they_are_and_is_unknown_beyond():
    run = lockstep(LIDAR, room(-1 - 1j, 2.01 - 1j, 2.01 + 1j, -1 + 1j), start="0.5,0,30deg")
    drive(run, Twist(wz=1.0), 6)
    grid = run.parts["mapper"].renderer.grid()
    walls = grid.centres(*(grid.cells == OCCUPIED).nonzero())
    assert max(run.scenario.arena.distance(point) for point in walls) < 0.025
    assert len(walls) > 10 / 0.025
    assert [grid.at(point) for point in (0j, 1.9 + 0.9j, 2.3 + 0j)] == [FREE, FREE, UNKNOWN]


def test_in_a_corridor_it_holds_the_width_and_leaves_the_length_to_odometry():
    corridor = Arena(np.array([[-40 + 1j, 60 + 1j], [-40 - 1j, 60 - 1j]]))
    run = lockstep(
        LIDAR | GYRO | {"plant.radius_factor_left": 0.95, "plant.radius_factor_right": 0.95},
        corridor,
    )
    travelled = drive(run, Twist(0.5), 30).body.pose.x
    assert map_error(run) == pytest.approx((travelled / 0.95 - travelled, 0, 0), abs=0.04)
    assert (
        dict(run.parts["mapper"].status(run.plant.time).values)["directions left to odometry"] == 1
    )
    grid = run.parts["mapper"].renderer.grid()
    assert grid.cells.shape[1] * grid.resolution > travelled, "the grid did not grow"


def test_an_obstacle_that_leaves_is_cleared():
    arena = Arena(np.r_[box().walls, [[1 - 0.3j, 1 + 0.3j]]])
    run = lockstep(LIDAR, arena)
    drive(run, None, 2)
    assert OCCUPIED in [run.parts["mapper"].renderer.grid().at(x + 0j) for x in (0.99, 1.01)]
    run.plant.sensors._walls = box().walls
    drive(run, None, 30)
    assert [run.parts["mapper"].renderer.grid().at(x + 0j) for x in (0.99, 1.01)] == [FREE, FREE]


def test_resetting_odometry_leaves_the_pose_in_the_map_alone():
    run = lockstep(LIDAR, box())
    drive(run, Twist(0.3, 0, 0.5), math.pi)
    estimator(run).reset()
    drive(run, Twist(0.3), 1)
    assert map_error(run) == pytest.approx((0, 0, 0), abs=0.02)


def test_a_scan_that_spans_a_reset_of_odometry_does_not_move_the_pose():
    run = lockstep(LIDAR | {"plant.lidar": "lds02"}, box())
    drive(run, Twist(0.3, 0, 0.3), 4)
    estimator(run).reset()
    for _ in range(30):
        drive(run, Twist(0.3), 0.02)
        assert map_error(run) == pytest.approx((0, 0, 0), abs=0.05)


def test_a_thin_wall_stays_in_the_map_while_the_robot_crosses_its_line():
    leaf = Arena(np.array([[0.012 + 0.4j, 0.112 + 1.4j]]))
    arena = Arena(np.r_[box().walls, leaf.walls])
    run = lockstep(LIDAR | {"plant.lidar": "a1"}, arena, start="-0.6,0,0")
    drive(run, None, 2)
    drawn = []
    for _ in range(20):
        drive(run, Twist(0.05), 1)
        grid = run.parts["mapper"].renderer.grid()
        walls = grid.centres(*(grid.cells == OCCUPIED).nonzero())
        drawn.append(np.mean([np.abs(walls - dot).min() < 0.06 for dot in leaf.dotted(0.05)]))
    assert run.plant.body.pose.x > 0.3
    assert min(drawn) > 0.9


def on_map(run, place):
    grid = run.parts["mapper"].renderer.grid()
    return bool((np.abs(grid.centres(*(grid.cells == OCCUPIED).nonzero()) - place) < 0.06).any())


@pytest.mark.parametrize("lidar", ["lds02", "neato"])
def test_a_thin_leg_is_not_forgotten_from_where_beams_slip_past_it(lidar):
    leg = 1.5 + 0.2j
    arena = with_posts(box(2.5), leg, width=0.02)
    run = lockstep(LIDAR | {"plant.lidar": lidar}, arena, start="0.9,0,0")
    drive(run, None, 5)
    drive(run, Twist(-0.3), 8)
    for _ in range(40):
        drive(run, None, 1)
        assert on_map(run, leg)


def test_a_wall_that_has_gone_is_cleared_even_from_on_its_own_line():
    arena = Arena(np.r_[box().walls, [[0.6j, 1.4j]]])
    run = lockstep(LIDAR | {"plant.lidar": "a1"}, arena, start="-0.98,0,0")
    drive(run, Twist(0.3), 3)
    drive(run, None, 1)
    assert abs(run.plant.body.pose.x) < 0.05
    assert on_map(run, 1j)
    run.plant.sensors._walls = box().walls
    run.plant.sensors._centre = run.plant.body.pose.point
    until(run, lambda: not on_map(run, 1j), within=run.scenario.robot.pursuit.patience)
