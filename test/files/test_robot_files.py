"""Robot files and logs: nothing is dropped in silence, and odd units are questioned."""

import json
import re

import pytest
import yaml
from support import robot_yaml

from ugv.core.errors import InputError
from ugv.files.calibrated import CALIBRATED, write_calibrated
from ugv.files.presets import presets
from ugv.files.robots import read_robot
from ugv.run.scenarios import load_scenario

MINE = """\
# Bench rover
/**:
    ros__parameters:
        motor:
            max_speed: 20.0  # from the data sheet
        # Measured on Tuesday
        base:
            track: 0.25
            wheel_radius: 0.05
            track_factor: 1.5  # a guess
            length: 0.4
            width: 0.3
        limits.max_speed: 0.3  # indoors
ekf_node:
    ros__parameters:
        frequency: 30.0  # Hz
"""


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("  limits:\n    max_speed: 0.1\n", "limits stands beside ros__parameters"),
        ("limits:\n  max_speed: 0.1\n", "limits.max_speed stands at the top"),
        ("limits.max_speed: 0.1\n", "limits.max_speed stands at the top"),
        ("/r1/guard:\n  ros__parameters:\n    guard: {margin: 0.2}\n", "to /r1/guard alone"),
        ("  guard:\n    ros__parameters:\n      guard: {margin: 0.2}\n", "/guard alone"),
        ("    limits:\n    max_speed: 0.1\n", "limits has nothing under it"),
        ("ros__parameters:\n  limits: {max_speed: 0.1}\n", "limits.max_speed stands at the top"),
    ],
)
def test_a_key_of_ours_in_the_wrong_place_is_refused(write, more, words):
    with pytest.raises(InputError, match=words):
        read_robot(write("r.yaml", robot_yaml() + more))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"lidar.yaw": 180}, "write 180deg"),
        ({"sensors.rangers.left.yaw": -90}, "write -90deg"),
        ({"base.track": 2.6}, "far wider than base.width"),
        ({"base.wheel_radius": 33}, "if that is millimetres, write 0.033"),
        ({"motor.delay": 40}, "if that is milliseconds, write 0.04"),
        ({"base.wheel_separation": 0.2}, "ugv calls it base.track"),
    ],
)
def test_a_figure_that_cannot_be_meant_is_refused(write, keys, words):
    with pytest.raises(InputError, match=words):
        read_robot(write("r.yaml", robot_yaml(keys)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (robot_yaml() + "  ekf:\n    ros__parameters: {frequency: 30}\n", "sections /**/ekf"),
        (MINE, "ignored the sections ekf_node"),
    ],
)
def test_a_doubt_is_said_once_with_the_files_name(ugv, write, text, words):
    status, _, error = ugv(
        "sim", "--robot", write("r.yaml", text), "--mode=manual", "--duration=0.1"
    )
    (line,) = (line for line in error.splitlines() if words in line)
    assert (status, "r.yaml: " in line) == (0, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (robot_yaml({"motor.max_speed": 200}), "if that is rpm, write 20.9"),
        (robot_yaml({"limits.max_yaw_rate": 45}), "write 45deg"),
        (robot_yaml({"base.track": 0.026}), "base.track is only 0.026 m"),
        (robot_yaml({"motor.max_speed": 0.6, "base.wheel_radius": 0.05}), "only 0.03 m/s"),
        (robot_yaml({"lidar.x": 5}), "lidar is 5 m from base_link"),
    ],
)
def test_a_figure_in_an_unlikely_unit_is_refused_until_its_owner_vouches(ugv, write, text, words):
    status, _, error = ugv("sim", "--robot", write("r.yaml", text))
    assert (status, words in error, "base.units_checked" in error) == (2, True, True)
    assert ugv("show", write("r.yaml", f"{text}    base.units_checked: true\n"))[0] == 0


def test_calibration_vouches_for_an_unlikely_figure_that_it_measured(write, tmp_path):
    write_calibrated(
        write("r.yaml", robot_yaml()), tmp_path / "new.yaml", {"motor.max_speed": 70.0}
    )
    assert read_robot(tmp_path / "new.yaml")[0].motor.max_speed == 70


def test_use_sim_time_in_the_file_is_the_arguments_default(write):
    file = write("r.yaml", robot_yaml({"use_sim_time": True, "sensors.lidar": True}))
    assert load_scenario({"robot": file}).options.use_sim_time
    assert not load_scenario({"robot": file, "use_sim_time": "false"}).options.use_sim_time


def test_wheels_outside_the_stated_width_are_part_of_the_footprint(write):
    robot, _ = read_robot(write("r.yaml", robot_yaml({"base.track": 0.35})))
    assert (robot.footprint.length, robot.footprint.width) == (0.4, 0.35)


