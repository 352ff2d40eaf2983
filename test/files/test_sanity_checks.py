"""Masks, rooms, logs and robot files in which something would otherwise go astray in silence."""

import json
import struct
import zlib

import numpy as np
import pytest
from PIL import Image
from support import robot, robot_yaml

from ugv.config.sanity_checks import unit_warnings
from ugv.core.errors import InputError
from ugv.core.grid import UNKNOWN
from ugv.files.calibrated import write_calibrated
from ugv.files.csv_files import read_table
from ugv.files.logs import read_log
from ugv.files.maps import read_map, read_mask
from ugv.files.progress import ProgressFile
from ugv.files.robots import read_robot
from ugv.files.rooms import read_room
from ugv.run.scenarios import load_scenario

ABOUT = "image: map.png\nresolution: 0.1\norigin: [{}, 1, 0]\n"
MOTOR = "duty,speed\n0,0\n0.5,10\n1,20\n"


def test_a_mask_that_lies_outside_the_fence_is_questioned(write, tmp_path):
    Image.fromarray(np.array([[0, 254]], np.uint8)).save(tmp_path / "map.png")
    mask = str(write("mask.yaml", ABOUT.format(160)))
    with pytest.raises(InputError, match="outside the fence"):
        load_scenario({"keepout": mask})
    (said,) = load_scenario({"keepout": mask, "fence": "-1,-1,1,1"}).notices
    assert "outside the fence" in said


def test_paint_of_any_colour_keeps_the_robot_out_and_a_maps_own_greys_do_not(write, tmp_path):
    paints = [
        (255, 0, 0),
        (255, 255, 102),
        (255, 174, 201),
        (150, 150, 150),
        (205,) * 3,
        (254,) * 3,
    ]
    Image.fromarray(np.array([paints], np.uint8)).save(tmp_path / "map.png")
    mask = read_mask(write("mask.yaml", ABOUT.format(0)))
    assert mask.cells.tolist() == [[100, 100, 100, 100, UNKNOWN, 0]]


def test_a_transparent_pixel_of_sixteen_bits_is_unknown(write, tmp_path):
    Image.fromarray(np.array([[0, 60000]], np.uint16)).save(file := tmp_path / "map.png")
    # Pillow 10 cannot write this chunk for such an image, so it is put in after the header.
    chunk = b"tRNS" + struct.pack(">H", 60000)
    framed = struct.pack(">I6sI", 2, chunk, zlib.crc32(chunk))
    file.write_bytes(file.read_bytes()[:33] + framed + file.read_bytes()[33:])
    assert read_map(write("map.yaml", ABOUT.format(0))).cells.tolist() == [[100, UNKNOWN]]


def test_a_room_in_millimetres(write):
    with pytest.raises(InputError, match="millimetres"):
        read_room(write("room.yaml", "low: [[100, 1100, 300, 1100]]\n"))


def test_a_yaw_in_degrees_that_never_jumps(write):
    rows = "".join(f"{n / 10},-1,1,0,0,{n}\n" for n in range(90))
    with pytest.raises(InputError, match="name it yaw_deg"):
        read_log(write("log.csv", "t,left,right,x,y,yaw\n" + rows), robot())


@pytest.mark.parametrize(
    ("name", "flags", "wheels"),
    [
        ("bench", [], ["left", "right"]),
        ("left", ["--motor", "right"], ["right"]),
        ("bright", ["--motor", "all"], ["left", "right"]),
    ],
)
def test_a_motor_log_is_for_the_wheels_that_the_flag_names(ugv, write, name, flags, wheels):
    out = write("new.yaml", "")
    sweep = "duty,speed\n" + "".join(f"{step / 20},{step}\n" for step in range(21))
    ugv("calibrate", *flags, write(f"{name}.csv", sweep), "--robot", "rover", "--out", out)
    assert list(read_robot(out)[0].motor.tables) == wheels


