"""The simulation, as separate processes over DDS."""

import math
import os
import re
import signal
from importlib.util import find_spec

import numpy as np
import pytest
import yaml
from support import ROOT

pytest.importorskip("rclpy")
from geometry_msgs.msg import (
    PointStamped,
    PoseStamped,
    PoseWithCovarianceStamped,
    Twist,
    TwistStamped,
)
from live import LATCHED, command, message_for
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, Range
from std_msgs.msg import Float64, Float64MultiArray, String
from std_srvs.srv import SetBool, Trigger
from visualization_msgs.msg import MarkerArray

from ugv.core import decode, topics
from ugv.core.mission_state import Course
from ugv.files.presets import presets
from ugv.files.robots import read_robot
from ugv.run.scenarios import load_scenario
from ugv.view.rviz import rviz_config

NODES = {"plant", "powertrain", "odometry", "guard", "pursuit", "explorer", "mapper", "navigator"}


def place(heard):
    return decode.state(heard[-1]).pose.point if heard else 0j


def speed(heard):
    return heard[-1].twist.twist.linear.x if heard else 0.0


def test_separate_nodes_explore_and_ctrl_c_ends_them_all(probe, start):
    launch = start("sim", "model:=false", "rviz:=false")
    truth = probe.watch(Odometry, "ground_truth")
    walls = probe.watch(MarkerArray, "walls", LATCHED)
    probe.until(lambda: abs(place(truth)) > 1.0, "the robot to wander")
    probe.until(lambda: set(probe.statuses) >= NODES and walls)
    assert len({launch.pid(node) for node in NODES}) == len(NODES)
    names = [*probe.node.get_topic_names_and_types(), *probe.node.get_service_names_and_types()]
    ours = {
        name[1:] for name, _ in names if not re.search("parameter|rosout|type_description", name)
    }
    ours = {name.partition("/_action/")[0] for name in ours}
    reference = (ROOT / "docs/reference.md").read_text()
    assert not {name for name in ours if not re.search(f"`/?{name}`", reference)}, "undocumented"
    assert len(walls[0].markers[0].points) == 14
    probe.until(lambda: "explore: " in launch.output, "the live line")

    launch.interrupt()
    probe.until(launch.ended)
    assert (launch.process.returncode, launch.members()) == (0, {})
    assert "wall touches: 0" in launch.output


def test_a_goal_takes_over_from_exploring_until_the_mode_is_changed_back(probe, start):
    start("sim", "pose:=truth")
    truth, commands = probe.watch(Odometry, "ground_truth"), probe.watch(Twist, "cmd_vel")
    probe.until(lambda: abs(place(truth)) > 0.3, "the robot to wander")
    goal = PoseStamped()
    goal.header.frame_id, goal.pose.position.y = "map", -0.6
    probe.send("goal_pose", goal, lambda: probe.values("guard")["mode"] == "follow")
    probe.says("pursuit", "goal reached")
    probe.more(truth, 50)
    heard = len(commands)
    probe.more(truth, 25)
    assert abs(place(truth) + 0.6j) < 0.03
    assert len(commands) == heard, "an idle node published on cmd_vel"

    click = PointStamped()
    click.header.frame_id, click.point.x, click.point.y = "map", 0.5, -0.6
    probe.send("clicked_point", click, lambda: abs(place(truth) + 0.6j) > 0.05)
    probe.until(lambda: abs(place(truth) - (0.5 - 0.6j)) < 0.03, "the clicked point")
    probe.send("mode", String(data="explore"), lambda: probe.values("guard")["mode"] == "explore")
    probe.says("explorer", "exploring")


