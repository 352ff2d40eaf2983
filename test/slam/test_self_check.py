"""Bad odometry, false loops and being carried: the map is right, or says that it is not."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from support import (
    GYRO,
    LIDAR,
    SHARED,
    drive,
    lockstep,
    map_error,
    needs_shared,
    oblong,
    put_down,
    reader_at_rest,
    real_lidar,
    room,
    says,
    scenario,
    watch,
    with_posts,
)

from ugv.core import topics
from ugv.core.arena import Arena
from ugv.core.geometry import ORIGIN, Pose, Twist, resampled
from ugv.core.grid import OCCUPIED
from ugv.files.maps import read_map
from ugv.sim.plant import Plant
from ugv.slam.front_end import FrontEnd
from ugv.slam.keyframe_map import KeyframeMap
from ugv.slam.loop_closure import Loop
from ugv.slam.slam import Slam

ROOM = room(-2 - 2j, 3 - 2j, 2.5 + 2j, 1j, -2 + 2j)
CORRIDOR = Arena(np.array([[-40 + 1j, 90 + 1j], [-40 - 1j, 90 - 1j]]))


def sweeps(arena, poses, odometry=None):
    sensors = Plant(scenario(LIDAR, arena)).sensors
    for pose, odom in zip(poses, odometry or poses, strict=True):
        yield replace(reader_at_rest().read(0.0, sensors.scan(0, pose)), pose=odom)


def carmen_log(file, rows):
    """Each row is an arena, a true pose, and odometry's pose."""
    lines, plants = [], {id(arena): arena for arena, _, _ in rows}
    plants = {key: Plant(scenario(LIDAR, arena)) for key, arena in plants.items()}
    for number, (arena, pose, odom) in enumerate(rows):
        ranges = plants[id(arena)].sensors.scan(0, pose).ranges[90:270]
        numbers = [*np.minimum(ranges, 50).round(3), *odom, *odom, 0.2 * number + 1]
        lines.append(f"FLASER 180 {' '.join(map(str, numbers))} nohost {0.2 * number}\n")
    file.write_text("".join(lines))
    return file


def test_odometry_that_stands_through_a_turn_and_then_catches_up_does_not_turn_the_map():
    poses = [Pose(-1, -1).advanced(Twist(0.5, 0, 1.0), 0.2 * step) for step in range(16)]
    odometry = [*poses[:6], *[poses[5]] * 6, *poses[12:]]
    front_end = FrontEnd(ORIGIN)
    for pose, sweep in zip(poses, sweeps(ROOM, poses, odometry), strict=True):
        assert pose.relative(front_end.track(sweep)) == pytest.approx((0, 0, 0), abs=0.03)


@pytest.mark.parametrize(("variance", "is_believed"), [(1e-8, True), (1e-3, False)])
def test_a_false_loop_is_taken_back_if_the_walls_or_the_graph_contradict_it(variance, is_believed):
    """Two corridors side by side look alike, until the second one steps aside at x = 8."""
    outer = [-1 - 1j, 21 - 1j, 21 + 4j, 8 + 4j, 8 + 4.6j, -1 + 4.6j, -1 + 2.6j, 8 + 2.6j, 8 + 2j]
    arena = room(*outer, 19 + 2j, 19 + 1j, -1 + 1j)
    way = resampled(np.array([0, 20, 20 + 3j, 9 + 3j, 8 + 3.6j, 3.6j]), 0.1)
    slam = Slam(KeyframeMap(), ORIGIN, lambda correction: None, lambda pose, overruled: None)
    graph, places = slam.keyframe_map.graph, []

    def false_loop(node):
        yield
        place = graph.places[node]
        if place.imag < 2.9 or place.real > 14 or lied:
            return None
        lied.append(old := int(np.abs(graph.places - place.real).argmin()))
        return Loop(old, node, Pose(place.real - graph.poses[old, 0]), variance * np.eye(3))

    lied = []
    slam._loop_detector.find = false_loop
    for now, sweep in enumerate(sweeps(arena, [Pose(place.real, place.imag) for place in way])):
        slam.track(0.2 * now, sweep, may_keep=True)
        places.append(slam.front_end.last_pose(sweep).point)
        while slam.work():
            pass
    assert (len(lied), np.abs(places - way).max() > 2.5) == (1, is_believed)
    assert (slam.loops, places[-1]) == (0, pytest.approx(way[-1], abs=0.2))


def crossed_corridors(file):
    """Odometry alone takes the robot round, so that a second corridor runs across the first."""
    first = [(CORRIDOR, Pose(x), Pose(x)) for x in np.arange(0, 10, 0.1)]
    turn = [Pose(10).advanced(Twist(0.5, 0, 0.1), t) for t in np.arange(0, 15 * math.pi, 0.2)]
    second = [(CORRIDOR, Pose(x), turn[-1].compose(Pose(x))) for x in np.arange(0, 10, 0.1)]
    nothing = Arena()
    return carmen_log(file, [*first, *((nothing, pose, pose) for pose in turn), *second])


def test_a_map_that_contradicts_itself_is_saved_drawn_and_fails(ugv, tmp_path):
    log = crossed_corridors(tmp_path / "drive.clf")
    status, printed, said = ugv("map", log, "--out", tmp_path / "a.yaml", "--json")
    assert (status, "later scans contradict the map near" in said) == (1, True)
    assert math.dist(json.loads(printed)["conflicts"][0], (5, 0)) < 2
    assert (read_map(tmp_path / "a.yaml").cells == OCCUPIED).any()
    assert (np.array(Image.open(tmp_path / "a_conflicts.png")) == (255, 0, 0)).all(axis=2).any()


