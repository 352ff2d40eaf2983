"""`ugv map`, and the other commands on the same recordings."""

import gzip
import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from recorded import ROOM, BagWriter, carmen_text, known_drive, worst_error
from support import GYRO, SHARED, needs_shared, robot_yaml

from ugv.core.grid import OCCUPIED
from ugv.files.maps import read_map
from ugv.files.recordings.joints import wheel_joints
from ugv.files.robots import read_robot

SCANS = 100  # in the known drive


@pytest.fixture
def mapped(ugv, tmp_path):
    """Map a recording of the known drive, check its poses, and give what was said."""

    def run(recording, *flags, mounted=True):
        status, _, said = ugv("map", recording, "--poses", tmp_path / "poses.csv", *flags)
        assert status == 0, said
        error, rows = worst_error(tmp_path / "poses.csv", mounted)
        assert (error < 0.07, rows) == (True, SCANS), error
        return said

    return run


def test_the_known_drive_cannot_be_mapped_by_odometry_alone():
    trace = known_drive()[1]
    assert np.hypot(trace["odom_x"] - trace["x"], trace["odom_y"] - trace["y"]).max() > 0.2


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_bag_gives_a_map_its_poses_and_a_plot(mapped, tmp_path, storage):
    bag = BagWriter(ros1=False).scans("/lidar/front").odometry("/base/odom", late=0.15).frames()
    out, plot = tmp_path / "room.yaml", tmp_path / "room.png"
    said = mapped(bag.save(tmp_path / "bag", storage), "--out", out, "--plot", plot)
    assert "odometry from /base/odom; scans from /lidar/front" in said
    assert "x 0.120 m, y -0.040 m, yaw 2.000 rad, upside down" in said
    grid = read_map(out)
    walls = grid.centres(*(grid.cells == OCCUPIED).nonzero())
    assert len(walls) > 400
    assert np.quantile([ROOM.distance(point) for point in walls], 0.95) < 0.05
    assert Image.open(plot).width > 500


def test_a_ros_1_bag_with_odometry_only_on_tf_is_mapped(mapped, tmp_path):
    bag = BagWriter(ros1=True).scans().odometry_on_tf().frames("/tf")
    assert "/tf (odom → base_footprint)" in mapped(bag.save(tmp_path / "old.bag"))


def test_a_bag_whose_recorder_was_killed_is_mapped(mapped, tmp_path):
    bag = BagWriter(ros1=False).scans().odometry().frames().save(tmp_path / "bag", "SQLITE3")
    (bag / "metadata.yaml").unlink()
    mapped(bag)


def test_wheels_and_a_gyro_are_taken_with_a_robot_file_and_ask_for_one_without(
    ugv, mapped, write, tmp_path
):
    left, right = ["fl_wheel_joint", "rl_wheel_joint"], ["fr_wheel_joint", "rr_wheel_joint"]
    bag = BagWriter(ros1=False).gyro().wheels(left, right).scans().frames().save(tmp_path / "bag")
    said = mapped(bag, "--robot", write("mine.yaml", robot_yaml(GYRO)))
    assert "fl_wheel_joint, rl_wheel_joint; fr_wheel_joint, rr_wheel_joint); gyro from /imu" in said
    assert "add --robot" in ugv("map", bag, "--json")[2]


def test_joints_that_cannot_be_told_are_named_by_a_flag(ugv, mapped, write, tmp_path):
    bag = BagWriter(ros1=False).wheels(["m2"], ["m1"]).scans().frames().save(tmp_path / "bag")
    robot = write("mine.yaml", robot_yaml())
    assert "--joints" in ugv("map", bag, "--robot", robot, "--json")[2]
    mapped(bag, "--robot", robot, "--joints", "m2,m1")


def test_wheels_that_are_only_for_show_give_way_to_odometry(mapped, write, tmp_path):
    bag = BagWriter(ros1=False).wheels(["left_wheel"], ["right_wheel"], turning=False)
    bag = bag.odometry().scans().frames().save(tmp_path / "bag")
    assert "never turn" in mapped(bag, "--robot", write("mine.yaml", robot_yaml()))