def test_manual_driving_with_teleop_slip_reset_and_bad_messages(probe, start):
    launch = start("sim", "mode:=manual", "arena:=corners4", "start:=-1.5,0,0")
    truth, odom = probe.watch(Odometry, "ground_truth"), probe.watch(Odometry, "odom")
    duties = probe.watch(JointState, "motor_duty")
    probe.stream("cmd_vel", command(0.2))
    probe.until(lambda: abs(speed(truth) - 0.2) < 0.01, "cmd_vel to be obeyed")
    probe.stream("cmd_vel_teleop", command(-0.1))
    probe.until(lambda: speed(truth) < -0.09, "teleop to win")
    probe.stream("cmd_vel_teleop", None)
    probe.until(lambda: abs(speed(truth) - 0.2) < 0.01, "cmd_vel to resume")

    def set_slip(value):
        parameters = [Parameter("slip", value=value).to_parameter_msg()]
        return probe.call(SetParameters, "plant/set_parameters", parameters=parameters).results[0]

    assert "at most 1" in set_slip([2.0, 0.0]).reason
    assert set_slip([0.5, 0.5]).successful
    probe.until(lambda: all(abs(speed([m]) - 0.1) < 0.02 for m in truth[-10:]), "the slip to show")

    probe.stream("cmd_vel", command(math.nan, math.inf))
    probe.until(lambda: duties and not any(duties[-1].effort) and abs(speed(truth)) < 1e-3)
    assert all(abs(duty) <= 1 for message in duties for duty in message.effort)
    assert abs(place(odom)) > 0.05
    assert all(odom[-1].pose.covariance[::7] > 0)
    assert all(odom[-1].twist.covariance[::7] > 0)
    assert probe.call(Trigger, "odometry/reset").success
    probe.until(lambda: abs(place(odom)) < 0.005, "odom to start again")

    os.kill(launch.pid("odometry"), signal.SIGKILL)
    probe.until(launch.ended)
    assert (launch.process.returncode, launch.members()) == (1, {})
    assert "odometry was killed by signal 9" in launch.output


def test_a_path_is_followed_on_sim_time_and_tf_agrees_with_odom(probe, start, write):
    if not find_spec("tf2_msgs"):
        pytest.skip("tf2_msgs is not installed; `make test` generates it")
    from tf2_msgs.msg import TFMessage

    path = write("bend.csv", "x,y\n1,1\n2,1\n2,1.6\n")
    start("sim", f"path:={path}", "use_sim_time:=true", "model:=false")
    truth, odom = probe.watch(Odometry, "ground_truth"), probe.watch(Odometry, "odom")
    tf, fixed = probe.watch(TFMessage, "/tf"), probe.watch(TFMessage, "/tf_static", LATCHED)
    clock, duties = probe.watch(Clock, "/clock"), probe.watch(JointState, "motor_duty")
    probe.says("pursuit", "goal reached")
    probe.more(truth, 50)
    assert abs(place(truth) - (2 + 1.6j)) < 0.06

    frames = {t.child_frame_id: t for message in [*fixed, *tf] for t in message.transforms}
    parents = {child: t.header.frame_id for child, t in frames.items()}
    assert parents == {
        "odom": "map",
        "base_link": "odom",
        "base_footprint": "base_link",
        "laser": "base_link",
    }
    assert decode.point(frames["odom"].transform.translation) == pytest.approx(1 + 1j)
    assert decode.point(frames["base_link"].transform.translation) == pytest.approx(
        place(odom), abs=1e-3
    )
    for stamp in (odom[-1].header.stamp, duties[-1].header.stamp):
        assert decode.seconds(stamp) == pytest.approx(decode.seconds(clock[-1].clock), abs=2)
        assert 0 < stamp.sec < 1000


