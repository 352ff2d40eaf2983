"""Reading a launch's table of arguments. test_launch_files.py does so under launch itself."""

from pathlib import Path

import pytest
from support import robot_yaml

from ugv.ros.including import read_inclusion, was_typed

OURS = ["path", "namespace", "robot", "use_sim_time", "map", "mapper", "model", "port"]


def include(table, is_top=False, own=(), **arguments):
    table.update(arguments)
    return read_inclusion(table, OURS, arguments if is_top else own, is_top=is_top)


def test_a_parents_arguments_count_only_under_our_very_names():
    table = {"lidar": "a", "count": "2", "use_sim_time": "true"}
    said = ["ugv takes use_sim_time:=true from the including file"]
    assert include(table) == ({"use_sim_time": "true"}, {}, ["use_sim_time"], said)


def test_a_second_include_inherits_from_the_parent_and_not_from_the_first():
    table = {"robot": "kiwi"}
    first = include(table, own=["robot"], path="octagon")
    assert first.arguments == {"robot": "kiwi", "path": "octagon"}
    assert include(table, own=["robot"]).arguments == {"robot": "kiwi"}
    assert table["path"] == "octagon"
    assert include(table, path="octagon").arguments["path"] == "octagon"


def test_a_typo_is_passed_on_from_the_command_line_and_named_in_an_include():
    assert include({}, is_top=True, pth="octagon").arguments == {"pth": "octagon"}
    arguments, _, _, (notice,) = include({}, pth="octagon")
    assert (arguments, "did you mean 'path'" in notice) == ({}, True)


@pytest.mark.parametrize(("own", "whole"), [("", "/fleet/"), ("r1", "/fleet/r1"), ("/r1", "/r1")])
def test_a_pushed_namespace_goes_before_a_relative_one(own, whole):
    assert include({"ros_namespace": "/fleet"}, namespace=own).arguments["namespace"] == whole


def test_set_parameters_give_arguments_and_keys_and_the_rest_are_left(write):
    file = write("all.yaml", "/**:\n  ros__parameters:\n    guard: {margin: 0.1}\n    theirs: 1\n")
    said = [("use_sim_time", True), ("limits.max_speed", 0.2), ("robot", "car"), ("rate", 5), file]
    arguments, keys, *_ = include({"global_params": said}, robot="kiwi")
    assert arguments == {"use_sim_time": True, "robot": "kiwi"}
    assert keys == {"limits.max_speed": 0.2, "guard.margin": "0.1"}


def test_a_parents_map_is_left_to_an_outside_mapper():
    assert include({"map": "home.yaml"}, mapper="external").arguments == {"mapper": "external"}
    assert include({"map": "home.yaml"}).arguments == {"map": "home.yaml"}


def test_a_parents_urdf_is_not_taken_for_our_switch():
    assert include({"model": "mine.urdf"}).arguments == {}


def test_a_namespace_that_the_parent_has_pushed_is_not_doubled():
    assert include({"namespace": "r1", "ros_namespace": "/r1"}).arguments == {"namespace": "/r1/"}


def test_the_port_that_a_lidar_was_given_does_not_override_the_robot_files(write):
    robot = str(write("r.yaml", robot_yaml({"board.port": "/dev/motors"})))
    assert "port" not in include({"port": "/dev/lidar"}, robot=robot).arguments
    assert (
        include({}, is_top=True, robot=robot, port="/dev/other").arguments["port"] == "/dev/other"
    )


@pytest.mark.parametrize(
    ("command", "typed"),
    [
        ("launch ugv robot.launch.py a:=1", True),
        ("launch /opt/ugv/robot.launch.py", True),
        ("launch my_robot robot.launch.py", False),
        ("launch src/robot.launch.py", False),
    ],
)
def test_a_users_own_file_of_the_same_name_is_not_taken_for_ours(command, typed):
    assert was_typed(Path("/opt/ugv/robot.launch.py"), command.split()) is typed


def test_a_key_that_is_given_as_an_argument_is_told_its_place():
    (notice,) = include({}, **{"pursuit.accept_goals": "false"}).notices
    assert "put it in the robot file, or use SetParameter" in notice


def test_a_misspelt_key_among_the_set_parameters_is_named():
    said = [("limits.max_sped", 0.2), ("FollowPath.lookahead", 1)]
    (notice,) = include({"global_params": said}).notices
    assert notice == "ugv has no key 'limits.max_sped'; did you mean 'limits.max_speed'?"


def test_a_map_that_is_set_for_all_nodes_is_left_to_an_outside_mapper():
    table = {"global_params": [("map", "home.yaml"), ("robot", "kiwi")]}
    arguments, _, from_parent, _ = include(table, mapper="external")
    assert (arguments, from_parent) == (
        {"robot": "kiwi", "mapper": "external"},
        ["robot", "mapper"],
    )