@pytest.mark.parametrize(
    ("names", "found"),
    [
        (["wheel_left_joint", "wheel_right_joint"], [["wheel_left_joint"], ["wheel_right_joint"]]),
        (["r1/rightWheel", "r1/leftWheel"], [["r1/leftWheel"], ["r1/rightWheel"]]),
        (["drivewhl_l", "wheel_l", "wheel_r"], [["wheel_l"], ["wheel_r"]]),
        (["left_arm_joint", "right_arm_joint"], None),
        (["left_wheel_steering", "right_wheel_steering"], None),
    ],
)
def test_wheels_are_told_from_other_joints_by_name(names, found):
    assert wheel_joints(names, ("left", "right")) == found


def test_of_two_robots_one_flag_chooses_the_rest(ugv, mapped, tmp_path):
    bag = BagWriter(ros1=False).frames()
    for name in "ab":
        bag.scans(f"/{name}/scan").odometry(f"/{name}/odom")
    bag = bag.save(tmp_path / "bag")
    status, _, said = ugv("map", bag, "--json")
    assert (status, said.count("\n"), "/a/odom and /b/odom; choose" in said) == (2, 1, True)
    assert "odometry from /b/odom" in mapped(bag, "--scan", "/b/scan")
    assert "choose from /a/scan, /b/scan" in ugv("map", bag, "--scan", "scan", "--json")[2]


def test_a_robot_files_mount_overrides_the_bags_and_a_missing_one_is_said(ugv, write, tmp_path):
    bag = BagWriter(ros1=False).scans().odometry().save(tmp_path / "bag")
    assert "taken to be at the centre" in ugv("map", bag, "--json")[2]
    robot = write("mine.yaml", robot_yaml({"lidar.x": 0.1}))
    assert "the robot file (x 0.100 m" in ugv("map", bag, "--robot", robot, "--json")[2]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("drive.clf", lambda: carmen_text()),
        ("drive.log", lambda: carmen_text("ROBOTLASER1").replace("\n", "\r\n")),
        ("drive.log.gz", lambda: gzip.compress(carmen_text().encode())),
    ],
)
def test_a_carmen_log_is_mapped(mapped, write, name, content):
    mapped(write(name, content()), mounted=False)


def test_a_broken_line_is_left_out_and_named(mapped, write):
    log = write("cut.clf", carmen_text() + "FLASER 181 1.0 2.0")
    assert f"1 broken lines, from line {SCANS + 3}" in mapped(log, mounted=False)


def test_with_nothing_asked_for_the_map_takes_the_next_free_name(ugv, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("map.yaml", "precious")
    assert ugv("map", write("drive.clf", carmen_text()))[0] == 0
    assert (tmp_path / "map.yaml").read_text() == "precious"
    grid = read_map(tmp_path / "map_1.yaml")
    assert grid.cells.size * grid.resolution**2 > 6.25


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("missing.bag", "No such file"),
        ("junk.bag", "not a readable bag"),
        ("junk.mcap", "not a readable bag"),
        ("junk.csv", "no FLASER"),
        ("drive.clf --poses drive.clf", "also an input"),
        ("drive.clf --out map.png", "end it in .yaml"),
        ("drive.clf --out a.yaml --poses a.pgm", "same name"),
        ("drive.clf --scan /scan", "leave out --scan"),
        ("bag --out bag/metadata.yaml", "also an input"),
        ("bag", "no LaserScan topic, only /odom"),
    ],
)
def test_bad_input_gets_one_line_and_nothing_is_written(
    ugv, write, tmp_path, monkeypatch, arguments, words
):
    monkeypatch.chdir(tmp_path)
    for name in ("junk.bag", "junk.mcap", "junk.csv"):
        write(name, "junk")
    write("drive.clf", carmen_text())
    BagWriter(ros1=False).odometry().save(tmp_path / "bag")
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    status, _, said = ugv("map", *arguments.split())
    assert (status, said.count("\n")) == (2, 1)
    assert words in said
    assert {file: file.read_bytes() for file in tmp_path.rglob("*.*")} == before


