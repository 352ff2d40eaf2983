import math

import numpy as np
import pytest
from support import LIDAR, box, drive, lockstep, robot, scan_of, wall_ahead

from ugv.arena import Arena
from ugv.errors import InputError
from ugv.geometry import ORIGIN, STOP, Twist
from ugv.navigation.guard import Guard
from ugv.signals import State


def guard_seeing(scan, keys=None):
    guard = Guard(robot(LIDAR | (keys or {})))
    for now in np.arange(-1, 0.01, 0.02):
        guard.on_odom(now, State(now, ORIGIN, STOP))
    guard.obstacles.on_scan(0.0, scan)
    return guard


def test_teleop_wins_while_it_is_fresh():
    guard = guard_seeing(wall_ahead(5))
    assert guard.on_command(0.0, Twist(0.1), teleop=True) == Twist(0.1)
    assert guard.on_command(0.4, Twist(0.3)) is None
    guard.on_odom(0.6, State(0.6, ORIGIN, STOP))
    guard.obstacles.on_scan(0.6, wall_ahead(5, stamp=0.6))
    assert guard.on_command(0.6, Twist(0.3)) == Twist(0.3)


def test_it_slows_and_then_stops_as_a_wall_nears():
    speeds = [guard_seeing(wall_ahead(d)).on_command(0, Twist(0.5)).vx for d in (1, 0.4, 0.3, 0.24)]
    assert speeds[0] == 0.5
    assert speeds[0] > speeds[1] > speeds[2] > speeds[3] == 0


def test_moving_away_is_allowed_even_inside_the_margin():
    assert guard_seeing(wall_ahead(0.21)).on_command(0, Twist(-0.3)) == Twist(-0.3)


def test_a_turn_on_the_spot_is_refused_when_a_corner_would_hit():
    assert guard_seeing(wall_ahead(0.23)).on_command(0, Twist(wz=1.0)) == STOP
    assert guard_seeing(wall_ahead(0.29)).on_command(0, Twist(wz=1.0)) == Twist(wz=1.0)


def test_a_new_scan_revises_a_command_that_is_still_running():
    guard = guard_seeing(wall_ahead(5))
    guard.on_command(0.0, Twist(0.5))
    assert guard.tick(0.1) is None
    guard.obstacles.on_scan(0.2, wall_ahead(0.23))
    assert guard.tick(0.2) == STOP


@pytest.mark.parametrize("seed", range(6))
def test_no_stream_of_commands_touches_a_wall(seed):
    random, run = np.random.default_rng(seed), lockstep(LIDAR, box(0.8), seed=seed)
    for _ in range(30):
        twist = Twist(random.choice([-0.5, 0, 0.5, 0.5]), 0, random.choice([-1.5, 0, 0.4, 1.5]))
        drive(run, twist, random.uniform(0.2, 3))
    assert run.plant.distance > 3
    assert run.plant.body.touches == 0


def test_a_wall_beside_the_robot_does_not_slow_it():
    corridor = Arena(np.array([[-1 + 0.23j, 9 + 0.23j], [-1 - 0.23j, 9 - 0.23j]]))
    assert drive(lockstep(LIDAR, corridor), Twist(0.5), 5).body.pose.x > 2


def test_a_ranger_alone_stops_it_short_of_a_wall():
    plant = drive(lockstep({"sensors.rangers.front.x": 0.2}, box(1.0)), Twist(0.5), 6)
    assert plant.body.touches == 0
    assert 0.7 < plant.body.pose.x < 0.8


def test_a_wall_is_remembered_inside_the_lidars_least_range():
    guard = guard_seeing(wall_ahead(0.235))
    guard.obstacles.on_scan(
        0.1, scan_of([math.inf] * 90 + [0.0] * 180 + [math.inf] * 90, range_min=0.5)
    )
    assert guard.on_command(0.1, Twist(0.3)) == STOP


def test_a_mode_that_the_robot_cannot_do_is_refused():
    with pytest.raises(InputError, match="lidar or rangers"):
        Guard(robot()).set_mode("explore")
    with pytest.raises(InputError, match="did you mean 'follow'"):
        Guard(robot()).set_mode("folow")


def test_a_command_that_queued_while_the_guard_was_frozen_is_dropped():
    guard = Guard(robot())
    guard.tick(0.0)
    guard.on_odom(60.0, State(60.0, ORIGIN, STOP))
    assert guard.on_command(60.0, Twist(0.3)) is None
    guard.tick(60.01)
    assert guard.on_command(60.2, Twist(0.3)) == Twist(0.3)


def test_a_thin_wall_still_counts_when_it_goes_edge_on():
    ranges = np.full(360, np.inf)
    ranges[180:183] = 0.23, 0.3, 0.4
    guard = guard_seeing(scan_of(ranges))
    for now in np.arange(0.1, 3, 0.1):
        guard.on_odom(now, State(now, ORIGIN, STOP))
        guard.obstacles.on_scan(now, scan_of([math.inf] * 360, stamp=now))
    assert guard.on_command(now, Twist(0.3)) == STOP


def test_something_touching_the_side_does_not_blind_it_to_a_wall_ahead():
    keys = {
        "sensors.rangers.front.x": 0.2,
        "sensors.rangers.side.y": 0.1,
        "sensors.rangers.side.yaw": "90deg",
    }
    run = lockstep(keys, box(1.0))
    step = run.plant.step
    run.plant.step = lambda: (r := step())._replace(
        ranges=r.ranges and r.ranges | {"side": -math.inf}
    )
    assert 0.7 < drive(run, Twist(0.4), 6).body.pose.x < 0.79
