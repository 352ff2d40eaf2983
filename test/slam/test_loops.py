"""Round a ring of corridors, too long for matching alone to hold the pose."""

import numpy as np
import pytest
from support import GYRO, LIDAR, box, drive, lockstep, map_error, room, until, watch, with_posts

from ugv.core import topics
from ugv.core.arena import Arena
from ugv.core.grid import OCCUPIED

# Each side has a bare stretch beyond the lidar's range, where the wheels count 4 % too much.
KEYS = LIDAR | GYRO | {"plant.lidar_range": 3.0, "limits.max_speed": 0.8}
LAP = [0, 12, 12 + 4j, 4j, 0]


def ring():
    outside = room(-1 - 1j, 13 - 1j, 13 + 5j, -1 + 5j)
    block = room(1 + 1j, 11 + 1j, 11 + 3j, 1 + 3j)
    posts = [x + 4.8j for x in (2, 3.5, 5.8, 7, 9.3)]
    return with_posts(Arena(np.vstack([outside.walls, block.walls])), *posts, width=0.3)


@pytest.fixture(scope="module")
def lap():
    worn = {"plant.radius_factor_left": 0.96, "plant.radius_factor_right": 0.96}
    run = lockstep(KEYS | worn, ring(), path=[*LAP, 2], duration=120)
    loop_corrections = watch(run, topics.LOOP_CORRECTION)
    until(run, lambda: run.plant.body.pose.point.imag > 3.5 and run.plant.body.pose.x < 4, 60)
    drifted = abs(map_error(run).point)
    return run.run(), loop_corrections, drifted


def test_closing_the_loop_takes_the_drift_out_of_the_pose(lap):
    run, loop_corrections, drifted = lap
    assert drifted > 0.15
    assert max(loop_correction.largest for loop_correction in loop_corrections) > 0.15
    assert abs(map_error(run).point) < 0.04
    assert (run.outcome.message, run.plant.body.touches) == ("goal reached", 0)


def test_odom_does_not_jump_with_it(lap):
    trace = lap[0].trace
    assert np.abs(np.diff(trace["odom_x"] + 1j * trace["odom_y"])).max() < 0.02


def test_the_grid_is_redrawn_with_single_walls(lap):
    run = lap[0]
    grid = run.parts["mapper"].renderer.grid()
    walls = grid.centres(*(grid.cells == OCCUPIED).nonzero())
    near_the_start = walls[np.abs(walls) < 2.5]
    assert max(run.scenario.arena.distance(point) for point in near_the_start) < 0.07


def test_driving_round_a_known_room_does_not_grow_the_graph():
    run = lockstep(LIDAR | GYRO, box(1.5), path=[0, *[0.8, 0.8j, -0.8, -0.8j] * 8], duration=200)
    graph = run.parts["mapper"].slam.keyframe_map.graph
    drive(run, None, 30)
    early, driven = (len(graph), len(graph.edges)), run.plant.distance
    assert run.run().plant.distance > 2.5 * driven
    assert (len(graph), len(graph.edges)) == early


@pytest.mark.parametrize(("places", "width"), [((1.2 + 0.5j, 1.2 + 0.7j), 0.1), ((-0.8,), 0.4)])
def test_someone_who_keeps_pace_down_a_bare_corridor_does_not_hold_the_pose_back(places, width):
    corridor = Arena(np.array([[-40 + 1j, 60 + 1j], [-40 - 1j, 60 - 1j]]))
    run = lockstep(LIDAR | GYRO, corridor, path=[0, 6])
    while run.plant.body.pose.x < 5.5:
        assert run.plant.time < 60
        here = run.plant.sensors._centre = run.plant.body.pose.point
        run.plant.sensors._walls = with_posts(
            corridor, *(here + np.array(places)), width=width
        ).walls
        run.step()
    assert abs(map_error(run).point) < 0.2