@pytest.mark.parametrize(
    ("flags", "words"), [([], "give it after --motor left"), (["--motor", "port"], "is no wheel")]
)
def test_a_motor_log_whose_wheel_is_in_doubt_is_refused(ugv, write, tmp_path, flags, words):
    log, out = write("motorLeft.csv", MOTOR), tmp_path / "new.yaml"
    status, _, error = ugv("calibrate", *flags, log, "--robot", "rover", "--out", out)
    assert (status, words in error, out.exists()) == (2, True, False)


def test_a_tables_gyro_is_left_out_when_asked(ugv, write, tmp_path):
    rows = "".join(f"{n / 50},5,5,0.5\n" for n in range(50))
    log = write("log.csv", "t,left,right,gyro_z\n" + rows)
    out = ugv("odom", log, "--robot", "rover", "--imu", "none", "--out", tmp_path / "out.csv")[1]
    assert "yaw 0.000 rad" in out


def test_a_hall_of_walls_is_enclosed_however_large(ugv, write):
    walls = write("hall.txt", "0,0,100,0;\n100,0,100,60;\n100,60,0,60;\n0,60,0,0;\n")
    assert json.loads(ugv("show", walls, "--json")[1])["enclosed"]


def test_a_comment_below_a_list_that_calibration_replaces_is_kept(write, tmp_path):
    table = {"motor.tables.left.duty": [0.0, 1.0], "motor.tables.left.speed": [0.0, 20.0]}
    source = write("mine.yaml", robot_yaml(table) + "# never faster: the mast tips\n")
    write_calibrated(source, tmp_path / "new.yaml", {"motor.tables.left.speed": [0.0, 18.0]})
    assert (tmp_path / "new.yaml").read_text().count("# never faster: the mast tips") == 1


def test_calibration_keeps_the_comments_of_a_file_in_a_windows_code_page(write, tmp_path):
    source = write("mine.yaml", ("# Größe, ±2°\n" + robot_yaml()).encode("cp1252"))
    write_calibrated(source, tmp_path / "new.yaml", {})
    assert "# Größe, ±2°" in (tmp_path / "new.yaml").read_text("utf-8")


@pytest.mark.parametrize(
    ("grey", "more"), [(206, "free_thresh: 0.25"), (128, "free_thresh: 0.55"), (205, "mode: scale")]
)
def test_no_setting_turns_the_grey_of_unknown_cells_into_floor(write, tmp_path, grey, more):
    Image.fromarray(np.array([[0, grey, 254]], np.uint8)).save(tmp_path / "map.png")
    assert read_map(write("map.yaml", ABOUT.format(0) + more)).cells.tolist() == [[100, UNKNOWN, 0]]


@pytest.mark.parametrize(
    ("more", "words"), [("negate: 1", "write negate: 0"), ("mode: raw", "write mode: trinary")]
)
def test_a_map_whose_walls_would_be_floor_is_refused(write, tmp_path, more, words):
    Image.fromarray(np.array([[0, 205, 254]], np.uint8)).save(tmp_path / "map.png")
    with pytest.raises(InputError, match=words):
        read_map(write("map.yaml", ABOUT.format(0) + more))


def test_a_map_with_cells_of_metres_is_refused_until_its_owner_vouches(write, tmp_path):
    Image.fromarray(np.array([[0, 254]], np.uint8)).save(tmp_path / "map.png")
    about = ABOUT.format(0).replace("0.1", "5")
    with pytest.raises(InputError, match="units_checked"):
        read_map(write("map.yaml", about))
    assert read_map(write("map.yaml", about + "units_checked: true")).resolution == 5


def test_progress_that_was_stored_when_unknown_grey_was_floor_still_opens(write, tmp_path):
    Image.fromarray(np.array([[0, 205, 254]], np.uint8)).save(tmp_path / "map.png")
    map_file = write("map.yaml", ABOUT.format(0) + "free_thresh: 0.25")
    stored = '{"format": "ugv progress", "version": 1, "map": "1ecc475e5294dd30", "swath": 0.3,'
    file = write("job.json", stored + ' "finished": false, "trail": [[1, 2]]}')
    assert ProgressFile(file, map_file, 0.3).read().trail == [1 + 2j]


