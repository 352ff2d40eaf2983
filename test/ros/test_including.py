"""Reading a launch's table of arguments. test_launch_files.py does so under launch itself."""

import pytest
from support import robot_yaml

from ugv.ros.including import read_inclusion

OURS = ["path", "namespace", "robot", "use_sim_time", "map", "mapper", "model", "port"]


def include(table, typed=False, **arguments):
    table.update(arguments)
    return read_inclusion(table, OURS, arguments, typed=typed)


def test_a_parents_arguments_count_only_under_our_very_names():
    table = {"namespace1": "a", "robots": "2", "use_sim_time": "true"}
    said = ["ugv takes use_sim_time:=true from the including file"]
    assert include(table) == ({"use_sim_time": "true"}, {}, ["use_sim_time"], said)


def test_a_second_include_inherits_from_the_parent_and_not_from_the_first():
    table = {"robot": "kiwi"}
    assert include(table, path="octagon").arguments == {"robot": "kiwi", "path": "octagon"}
    assert include(table).arguments == {"robot": "kiwi"}
    assert table["path"] == "octagon"
    assert include(table, path="octagon").arguments["path"] == "octagon"


def test_a_typo_is_passed_on_from_the_command_line_and_named_in_an_include():
    assert include({}, typed=True, pth="octagon").arguments == {"pth": "octagon"}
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
    assert include({}, robot=robot, port="/dev/other").arguments["port"] == "/dev/other"
