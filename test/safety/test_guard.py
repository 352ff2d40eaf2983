import math

import numpy as np
import pytest
from support import LIDAR, box, drive, lockstep, scan_of, scenario, wall_ahead

from ugv.core.arena import Arena
from ugv.core.geometry import ORIGIN, STOP, Twist
from ugv.core.samples import State
from ugv.safety.guard import Guard
from ugv.sensing.lidar import ScanReader


def on_odom(guard, now, state):
    for handler in guard.inputs["odom"].handlers:
        handler(now, state)


def guard_seeing(scan, keys=None):
    guard = Guard(scenario(LIDAR | (keys or {})))
    for now in np.arange(-1, 0.01, 0.02):
        on_odom(guard, now, State(now, ORIGIN, STOP))
    reader = ScanReader(scenario(LIDAR).robot, guard.world.localizer.history)
    guard.on_scan = lambda now, scan: guard.world.sensors.on_sweep(now, reader.read(now, scan))
    guard.on_scan(0.0, scan)
    return guard


def answer(guard, action, *arguments):
    """What the guard sends on when it is called so, if anything."""
    sent = [None]
    guard.safe.deliver = sent.append
    action(*arguments)
    return sent[-1]


def passes(guard, now, twist):
    return answer(guard, guard.on_command, now, twist)


def test_teleop_wins_while_it_is_fresh():
    guard = guard_seeing(wall_ahead(5))
    assert answer(guard, guard.on_teleop, 0.0, Twist(0.1)) == Twist(0.1)
    assert passes(guard, 0.4, Twist(0.3)) is None
    on_odom(guard, 0.6, State(0.6, ORIGIN, STOP))
    guard.on_scan(0.6, wall_ahead(5, stamp=0.6))
    assert passes(guard, 0.6, Twist(0.3)) == Twist(0.3)


def test_it_slows_and_then_stops_as_a_wall_nears():
    speeds = [passes(guard_seeing(wall_ahead(d)), 0, Twist(0.5)).vx for d in (1, 0.4, 0.3, 0.23)]
    assert speeds[0] == 0.5
    assert speeds[0] > speeds[1] > speeds[2] > speeds[3] == 0


def test_moving_away_is_allowed_even_inside_the_margin():
    assert passes(guard_seeing(wall_ahead(0.21)), 0, Twist(-0.3)) == Twist(-0.3)


def test_a_turn_on_the_spot_is_refused_when_a_corner_would_hit():
    assert passes(guard_seeing(wall_ahead(0.23)), 0, Twist(wz=1.0)) == STOP
    assert passes(guard_seeing(wall_ahead(0.29)), 0, Twist(wz=1.0)) == Twist(wz=1.0)


def test_a_new_scan_revises_a_command_that_is_still_running():
    guard = guard_seeing(wall_ahead(5))
    passes(guard, 0.0, Twist(0.5))
    assert answer(guard, guard.tick, 0.1) is None
    assert answer(guard, guard.on_scan, 0.2, wall_ahead(0.23)) == STOP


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


@pytest.mark.parametrize("gap", [0.012, 0.025])
def test_a_wall_that_is_within_the_margin_ahead_is_not_crept_into(gap):
    assert passes(guard_seeing(wall_ahead(0.2 + gap)), 0, Twist(0.1)) == STOP


def test_a_wall_is_remembered_inside_the_lidars_least_range():
    guard = guard_seeing(wall_ahead(0.235))
    for now in np.arange(0.1, 3, 0.1):
        on_odom(guard, now, State(now, ORIGIN, STOP))
        ranges = wall_ahead(0.235).ranges
        ranges[ranges < 0.5] = math.inf
        guard.on_scan(now, scan_of(ranges, stamp=now, range_min=0.5))
    assert passes(guard, now, Twist(0.3)) == STOP


def test_a_command_that_queued_while_the_guard_was_frozen_is_dropped():
    guard = Guard(scenario())
    guard.tick(0.0)
    on_odom(guard, 60.0, State(60.0, ORIGIN, STOP))
    assert passes(guard, 60.0, Twist(0.3)) is None
    guard.tick(60.01)
    assert passes(guard, 60.2, Twist(0.3)) == Twist(0.3)


def test_a_thin_wall_still_counts_when_it_goes_edge_on():
    ranges = np.full(360, np.inf)
    ranges[180:183] = 0.23, 0.3, 0.4
    guard = guard_seeing(scan_of(ranges))
    guard.on_scan(0.05, scan_of(ranges, stamp=0.05))  # once could be speckle
    for now in np.arange(0.1, 3, 0.1):
        on_odom(guard, now, State(now, ORIGIN, STOP))
        guard.on_scan(now, scan_of([math.inf] * 360, stamp=now))
    assert passes(guard, now, Twist(0.3)) == STOP


def test_something_touching_the_side_does_not_blind_it_to_a_wall_ahead():
    keys = {
        "sensors.rangers.front.x": 0.2,
        "sensors.rangers.side.y": 0.1,
        "sensors.rangers.side.yaw": "90deg",
    }
    run = lockstep(keys, box(1.0))
    step = run.plant.step
    run.plant.step = lambda dt: (r := step(dt))._replace(
        ranges=r.ranges and r.ranges | {"side": -math.inf}
    )
    assert 0.7 < drive(run, Twist(0.4), 6).body.pose.x < 0.79