@pytest.mark.parametrize("more", ["free_thresh: 0.25", "negate: 1"])
def test_a_map_whose_settings_fit_its_greys(write, tmp_path, notices, more):
    Image.fromarray(np.array([[0, 128, 255]], np.uint8)).save(tmp_path / "map.png")
    read_map(write("map.yaml", ABOUT.format(0) + more))
    assert notices == []


def test_a_map_from_another_computer_is_pointed_to_the_image_beside_it(ugv, write):
    write("map.png", "")
    file = write("map.yaml", ABOUT.format(0).replace("map.png", "/home/nobody/map.png"))
    assert "write image: map.png" in ugv("show", file)[2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,left_speed,right_speed\n0,1,1\n1,1,1\n", "no column 'left'"),
        ("imgae: map.png\nresolution: 0.1\norigin: [0, 0, 0]\n", "image"),
        ("resolution: 0.1\norigin: [0, 0]\npath: [[0, 0], [3, 4]]\n", '"length": 5.0'),
        ("resolution: 0.1\norigin: [0, 0]\nx: [0, 3]\ny: [0, 4]\n", '"length": 5.0'),
        ("header: {frame_id: map}\nlatitude: [0, 0.001]\nlongitude: [8, 8]\n", '"length": 111.'),
        ("xa,ya,xb,yb,left_room\n0,0,1,1,1\n", '"kind": "arena"'),
        ("x,y,left,right\n0,0,1,1\n3,4,1,1\n", '"length": 5.0'),
    ],
)
def test_a_file_with_odd_names_is_taken_for_the_kind_that_it_is(ugv, write, text, words):
    _, out, error = ugv("show", write("odd.txt", text), "--json")
    assert words in out + error


@pytest.mark.parametrize(
    "text",
    [
        "# In metres, from points in pixels\nx,y\n0,0\n",
        "# 65 is the wheel in mm\nduty,speed\n0,0\n",
    ],
)
def test_the_unit_of_something_else_is_not_questioned(write, notices, text):
    read_table(write("table.csv", text))
    assert notices == []


TIMES = np.arange(1000) / 100
SWAY = 0.2 * np.sin(TIMES)  # rad/s of turn, which is at most 11.5 deg/s
SWAYING = (5 - 2.5 * SWAY, 5 + 2.5 * SWAY)  # on a track of five wheel radii
SMALL = {"base.track_factor": 1.0, "base.wheel_radius": 0.05, "base.track": 0.25}


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ((TIMES, *SWAYING, SWAY), None),
        ((TIMES, *SWAYING, np.degrees(SWAY)), "57 times as fast"),
        ((np.arange(1000), *SWAYING, SWAY), "name it t_ms"),
        ((TIMES, 4 * TIMES, 4 * TIMES, 0 * TIMES), "like angles"),
        ((TIMES, 500 * SWAY, 500 * SWAY, 0 * TIMES), "if they are angles"),  # to and fro
        ((TIMES, TIMES, TIMES, 0 * TIMES), None),  # a ramp of speed
    ],
)
def test_a_log_whose_wrong_units_give_plausible_numbers(ugv, write, columns, words):
    rows = "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    log = write("log.csv", "t,left,right,gyro_z\n" + rows)
    status, _, error = ugv("show", log, "--robot", write("mine.yaml", robot_yaml(SMALL)))
    assert (status, words in error) == (2, True) if words else (status, error) == (0, "")


@pytest.mark.parametrize(("more", "wanted"), [("", 2), ("5,5,5,6;\n", 0)])
def test_walls_in_centimetres_are_told_from_a_yard_with_small_things(ugv, write, more, wanted):
    walls = write("walls.txt", "0,0,400,0;\n400,0,400,300;\n400,300,0,0;\n" + more)
    status, _, error = ugv("show", walls)
    assert (status, "x1_cm" in error) == (wanted, wanted == 2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"base.wheel_radius": 1.3, "base.track": 6, "base.length": 8, "base.width": 7}, "inches"),
        ({"limits.max_accel": 500}, "more than tyres grip"),
    ],
)
def test_a_robot_in_other_units(keys, words):
    (said,) = unit_warnings(robot(keys))
    assert words in said