@pytest.mark.parametrize("kind", ["robot", "arena", "path"])
def test_no_preset_raises_a_doubt(ugv, kind):
    assert {ugv("show", file)[2] for file in presets(kind).values()} == {""}


@pytest.mark.parametrize("flag", ["--start", "--goal"])
def test_an_angle_in_degrees_is_refused_on_the_command_line(ugv, flag):
    status, _, error = ugv("sim", flag, "0,0,90")
    assert (status, "write 90deg" in error) == (2, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,left,right,gyro\n0,4,4,0\n0.1,4,4,0\n", "ignored gyro; did you mean gyro_z?"),
        ("t,left,right,duty_left\n0,4,4,0\n0.1,4,4,0\n", "ignored duty_left"),
        (
            "t,left,right\n0,4,4\n50,4,4\n100,4,4\n",
            "50 s apart; if t is in milliseconds, name it t_ms",
        ),
        ("t,left,right\n0,4,4\n20000,4,4\n40000,4,4\n", "name it t_us"),
        ("t,left,right\n0,4,4\n20000000,4,4\n40000000,4,4\n", "name it t_ns"),
        ("t,left,right\n0,100,100\n0.1,100,100\n", "left_rpm"),
        ("t,left,right\n0,40,40\n0.1,40,40\n", "2.0 times"),
        ("t,left,right,gyro_z\n0,-4,4,60\n0.1,-4,4,60\n", "deg/s"),
        ("t,left,right,x,y,yaw\n0,4,4,0,0,179\n0.1,4,4,0,0,-179\n", "yaw_deg"),
        ("t,left,right,x,y,yaw\n0,4,4,0,0,0\n0.1,4,4,20,0,0\n", "x_mm"),
        ("duty,speed\n0.5,95\n1,190\n", "times what the robot file says"),
        ("t,duty_left,duty_right,note\n0,1,1,a\n500,0,0,b\n", "t_ms"),
        ("t,duty_left,duty_right,note\n0,1,1,a\n1,0,0,b\n", "ignored note"),
        ("x1,y1,x2,y2\n0,0,4000,0\n0,0,0,3000\n", "x1_mm"),
    ],
)
def test_a_tables_odd_unit_is_refused_and_an_unknown_column_is_named(ugv, write, text, words):
    status, _, error = ugv("show", write("t.csv", text), "--robot", "rover")
    assert (status, words in error) == (0 if "ignored" in words else 2, True), error


def test_milliseconds_are_read_once_they_are_named(ugv, write, tmp_path):
    log = write("l.csv", "t_ms,left,right\n0,4,4\n100,4,4\n200,4,4\n")
    _, out, error = ugv("odom", log, "--robot", "rover", "--out", tmp_path / "o.csv")
    assert ("x 0.040 m" in out, error) == (True, "")


def test_our_own_log_is_read_without_a_word(ugv, tmp_path):
    ugv("sim", "--duration", 1, "--log", tmp_path / "run.csv")
    _, out, error = ugv("show", tmp_path / "run.csv", "--json")
    assert (json.loads(out)["kind"], error) == ("log", "")


def test_calibration_changes_only_the_lines_that_it_fitted(write, tmp_path):
    out = tmp_path / "new.yaml"
    fitted = {"base.track_factor": 1.7, "limits.max_speed": 0.2}
    write_calibrated(write("mine.yaml", MINE), out, fitted)
    write_calibrated(out, out, fitted)
    changed = MINE.replace("1.5  #", "1.7  #").replace("0.3  #", "0.2  #")
    assert out.read_text() == CALIBRATED + changed


@pytest.mark.parametrize(
    "text",
    [
        MINE.upper(),
        "Bench rover\n" + MINE[MINE.index("/**") :].replace("    ", "\t"),
        MINE.replace("0.25", "0,25").replace("20.0", "20"),
        MINE.replace("        base:", "        base: &shared"),
        MINE.replace("  # from the data sheet", "\n            tables: {left: {file: table.csv}}"),
        json.dumps(yaml.safe_load(MINE)),
    ],
    ids=["upper case", "title and tabs", "types", "anchor", "table in a file", "json"],
)
def test_a_calibrated_file_stands_alone_however_its_source_was_saved(write, tmp_path, text):
    write("table.csv", "duty,speed\n0.5,9\n1,18\n")
    (tmp_path / "elsewhere").mkdir()
    out = tmp_path / "elsewhere/new.yaml"
    table = {"motor.tables.right.duty": [0.5, 1.0], "motor.tables.right.speed": [8.0, 17.0]}
    fitted = {"base.track_factor": 1.7, "gyro.bias": 1e-5, **table}
    write_calibrated(write("mine.yaml", text), out, fitted)
    assert read_robot(out) == read_robot(tmp_path / "mine.yaml", overrides=fitted)
    assert ("0,25" in out.read_text(), "bias: 0.00001" in out.read_text()) == (False, True)


