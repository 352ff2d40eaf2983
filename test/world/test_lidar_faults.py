"""The whole stack behind real lidars, and behind lidars that fail."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support import (
    GYRO,
    LIDAR,
    box,
    drive,
    lockstep,
    real_lidar,
    room,
    says,
    teleop,
    walls_moved,
    with_posts,
)

from ugv.core.arena import Arena
from ugv.core.geometry import Twist
from ugv.core.grid import FREE, OCCUPIED
from ugv.sensing.polar_scan import DIRECTIONS
from ugv.world.blind_spot import BlindSpot

LIDARS = ("a1", "lds02", "neato", "urg")
LOST = (math.inf, 0.0, math.nan, 99.0)
HALL = room(-1.5 - 1.5j, 4 - 1.5j, 4 + 1.5j, -1.5 + 1.5j)


def change_beams(run, change):
    """`change` edits the ranges in place, given each beam's bearing from the lidar."""

    def changed(scan):
        ranges = scan.ranges.copy()
        angles = scan.angle_min + scan.angle_increment * np.arange(len(ranges))
        change(ranges, np.angle(np.exp(1j * angles)))
        return scan._replace(ranges=ranges)

    run.bus.faults["scan"] = changed


def lose_beams(run, reading, within=math.inf):
    change_beams(run, lambda ranges, angles: np.putmask(ranges, abs(angles) < within, reading))


@pytest.mark.parametrize("lidar", LIDARS)
def test_uncalibrated_it_goes_carefully_until_it_has_learnt_the_timing(lidar):
    run = lockstep(real_lidar(lidar, calibrated=False), box(), mode="explore")
    drive(run, None, 1.5)
    assert says(run, "guard") == "going carefully until turns show the lidar's timing"
    assert run.trace["speed"].max() < 0.32
    drive(run, None, 45)
    model = run.plant.sensors.spinning.model
    timing = run.parts["odometry"].estimator.scans.learner.timing
    assert (timing.lag, timing.sweep) == pytest.approx((model.stamp_lag, model.sweep), abs=0.015)
    assert run.trace["speed"].max() > 0.45
    assert run.plant.body.touches == 0


@pytest.mark.parametrize("calibrated", [True, False])
@pytest.mark.parametrize("behind", [1.0, 3.0, -2.0, 1e6])
def test_scans_stamped_by_another_clock_touch_nothing(behind, calibrated):
    run = lockstep(real_lidar("a1", calibrated), box(1.5), mode="explore", duration=40)
    run.bus.faults["scan"] = lambda scan: scan._replace(stamp=scan.stamp - behind)
    run.run()
    assert (run.plant.distance > 7, run.plant.body.touches) == (True, 0)


def test_a_late_lidar_costs_speed_and_not_a_touch():
    def speed_near_the_wall(**changes):
        run = lockstep(real_lidar("neato") | {"limits.max_speed": 0.9}, box(2.5))
        lidar = run.plant.sensors.spinning
        lidar.model = replace(lidar.model, **changes)
        plant = drive(run, Twist(0.9), 12)
        assert (plant.body.pose.x > 2.1, plant.body.touches) == (True, 0)
        return np.interp(1.9, run.trace["x"], run.trace["speed"])

    assert speed_near_the_wall(latency=0.55) < 0.85 * speed_near_the_wall(latency=0.02)


@pytest.mark.parametrize("within", [math.inf, 0.7])
@pytest.mark.parametrize("reading", LOST)
def test_when_walls_vanish_it_stops_says_so_and_keeps_its_map(reading, within):
    run = lockstep(real_lidar("a1"), HALL)
    drive(run, Twist(0.5), 4)
    lose_beams(run, reading, within)
    went_blind_at = run.plant.body.pose.x
    plant = drive(run, Twist(0.5), 8)
    assert plant.body.pose.x < went_blind_at + 0.6
    assert plant.duty == (0, 0)
    assert "scan (" in says(run, "guard")
    grid = run.parts["mapper"].renderer.grid()
    assert OCCUPIED in [grid.at(x + 0.01j) for x in (3.96, 3.99, 4.01, 4.04)]
    assert grid.at(4.3 + 0j) != FREE

    del run.bus.faults["scan"]
    assert drive(run, Twist(0.5), 8).body.pose.x > 3.6
    assert plant.body.touches == 0


