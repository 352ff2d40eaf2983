"""Stairs, mirrors, a tilted lidar, a long least range, and wheels that spin under another stack."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import (
    GYRO,
    LIDAR,
    box,
    drive,
    lockstep,
    oblong,
    real_lidar,
    says,
    send_goal,
    teleop,
    trail,
    watch,
    with_posts,
)

from ugv.config.room import Room, segments
from ugv.core import topics
from ugv.core.arena import Arena
from ugv.core.geometry import STOP, Twist
from ugv.core.grid import FREE
from ugv.core.obstacles import Source
from ugv.files.maps import read_map
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario
from ugv.sim.rays import cast

A1 = real_lidar("a1")
CLIFF = A1 | {"sensors.cliff": True, "base.wheelbase": 0.28}  # 6 cm from each end
STAIRS = Room(drops=((0.8, -0.5, 1.3, 0.5),))


def wheels_over(run, drop):
    wheels = np.array([0.14 + 0.125j, 0.14 - 0.125j, -0.14 + 0.125j, -0.14 - 0.125j])
    points = trail(run)[:, None] + wheels * np.exp(1j * run.trace["yaw"])[:, None]
    left, bottom, right, top = drop
    x, y = points.real, points.imag
    return bool(((x > left) & (x < right) & (y > bottom) & (y < top)).any())


def directions_of(scan):
    return np.exp(1j * (scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))))


@pytest.mark.parametrize(
    ("start", "speed"), [("0,0,0", 0.5), ("0,-0.5,0.5", 0.5), ("0,0,3.14", -0.5)]
)
def test_driven_at_stairs_it_stops_before_a_wheel_is_over_and_can_only_back_off(start, speed):
    run = lockstep(CLIFF, box(), lived_in=STAIRS, mode="manual", start=start)
    drive(run, Twist(speed), 7)
    teleop(run, Twist(speed), 2)
    assert (run.plant.sees_no_floor, wheels_over(run, STAIRS.drops[0])) == (True, False)
    assert "cliff" in says(run, "guard")
    assert not drive(run, Twist(-speed), 3).sees_no_floor


def test_a_goal_beyond_stairs_is_reached_round_them():
    run = lockstep(CLIFF, box(), lived_in=STAIRS, mode="follow", goal="1.65,0", duration=200).run()
    assert (run.outcome.message, wheels_over(run, STAIRS.drops[0])) == ("goal reached", False)


def test_a_cliff_sensor_that_goes_quiet_stops_the_robot():
    run = lockstep(CLIFF, box(), mode="manual")
    drive(run, Twist(0.2), 2)
    run.bus.faults["cliff"] = lambda reading: None
    assert drive(run, Twist(0.2), 2).duty == (0, 0)
    assert says(run, "guard") == "waiting for cliff"


def test_spinning_wheels_stop_another_programs_commands_and_not_teleops():
    run = lockstep(A1, box(), lived_in=Room(low=segments((0.8, -2, 0.8, 2))), mode="manual")
    assert drive(run, Twist(0.3), 12).body.pushing < 1.5
    assert "ran into" in says(run, "guard")
    assert teleop(run, Twist(0.1), 0.5).duty != (0, 0)


@pytest.mark.parametrize(("shows_lidar", "bumps"), [(False, 1), (True, 0)])
def test_a_mirror_is_met_at_a_crawl_if_at_all_and_closes_the_map(tmp_path, shows_lidar, bumps):
    walls = with_posts(oblong(-1, -1.5, 2, 1.5), -0.3 + 0.8j, width=0.3)
    others = walls.walls[~np.isclose(walls.walls.real, 2).all(axis=1)]
    sides = Arena(np.r_[others, [[2 - 1.5j, 2 - 0.8j], [2 + 0.4j, 2 + 1.5j]]])
    mirror = Room(low=segments((2, -0.8, 2, 0.4)))
    out = tmp_path / "map.yaml"
    run = lockstep(GYRO | LIDAR, sides, lived_in=mirror, mode="map", out=str(out), duration=200)

    def reflect(scan):
        """The room's image is seen through the opening."""
        pose = run.plant.body.pose
        heading = np.exp(1j * pose.yaw)
        image = cast(4 - others.conj() - pose.point, directions_of(scan) * heading)
        ends = pose.to_world(np.where(np.isfinite(image), image, 0) * directions_of(scan))
        at_plane = pose.y + (ends.imag - pose.y) * (2 - pose.x) / (ends.real - pose.x + 1e-9)
        through = (ends.real > 2) & (at_plane > -0.8) & (at_plane < 0.4)
        itself = (4 - pose.point.conjugate() - pose.point) / (directions_of(scan) * heading)
        image = np.where(shows_lidar & (abs(itself.imag) < 0.035), abs(itself.real), image)
        return scan._replace(ranges=np.where(through, image, scan.ranges))

    run.bus.faults["scan"] = reflect
    assert run.run().outcome.success
    by_mirror = run.trace["x"] > 1.75
    assert run.plant.body.bumps == bumps
    assert run.trace["speed"][by_mirror].max(initial=0) < 0.18
    grid = read_map(out)
    assert np.count_nonzero(grid.cells == FREE) * grid.resolution**2 == pytest.approx(8.7, abs=0.4)