def test_the_other_command_type_is_named_and_the_right_one_obeyed(probe, start):
    start("sim", "robot:=kiwi", "mode:=manual", "stamped:=true")
    truth, ranges = probe.watch(Odometry, "ground_truth"), probe.watch(Range, "range/front")
    wrong = start("sim", "robot:=kiwi", "mode:=manual", "stamped:=true", "namespace:=wrong")
    ignored = probe.watch(Odometry, "/wrong/ground_truth")
    probe.stream("/wrong/cmd_vel", command(0.2))
    probe.until(lambda: "stamped:=false" in wrong.output, "the warning")
    assert place(probe.more(ignored, 25)) == 0
    assert probe.more(ranges, 1)[0].range == pytest.approx(2.8, abs=0.05)
    probe.stream("cmd_vel", TwistStamped(twist=command(0.2)))
    probe.until(lambda: speed(truth) > 0.15, "the stamped command to be obeyed")


def test_duration_ends_every_process(probe, start):
    launch = start("sim", "duration:=1")
    probe.until(launch.ended)
    assert (launch.process.returncode, launch.members()) == (0, {})


def test_a_path_left_unfinished_is_exit_1_as_in_ugv_sim(probe, start):
    launch = start("sim", "path:=octagon")
    probe.says("pursuit", "following")
    launch.interrupt()
    probe.until(launch.ended)
    assert (launch.process.returncode, "not finished" in launch.output) == (1, True)


def test_a_goal_argument_is_driven_to_and_pose_follows_the_truth(probe, start):
    launch = start("sim", "start:=-1,0,90deg", "goal:=0,-0.6,0")
    poses = probe.watch(PoseWithCovarianceStamped, "pose")
    truth = probe.watch(Odometry, "ground_truth")
    probe.says("navigator", "routing")
    probe.send("navigator/route", Float64MultiArray(), lambda: "ignoring" in launch.output, LATCHED)
    probe.says("navigator", "goal reached")
    states = [decode.state(message) for message in truth]
    assert states[-1].pose == pytest.approx((0, -0.6, 0), abs=0.05)
    for message in poses[-20:]:
        stamp = decode.seconds(message.header.stamp)
        then = min(states, key=lambda state: abs(state.stamp - stamp))
        assert abs(decode.point(message.pose.pose.position) - then.pose.point) < 0.04
        assert (message.header.frame_id, message.pose.covariance[0] > 0) == ("map", True)
    launch.interrupt()
    probe.until(launch.ended)
    assert launch.process.returncode == 0


def test_a_car_is_steered_over_dds(probe, start):
    start("sim", "robot:=car")
    truth = probe.watch(Odometry, "ground_truth")
    probe.stream("cmd_vel", command(0.2, 0.2))
    probe.until(lambda: truth and decode.state(truth[-1]).pose.yaw > 0.3, "the car to turn")


def test_nodes_do_not_outlive_a_killed_launcher(probe, start):
    launch = start("sim")
    probe.says("explorer", "exploring")
    launch.process.kill()
    probe.until(lambda: launch.ended() and not launch.members(), "the nodes to end")


def test_every_rviz_display_and_tool_meets_a_node_with_the_right_qos(probe, start, write):
    robot = write(
        "both.yaml",
        presets("robot")["kiwi"].read_text().replace("sensors:", "sensors:\n      lidar: true"),
    )
    arguments = {"robot": robot, "mode": "cover", "room": "flat"}
    manager = yaml.safe_load(rviz_config(load_scenario(arguments)))["Visualization Manager"]
    start("sim", *(f"{name}:={value}" for name, value in arguments.items()))
    for topic in (display["Topic"] for display in manager["Displays"] if "Topic" in display):
        found = probe.until(lambda t=topic: probe.node.get_publishers_info_by_topic(t["Value"]))
        latched = found[0].qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        assert latched == (topic["Durability Policy"] == "Transient Local"), topic
    for topic in (tool["Topic"] for tool in manager["Tools"] if "Topic" in tool):
        probe.until(lambda t=topic: probe.node.count_subscribers(t["Value"]), topic["Value"])