@pytest.mark.parametrize("lidar", ["ideal", "a1"])
def test_open_ground_still_drives(lidar):
    keys = LIDAR | {"plant.lidar": lidar}
    assert drive(lockstep(keys), Twist(0.5), 8).body.pose.x > 3.6


@pytest.mark.parametrize("lidar", ["neato", "urg"])
def test_a_lidar_that_says_nothing_beyond_its_range_crosses_a_hall(lidar):
    hall = room(-1 - 8j, 15 - 8j, 15 + 8j, -1 + 8j)
    run = lockstep(real_lidar(lidar), hall, start="0,-6,0", path=[-6j, 1 - 6j, 7, 13], duration=120)
    assert run.run().outcome.message == "goal reached"


def test_slow_teleop_moves_a_robot_whose_lidar_has_only_ever_read_zero():
    run = lockstep(real_lidar("neato"), box(20))
    lose_beams(run, 0.0)
    assert drive(run, Twist(0.4), 3).distance == 0
    assert teleop(run, Twist(0.4), 5).body.pose.x == pytest.approx(0.5, abs=0.05)
    assert "crawling under teleop" in says(run, "guard")


def test_teleop_stops_at_a_vanished_wall_until_it_is_pushed_a_second_time():
    arena = Arena(np.array([[0.6 - 1j, 0.6 + 1j]]))
    run = lockstep(real_lidar("neato"), arena)
    drive(run, None, 2)
    arena.walls[:] += 50
    walls_moved(run)
    assert teleop(run, Twist(0.3), 8).body.pose.x < 0.4
    drive(run, None, 1)
    assert teleop(run, Twist(0.3), 8).body.pose.x > 0.9


def test_stray_beams_cost_next_to_nothing():
    def stray(ranges, angles):
        ranges[random.integers(len(ranges), size=2)] = random.uniform(0.2, 0.6, 2)

    random = np.random.default_rng(0)
    clean, speckled = (lockstep(real_lidar("a1"), HALL) for _ in range(2))
    change_beams(speckled, stray)
    distances = [drive(run, Twist(0.5), 7).distance for run in (clean, speckled)]
    assert distances[1] > 0.97 * distances[0] > 2.7


@pytest.mark.parametrize("lidar", ["a1", "lds02"])
def test_a_mast_just_inside_the_outline_does_not_spoil_a_cover_run(lidar):
    def mast(ranges, angles):
        behind = np.abs(angles - math.pi / 2) < 0.06  # on the left, where the outline is at 0.15 m
        ranges[behind] = random.normal(0.147, 0.01, behind.sum())

    random = np.random.default_rng(0)
    plain, masted = (lockstep(real_lidar(lidar), box(1.5), mode="cover") for _ in range(2))
    change_beams(masted, mast)
    assert (plain.run().outcome.success, masted.run().outcome.success) == (True, True)
    assert masted.report.share == pytest.approx(plain.report.share, abs=3)
    assert masted.plant.distance == pytest.approx(plain.plant.distance, rel=0.15)
    assert masted.plant.time < 1.15 * plain.plant.time


@pytest.mark.parametrize("lidar", LIDARS)
@pytest.mark.parametrize(("aside", "seed"), [(0.0, 0), (0.13, 0), (-0.06, 1)])
def test_a_chair_leg_is_still_seen(lidar, aside, seed):
    run = lockstep(real_lidar(lidar), with_posts(HALL, 2.5 + aside * 1j, width=0.02), seed=seed)
    plant = drive(run, Twist(0.5), 10)
    assert (2.1 < plant.body.pose.x < 2.3, plant.body.touches) == (True, 0)