def test_a_box_that_moves_between_two_visits_is_no_conflict(ugv, tmp_path):
    hall = oblong(-2, -2, 12, 2)
    there = [Pose(x) for x in np.arange(0, 10, 0.1)]
    turn = [Pose(10, 0, yaw) for yaw in np.arange(0, math.pi, 0.15)]
    back = [Pose(x, 0, math.pi) for x in np.arange(10, 0, -0.1)]
    rows = [(with_posts(hall, 3 + 1j, width=0.8), pose, pose) for pose in there + turn]
    rows += [(with_posts(hall, 3 - 1j, width=0.8), pose, pose) for pose in back]
    assert ugv("map", carmen_log(tmp_path / "drive.clf", rows), "--json")[0] == 0


def test_mode_map_fails_with_its_map_saved_if_the_mapper_finds_a_conflict(tmp_path, monkeypatch):
    monkeypatch.setattr("ugv.slam.map_check.conflict", lambda *arguments: 1.0)
    out = tmp_path / "home.yaml"
    run = lockstep(LIDAR, oblong(-1, -1, 8, 1), mode="map", out=str(out), duration=200).run()
    assert (run.outcome.success, "contradict the map near" in run.outcome.message) == (False, True)
    assert (out.exists(), (tmp_path / "home_conflicts.png").exists()) == (True, True)


@pytest.mark.parametrize("drives_on", [False, True])
def test_scans_from_up_in_the_air_stay_out_of_a_recordings_map(ugv, tmp_path, drives_on):
    floor = Arena(np.r_[ROOM.walls, [[1.5 - 1.5j, 1.5 - 0.5j]]])  # with a low wall
    rows = [(floor, Pose(x, -1), Pose(x, -1)) for x in np.arange(-1, 0.01, 0.05)]
    rows += [(floor, Pose(0, -1), Pose(0, -1))] * 10
    rows += [(ROOM, Pose(-way, -1), Pose(0, -1)) for way in np.arange(0, 1.21, 0.06)]
    if drives_on:
        rows += [(floor, Pose(x - 1.2, -1), Pose(x, -1)) for x in np.arange(0, 1.01, 0.05)]
    log = carmen_log(tmp_path / "drive.clf", rows)
    status, printed, said = ugv("map", log, "--out", tmp_path / "a.yaml", "--json")
    assert (status, "carried" in said) == (0, True)
    assert json.loads(printed)["distance"] == pytest.approx(1 + drives_on, abs=0.15)
    grid = read_map(tmp_path / "a.yaml")
    walls = grid.centres(*(grid.cells == OCCUPIED).nonzero())
    assert np.count_nonzero(np.abs(walls - (1.5 - 1j)) < 0.45) > 14


def test_while_it_is_carried_in_view_of_the_walls_it_gives_no_pose():
    run = lockstep(real_lidar("neato"), ROOM, start="-1.2,-1,0")
    drive(run, None, 3)
    poses = watch(run, topics.POSE)
    for step in range(175):
        put_down(run, Pose(-1.2 + 0.016 * step, -1))
        run.step()
        if step == 50:
            poses.clear()
    assert (poses, "carried" in says(run, "mapper")) == ([], True)
    drive(run, None, 3)
    assert poses[-1].pose == pytest.approx(run.plant.body.pose, abs=0.04)


def test_the_covariance_allows_for_a_wrong_wheel_radius_down_a_long_bare_corridor():
    worn = {"plant.radius_factor_left": 0.95, "plant.radius_factor_right": 0.95}
    run = lockstep(LIDAR | GYRO | worn, CORRIDOR)
    poses = watch(run, topics.POSE)
    drive(run, Twist(0.5), 40)
    assert map_error(run).x == pytest.approx(1.0, abs=0.1)
    assert 0.5 < math.sqrt(poses[-1].spread.pose[0][0]) < 2.0


@needs_shared
def test_a_real_building_whose_odometry_stalls_is_mapped(ugv, tmp_path):
    from benchmarks.slam import scored

    logs, poses = SHARED / "data/scans/carmen", tmp_path / "poses.csv"
    assert ugv("map", logs / "csail.clf.gz", "--poses", poses)[0] == 0
    assert scored(logs / "csail.reference.csv", poses)["translation_m"] < 0.12


OTHER_ROOM = room(*(1.5 * np.exp(0.9j * np.arange(7))))


def carried(arena, odom):
    return [(arena, Pose(-0.05 * step, 0.2), odom) for step in range(16)]


def test_a_recording_that_starts_in_someones_hands_is_mapped_from_where_it_drives(ugv, tmp_path):
    drive = [(ROOM, Pose(x - 1, -1), Pose(x)) for x in np.arange(0, 2.01, 0.05)]
    log = carmen_log(tmp_path / "drive.clf", carried(OTHER_ROOM, ORIGIN) + drive)
    status, printed, _ = ugv("map", log, "--json")
    assert (status, json.loads(printed)["distance"]) == (0, pytest.approx(2, abs=0.2))


def test_carried_to_an_unmapped_room_and_driven_on_it_fails(ugv, tmp_path):
    rows = [(ROOM, Pose(x, -1), Pose(x, -1)) for x in np.arange(-1, 0.01, 0.05)]
    rows += [rows[-1]] * 8 + carried(OTHER_ROOM, Pose(0, -1))
    rows += [(OTHER_ROOM, Pose(x - 0.75, 0.2), Pose(x, -1)) for x in np.arange(0, 1.2, 0.05)]
    status, _, said = ugv("map", carmen_log(tmp_path / "drive.clf", rows), "--json")
    assert (status, "without being found again" in said) == (1, True)