def test_two_tables_that_were_one_by_an_alias_are_calibrated_apart(write, tmp_path):
    tables = "\n            tables: {left: &same {duty: [0.5, 1], speed: [9, 18]}, right: *same}"
    source = write("mine.yaml", MINE.replace("sheet", "sheet" + tables))
    fitted = {"motor.tables.left.speed": [7.0, 15.0], "motor.tables.right.speed": [8.0, 17.0]}
    write_calibrated(source, tmp_path / "new.yaml", fitted)
    found = read_robot(tmp_path / "new.yaml")[0].motor.tables
    assert (found["left"].speed, found["right"].speed) == ((7, 15), (8, 17))


def test_no_comment_is_lost_round_a_document_or_a_key_that_goes(write, tmp_path):
    write("table.csv", "duty,speed\n0.5,9\n1,18\n")
    table = (
        "\n            tables:\n                left:\n                    file: table.csv  # bench"
    )
    text = "# licence\n---\n" + MINE.replace("sheet", "sheet" + table) + "...\n# the end\n"
    write_calibrated(write("mine.yaml", text), tmp_path / "new.yaml", {"base.track_factor": 1.7})
    written = (tmp_path / "new.yaml").read_text()
    assert [remark for remark in re.findall("# .*", text) if remark not in written] == []
    assert read_robot(tmp_path / "new.yaml")[0].motor.tables["left"].speed == (9, 18)


FILTER = """\
# The filter
ekf:
  ros__parameters:
    two_d_mode: True
    rejection_threshold: .inf
    covariance: [0.05, 0.0,   # x
                 0.0,  1e-9]  # y
    plugins:
    - first
"""


@pytest.mark.parametrize("form", ["{other}{mine}", "{mine}\n{other}"])
def test_calibration_leaves_other_nodes_sections_letter_for_letter(write, tmp_path, form):
    text = form.format(mine=MINE, other=FILTER)
    write_calibrated(write("mine.yaml", text), tmp_path / "new.yaml", {"base.track_factor": 1.7})
    assert (tmp_path / "new.yaml").read_text() == CALIBRATED + text.replace("1.5  #", "1.7  #")


def test_another_node_keeps_a_value_that_it_shared_by_an_alias(write, tmp_path):
    text = MINE.replace("1.5", "&factor 1.5") + FILTER + "    factor: *factor\n"
    write_calibrated(write("mine.yaml", text), tmp_path / "new.yaml", {"base.track_factor": 1.7})
    other = yaml.safe_load((tmp_path / "new.yaml").read_text())["ekf"]["ros__parameters"]
    assert (other["factor"], other["rejection_threshold"]) == (1.5, float("inf"))


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_calibration_keeps_degrees_and_line_ends(write, tmp_path, end):
    text = MINE.replace("        limits.", "        lidar.yaw: 180deg\n        limits.")
    source = write("mine.yaml", text.replace("\n", end).encode())
    write_calibrated(source, tmp_path / "new.yaml", {"base.track_factor": 1.7})
    wanted = CALIBRATED + text.replace("1.5  #", "1.7  #")
    assert (tmp_path / "new.yaml").read_bytes() == wanted.replace("\n", end).encode()


def test_calibration_replaces_degrees_that_it_has_fitted(write, tmp_path):
    source = write("mine.yaml", robot_yaml({"lidar.yaw": "180deg"}))
    write_calibrated(source, tmp_path / "new.yaml", {"lidar.yaw": 3.1})
    assert read_robot(tmp_path / "new.yaml")[0].lidar.yaw == 3.1


def test_a_new_key_does_not_part_a_comment_from_what_it_speaks_of(write, tmp_path):
    text = MINE.replace("ekf_node", "\n# The filter\nekf_node")
    text = text.replace("        limits.", "        # Not yet\n        lidar: {}\n        limits.")
    fitted = {"motor.deadband": 0.1, "gyro.bias": 0.5}
    write_calibrated(write("mine.yaml", text), tmp_path / "new.yaml", fitted)
    text = text.replace("sheet\n", "sheet\n            deadband: 0.1\n")
    text = text.replace("indoors\n", "indoors\n        gyro:\n            bias: 0.5\n")
    assert (tmp_path / "new.yaml").read_text() == CALIBRATED + text