def test_it_backs_into_the_unseen_slowly_and_not_through_what_it_remembers():
    run = lockstep(real_lidar("urg"), with_posts(HALL, 1.2 + 0j, width=0.1))
    drive(run, None, 1)
    drive(run, Twist(wz=math.pi / 4), 4)
    plant = drive(run, Twist(-0.5), 12)
    assert run.trace["speed"].min() == pytest.approx(-0.15, abs=0.01)
    assert (0.8 < plant.body.pose.x < 0.95, plant.body.touches) == (True, 0)


@pytest.mark.parametrize("reach", [0.6, 4.0])
def test_a_fast_robot_can_always_stop_within_what_its_ranger_sees(reach):
    keys = {"sensors.rangers.front.x": 0.2, "sensors.rangers.front.max_range": reach}
    keys |= {"motor.max_speed": 50.0, "limits.max_speed": 2.0, "limits.max_accel": 0.8}
    run = lockstep(GYRO | keys, Arena(np.array([[9 - 3j, 9 + 3j]])))
    plant = drive(run, Twist(2.0), 25)
    assert (plant.body.pose.x > 8.6, plant.body.touches) == (True, 0)
    assert run.trace["speed"].max() ** 2 / (2 * 0.8) < reach


def test_a_lidar_that_sends_one_scan_over_and_over_stops_the_robot():
    run = lockstep(real_lidar("a1"), HALL)
    drive(run, Twist(0.5), 4)
    frozen = []

    def repeat(scan):
        frozen.append(scan.ranges)
        return scan._replace(ranges=frozen[0])

    run.bus.faults["scan"] = repeat
    froze_at = run.plant.body.pose.x
    assert drive(run, Twist(0.5), 8).body.pose.x < froze_at + 0.7
    assert "frozen on one reading" in says(run, "guard")


@pytest.mark.parametrize("lidar", ["a1", "lds02", "neato"])
def test_a_sector_ahead_that_was_blind_from_the_start_is_not_taken_for_a_doorway(lidar):
    run = lockstep(real_lidar(lidar), HALL)
    lose_beams(run, run.plant.sensors.spinning.model.lost, within=0.7)
    assert drive(run, Twist(0.5), 30).body.touches == 0
    assert "scan (" in says(run, "guard")


def test_beams_that_are_lost_little_by_little_open_no_wall():
    run = lockstep(real_lidar("a1"), HALL)
    drive(run, Twist(0.5), 3)
    for step in range(60):
        lose_beams(run, math.inf, within=0.03 * step)
        drive(run, Twist(0.5), 0.2)
    assert run.plant.body.touches == 0


def test_a_covered_lidar_stops_the_robot():
    run = lockstep(real_lidar("a1"), HALL)
    drive(run, Twist(0.5), 3)
    lose_beams(run, 0.13)
    covered_at = run.plant.body.pose.x
    assert drive(run, Twist(0.5), 10).body.pose.x < covered_at + 0.6


@pytest.mark.parametrize("lidar", ["a1", "lds02"])
def test_someone_who_walks_off_over_open_ground_does_not_strand_it(lidar):
    run = lockstep(real_lidar(lidar))
    for step in range(500):
        person = with_posts(Arena(), 1 + 0.03 * step + 0.6j, width=0.4)
        run.plant.sensors._centre = run.plant.body.pose.point
        run.plant.sensors._walls = person.walls
        drive(run, Twist(0.3), 0.02)
    assert drive(run, Twist(0.3), 10).body.pose.x > 3


def test_a_far_post_that_loses_its_beams_for_a_scan_makes_no_blind_sector():
    def view(with_post):
        angles = np.angle(DIRECTIONS)
        hit = (np.abs(angles) > 0.35) & (np.abs(angles) < 1.2)
        ranges = np.where(hit, 2 / np.cos(angles), np.inf)  # a wall, with a gateway ahead
        post = with_post & (angles > 0.3) & (angles <= 0.35)
        return SimpleNamespace(hit=hit | post, ranges=np.where(post, 9.0, ranges))

    blind_spot = BlindSpot()
    for with_post in (True, True, False, True):
        blind_spot.add(view(with_post))
    assert not blind_spot.is_ahead