def test_show_odom_and_calibrate_take_a_bag_that_has_only_odometry(ugv, write, tmp_path):
    bag = BagWriter(ros1=True).scans().odometry().frames().save(tmp_path / "drive.bag")
    shown = json.loads(ugv("show", bag, "--json")[1])
    assert (shown["rows"], shown["scans"], shown["odometry"]) == (500, "/scan", "/odom")

    def end(*flags):
        assert ugv("odom", bag, "--out", tmp_path / "poses.csv", *flags)[0] == 0
        return np.loadtxt(tmp_path / "poses.csv", delimiter=",", skiprows=1)[-1, 1:3]

    trace = known_drive()[1]
    assert end() == pytest.approx((trace["odom_x"][-1], trace["odom_y"][-1]), abs=1e-4)
    source, out = write("mine.yaml", robot_yaml({"base.track_factor": 1})), tmp_path / "new.yaml"
    assert ugv("calibrate", bag, "--robot", source, "--out", out)[0] == 0
    assert read_robot(out)[0].base.radius_factor_left == pytest.approx(0.88, abs=0.015)
    assert end("--robot", out) == pytest.approx((trace["x"][-1], trace["y"][-1]), abs=0.04)


@needs_shared
@pytest.mark.parametrize(
    ("recording", "reference", "metres"),
    [
        ("bags/turtlebot3", "bags/turtlebot3.reference.csv", 0.023),  # their own odometry's
        ("bags/turtlebot4", "bags/turtlebot4.reference.csv", 0.012),
        ("bags/urg.bag", "bags/urg.reference.csv", 0.182),
        ("carmen/fr079.clf.gz", "carmen/fr079.relations", 0.045),  # Cartographer's
        ("carmen/aces.clf.gz", "carmen/aces.reference.csv", 0.09),
    ],
)
def test_a_real_recording_is_mapped_within_its_mark(ugv, tmp_path, recording, reference, metres):
    folder, poses, out = SHARED / "data/scans", tmp_path / "poses.csv", tmp_path / "map.yaml"
    assert ugv("map", folder / recording, "--poses", poses, "--out", out)[0] == 0
    assert (read_map(out).cells == OCCUPIED).sum() > 500
    command = [sys.executable, folder / "score.py", folder / reference, poses]
    score = json.loads(subprocess.check_output(command))
    assert (score["count"] > 300, score["translation_m"] <= metres) == (True, True), score


@needs_shared
def test_calibrating_on_a_real_bag_makes_neither_position_nor_heading_worse(ugv, tmp_path):
    folder, poses, out = SHARED / "data/scans", tmp_path / "poses.csv", tmp_path / "new.yaml"
    bag, reference = folder / "bags/urg.bag", folder / "bags/urg.reference.csv"
    stamps = np.loadtxt(reference, delimiter=",", skiprows=1)[:, 0]
    first_odom, lag = 1525850849.347, 0.12  # s; the log's times count from the first

    def score(robot):
        assert ugv("odom", bag, "--robot", robot, "--out", poses)[0] == 0
        times, x, y, yaw = np.loadtxt(poses, delimiter=",", skiprows=1).T
        at_scans = [np.interp(stamps - first_odom - lag, times, c) for c in (x, y, np.unwrap(yaw))]
        np.savetxt(
            poses,
            np.column_stack([stamps, *at_scans]),
            "%.6f",
            ",",
            header="t,x,y,yaw",
            comments="",
        )
        command = [sys.executable, folder / "score.py", reference, poses]
        return json.loads(subprocess.check_output(command))

    assert ugv("calibrate", bag, "--robot", "rover", "--out", out)[0] == 0
    before, after = score("rover"), score(out)
    assert after["translation_m"] < before["translation_m"]
    assert after["rotation_deg"] <= before["rotation_deg"]


def test_a_robot_file_that_gives_only_the_lidars_timing_leaves_the_mount_to_the_bag(
    ugv, write, tmp_path
):
    bag = BagWriter(ros1=False).scans().odometry().frames().save(tmp_path / "bag")
    robot = write("mine.yaml", robot_yaml({"lidar.sweep": "instant", "lidar.stamp_lag": 0.0}))
    assert "the recording (x 0.120 m" in ugv("map", bag, "--robot", robot, "--json")[2]


def test_each_figure_of_the_table_has_its_unit(ugv, tmp_path):
    bag = BagWriter(ros1=False).scans("/scan").odometry("/odom").frames()
    out = ugv("map", bag.save(tmp_path / "bag", "MCAP"), "--poses", tmp_path / "poses.csv")[1]
    last_words = [line.split()[-1] for line in out.splitlines() if line.strip()]
    assert (last_words[0], last_words[2:]) == (str(SCANS), ["s", "m", "m", "m", "m²"])
