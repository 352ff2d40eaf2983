import json
import re

import numpy as np
import pytest
from PIL import Image
from support import robot_yaml

from ugv.cli.output import print_figures
from ugv.cli.sim import UNITS


def test_the_same_seed_gives_the_same_run_and_another_does_not(ugv):
    runs = [ugv("sim", "--duration", 10, "--seed", seed, "--json")[1] for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


def test_the_octagon_is_followed_to_its_end(ugv):
    status, out, _ = ugv("sim", "--path", "octagon", "--pose", "truth", "--json")
    summary = json.loads(out)
    assert status == 0
    assert summary["distance"] == pytest.approx(17.657, abs=0.3)
    assert summary["goal_error"] < 0.02


def test_the_log_has_a_row_every_20_ms(ugv, tmp_path):
    ugv("sim", "--duration", 2, "--log", tmp_path / "run.csv")
    log = np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)
    header = "t,left,right,gyro_z,duty_left,duty_right,x,y,yaw,odom_x,odom_y,odom_yaw"
    assert ",".join(log.dtype.names) == header
    assert log["t"] == pytest.approx(np.arange(101) * 0.02)


@pytest.mark.parametrize(("name", "animated"), [("run.png", False), ("run.gif", True)])
def test_the_plot_is_a_picture_or_an_animation(ugv, tmp_path, name, animated):
    assert ugv("sim", "--duration", 3, "--plot", tmp_path / name)[0] == 0
    with Image.open(tmp_path / name) as picture:
        assert picture.is_animated == animated


def test_a_touch_or_an_unreached_goal_is_exit_1(ugv, write):
    script = write("ram.csv", "t,duty_left,duty_right\n0,1,1\n5,0,0\n")
    assert ugv("sim", "--script", script, "--arena", "corners4")[0] == 1
    assert ugv("sim", "--path", "octagon", "--duration", 3)[0] == 1


def test_a_blocked_origin_moves_the_start_to_the_clearest_spot(ugv, write):
    arena = write("room.txt", "0,0,4,0;\n4,0,4,4;\n4,4,0,4;\n0,4,0,0;\n")
    summary = json.loads(
        ugv("sim", "--arena", arena, "--mode", "manual", "--duration", 1, "--json")[1]
    )
    assert (summary["x"], summary["y"]) == pytest.approx((2, 2), abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("sim --robot missing.yaml", "missing.yaml"),
        ("sim --robot rovr", "did you mean 'rover'"),
        ("sim --arnea corners4", "--arena"),
        ("sim --start 2.95,0,0", "start in a wall"),
        ("sim --start 1,2", "three numbers"),
        ("sim --goal 1", "two or three numbers"),
        ("sim --goal 1,1 --path octagon", "only one"),
        ("sim --goal 1,1 --mode cover", "mode follow"),
        ("sim --duration nan", "finite"),
        ("sim --slip 2,0", "at most 1"),
        ("sim --plot run.doc", ".png"),
        ("sim --log no/such/folder/run.csv", "cannot be written"),
        ("launch sim arenna:=corners4", "did you mean 'arena'"),
        ("launch sim arena=corners4", "name:=value"),
        ("launch robot driver:=none", "robot:=FILE"),
        ("launch robot robot:=rover driver:=none slip:=0,0", "only to simulation"),
    ],
)
def test_a_bad_argument_gets_one_line_and_exit_2(ugv, arguments, words):
    status, out, error = ugv(*arguments.split())
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert words in error


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (robot_yaml({"base.wheel_radius": -0.05}), "base.wheel_radius is -0.05"),
        (robot_yaml({"base.whel_radius": 0.05}), "did you mean 'base.wheel_radius'"),
        (robot_yaml({"plant.dealy": 0.05}), "did you mean 'plant.delay'"),
        (robot_yaml({"sensors.imu": "maybe"}), "true or false"),
        (robot_yaml().replace("base.track:", "#"), "base.track is missing"),
        (robot_yaml().replace("motor.max_speed", "#"), "motor.max_speed"),
        (robot_yaml() + "    base.track: 1\n", "repeated"),
        ("base: [1", "not valid YAML"),
        ("", "not a robot file"),
    ],
)
def test_a_bad_robot_file_gets_one_line_and_exit_2(ugv, write, text, words):
    status, _, error = ugv("sim", "--robot", write("mine.yaml", text))
    assert (status, error.count("\n")) == (2, 1)
    assert "mine.yaml" in error
    assert words in error


def test_a_whole_number_is_accepted_for_a_real_one(ugv, write):
    robot = write("mine.yaml", robot_yaml({"limits.max_speed": 1, "motor.max_speed": 20}))
    assert ugv("sim", "--robot", robot, "--mode", "manual", "--duration", 1)[0] == 0


def test_a_goal_is_routed_to_and_the_run_ends_with_its_outcome(ugv, write):
    arena = write(
        "rooms.txt", "-1,-1,2,-1;\n2,-1,2,1.5;\n2,1.5,-1,1.5;\n-1,1.5,-1,-1;\n0.6,-1,0.6,0.4;"
    )
    status, out, _ = ugv("sim", "--arena", arena, "--goal", "1.3,0,90deg", "--json")
    summary = json.loads(out)
    assert (status, summary["outcome"], summary["distance"] > 2) == (0, "goal reached", True)
    assert (summary["x"], summary["y"], summary["yaw"]) == pytest.approx((1.3, 0, 1.571), abs=0.04)
    status, out, _ = ugv("sim", "--arena", arena, "--goal", "0.6,0", "--json")
    assert (status, "in an obstacle" in json.loads(out)["outcome"]) == (1, True)


def test_with_no_map_a_goal_is_driven_straight_to(ugv):
    summary = json.loads(ugv("sim", "--robot", "kiwi", "--goal", "1,0", "--json")[1])
    assert (summary["outcome"], summary["x"]) == ("goal reached", pytest.approx(1, abs=0.1))


def test_a_covering_job_that_is_cut_short_says_how_far_it_got(ugv):
    status, _, said = ugv("sim", "--mode", "cover", "--duration", 10)
    share = re.search(r"covering was stopped; of the floor seen so far, (\d+) % done", said)
    assert (status, 0 < int(share[1]) < 25) == (1, True)


@pytest.mark.parametrize("flags", [("--path", "octagon"), ("--mode", "cover")])
def test_each_figure_of_the_table_has_its_unit_unless_it_counts_or_compares(ugv, flags):
    out = ugv("sim", *flags, "--duration", 1)[1]
    bare = re.findall(r"^ +(\w[\w ]*?)  +[-\d.e]+ *$", out, re.MULTILINE)
    assert set(bare) <= {"touches", "path ratio"}
    assert re.search(r"seconds +1 s\b", out)


def test_a_share_is_printed_in_per_cent(capsys):
    print_figures({"coverage": 0.953, "x": -0.0}, UNITS)
    assert capsys.readouterr().out.split() == ["coverage", "95.3", "%", "x", "0", "m"]