def test_a_mecanum_base_strafes_over_four_motors(probe, start):
    start("sim", "robot:=mecanum", "mode:=manual")
    odom, duties = probe.watch(Odometry, "odom"), probe.watch(JointState, "motor_duty")
    truth = probe.watch(Odometry, "ground_truth")
    probe.stream("cmd_vel", command(left=-0.2))
    probe.until(lambda: place(truth).imag < -0.3, "the robot to move right")
    signs = {name: duty > 0 for name, duty in zip(duties[-1].name, duties[-1].effort, strict=True)}
    assert signs == {
        "front_left_wheel": True,
        "front_right_wheel": False,
        "rear_left_wheel": False,
        "rear_right_wheel": True,
    }
    assert abs(place(odom) - place(truth)) < 0.05
    assert "current_front_left" in probe.values("plant")


def test_each_sides_slip_is_published_once_the_lidar_measures_travel(probe, start):
    start("sim", "mode:=manual", "slip:=0.3,0.1", "start:=-1.5,-1,0")
    slips = probe.watch(JointState, "slip")
    probe.stream("cmd_vel", command(0.3))
    probe.until(
        lambda: slips and list(slips[-1].effort) == pytest.approx([0.2, 0.3, 0.1], abs=0.03)
    )
    assert slips[-1].name == ["difference", "left", "right"]


def test_calibration_writes_its_file_and_ends_the_launch(probe, start, tmp_path):
    launch = start("sim", "mode:=calibrate", f"out:={tmp_path / 'new.yaml'}")
    probe.until(launch.ended, patience=150)
    assert (launch.process.returncode, launch.members()) == (0, {})
    fitted, plant = read_robot(tmp_path / "new.yaml")
    assert fitted.base.track_factor == pytest.approx(plant.track_factor, rel=0.02)
    assert fitted.motor.time_constant == pytest.approx(plant.time_constant, abs=0.03)


def test_a_path_over_dds_reports_progress_and_can_be_paused_and_cancelled(probe, start):
    start("sim", "mode:=manual")
    truth, left = probe.watch(Odometry, "ground_truth"), probe.watch(Float64, "pursuit/remaining")
    ahead, outcomes = (
        probe.watch(PointStamped, "pursuit/lookahead"),
        probe.watch(String, "pursuit/outcome", LATCHED),
    )
    path = message_for(topics.PLAN, Course(np.array([0, 2, 2 - 1j]), None, "odom"))
    probe.send("path", path, lambda: left and left[-1].data < 2.7)
    assert decode.point(ahead[-1].point).real > place(truth).real
    probe.call(SetBool, "pursuit/pause", data=True)
    probe.until(lambda: abs(speed(truth)) < 1e-3, "the pause")
    probe.call(SetBool, "pursuit/pause", data=False)
    probe.until(lambda: speed(truth) > 0.2, "it to resume")
    probe.call(Trigger, "pursuit/cancel")
    probe.until(lambda: outcomes and outcomes[-1].data == "cancelled" and abs(speed(truth)) < 1e-3)
    path.header.frame_id = "elsewhere"
    probe.send("path", path, lambda: "'elsewhere'" in outcomes[-1].data)


def test_a_room_and_its_hazards_are_drawn_and_a_bump_is_gone_round(start, probe, write):
    room = write("room.yaml", "low: [[0.7, -0.1, 0.7, 0.1]]\npeople: [{route: [[-1.2, 1.2]]}]\n")
    drawings = [probe.watch(MarkerArray, topic, LATCHED) for topic in ("room", "hazards")]
    outcomes = probe.watch(String, "navigator/outcome", LATCHED)
    start("sim", "arena:=corners4", f"room:={room}", "goal:=1.3,0", "fence:=-1.6,-1.6,1.8,1.6")
    probe.says("guard", "ran into")
    probe.until(lambda: outcomes and outcomes[-1].data, "the goal to end")
    assert outcomes[-1].data == "goal reached"
    drawn = {marker.ns for heard in drawings for marker in heard[-1].markers if marker.points}
    assert drawn >= {"low", "people and doors", "bumps"}