def test_a_lidar_that_sees_the_floor_is_named_and_the_goal_is_reached():
    def strike(scan):
        floor = 2.3 / np.maximum(directions_of(scan).real, 1e-3)
        return scan._replace(ranges=np.where(scan.ranges > floor, floor, scan.ranges))

    run = lockstep(A1, oblong(-2, -3, 10, 3), mode="follow", goal="8,0.5", duration=90)
    run.bus.faults["scan"] = strike
    assert run.run().outcome.message == "goal reached"
    assert run.plant.body.pose.point == pytest.approx(8 + 0.5j, abs=0.15)
    assert "sees the floor 2.3 m ahead" in says(run, "guard")


def test_a_wall_that_the_wheels_spin_in_front_of_is_not_taken_for_the_floor():
    run = lockstep(A1, box(), mode="manual", slip="1,1")
    reports = watch(run, topics.OBSTACLES)
    teleop(run, Twist(0.3), 6)
    assert "floor" not in says(run, "guard")
    assert (reports[-1].in_map(Source.LIDAR).real > 1.9).sum() > 50


def test_with_a_least_range_of_45_cm_it_covers_round_corners_and_touches_nothing():
    def blind(scan):
        return scan._replace(
            range_min=0.45, ranges=np.where(scan.ranges < 0.45, math.nan, scan.ranges)
        )

    arena = Arena(np.r_[oblong(-1, -1, 2, 1).walls, oblong(0.9, -1, 1, 0.4).walls])
    run = lockstep(A1, arena, mode="cover", duration=300)
    run.bus.faults["scan"] = blind
    assert (run.run().outcome.success, run.plant.body.touches) == (True, 0)
    assert run.trace["x"].max() > 1.6


@pytest.mark.parametrize("least", [0.3, 0.38, 0.45])
def test_a_doorway_within_the_least_range_is_not_taken_for_narrower_than_it_is(least):
    def blind(scan):
        ranges = np.where(scan.ranges < least, math.nan, scan.ranges)
        return scan._replace(range_min=least, ranges=ranges)

    jambs = oblong(1, -1, 1.1, -0.21).walls, oblong(1, 0.21, 1.1, 1).walls
    run = lockstep(A1, Arena(np.vstack([oblong(-1, -1, 2.5, 1).walls, *jambs])), mode="follow")
    send_goal(run, 1.8)
    run.bus.faults["scan"] = blind
    assert (run.run().outcome.message, run.plant.body.touches) == ("goal reached", 0)
    assert run.plant.time < 15


@pytest.mark.parametrize("stated", [12.0, 100.0])
def test_a_lidar_that_reads_its_stated_range_for_no_return_covers_as_well(stated):
    def at_greatest(scan):
        is_lost = ~np.isfinite(scan.ranges) | (scan.ranges == 0)
        return scan._replace(range_max=stated, ranges=np.where(is_lost, stated, scan.ranges))

    run = lockstep(A1, box(1.2), mode="cover", duration=300)
    run.bus.faults["scan"] = at_greatest
    assert (run.run().outcome.success, run.plant.body.touches) == (True, 0)
    assert run.report.done == pytest.approx(0.95 * 2.34**2, abs=0.25)


def test_a_base_that_will_not_reverse_turns_away_from_a_sill_and_goes_round():
    sill = Room(low=segments((0.7, -0.3, 0.7, 0.3)))
    given = load_scenario({"robot": "turtlebot3", "goal": "1.8,0.3", "duration": 90})
    run = Lockstep(replace(given, arena=box(2.5), room=sill))
    farthest = [run.plant.body.pose]

    def refuse(twist):
        """As a Create 3 does, once it has backed 25 mm."""
        backed = -farthest[0].relative(run.plant.body.pose).x
        farthest[0] = run.plant.body.pose if twist.vx > 0 else farthest[0]
        return STOP if twist.vx < 0 and backed > 0.025 else twist

    run.bus.faults["base/command"] = refuse
    assert run.run().outcome.message == "goal reached"
    assert run.plant.body.bumps
