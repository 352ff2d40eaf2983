"""Actions, parameters, TF and teleop, as other programs meet them over DDS."""

import math
import os
import re
import subprocess
import sys

import pytest
from support import LIDAR, ROOT, box

pytest.importorskip("rclpy")
pytest.importorskip("nav2_msgs")
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped, TwistStamped
from live import BEST_EFFORT, LATCHED, command, message_for
from nav2_msgs.action import (
    DockRobot,
    FollowPath,
    FollowWaypoints,
    NavigateThroughPoses,
    NavigateToPose,
    UndockRobot,
)
from nav2_msgs.msg import SpeedLimit
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.action import ActionClient, ActionServer
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ugv.core import decode, topics
from ugv.core.geometry import Pose
from ugv.core.samples import Transform


def pose(x, y=0.0, frame="map"):
    message = PoseStamped()
    message.header.frame_id = frame
    message.pose.position.x, message.pose.position.y = float(x), float(y)
    return message


class Goal:
    def __init__(self, probe, name, kind, **fields):
        self._probe, self.feedback = probe, []
        client = ActionClient(probe.node, kind, name)
        probe.until(client.server_is_ready, name)
        sent = client.send_goal_async(kind.Goal(**fields), self._on_feedback)
        probe.until(sent.done, "the goal to be accepted")
        self.handle = sent.result()
        self._ended = self.handle.get_result_async()

    def _on_feedback(self, message):
        self.feedback.append(message.feedback)

    def end(self):
        """Its status and its error code."""
        self._probe.until(self._ended.done, "the goal to end")
        self.result = self._ended.result().result
        return self._ended.result().status, self.result.error_code


def test_the_manuals_client_drives_the_robot_to_its_goal(probe, start):
    start("sim", "mode:=manual")
    truth = probe.watch(Odometry, "ground_truth")
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/ros.md").read_text(), re.DOTALL)[1]
    environment = os.environ | {"ROS_DOMAIN_ID": str(probe.domain)}
    with subprocess.Popen(
        [sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE, text=True
    ) as client:
        try:
            probe.until(lambda: client.poll() is not None, "the client to end")
        finally:
            client.kill()
        assert client.stdout.read() == "arrived\n"
    assert decode.state(probe.more(truth, 1)[-1]).pose == pytest.approx((0.6, 0, 0), abs=0.05)


def test_actions_give_feedback_codes_cancelling_and_pre_emption(probe, start):
    launch = start("sim", "mode:=manual", "fence:=-3,-3,3,3")
    first = Goal(probe, "navigate_to_pose", NavigateToPose, pose=pose(1.5, -1))
    probe.until(lambda: first.feedback and first.feedback[-1].current_pose.pose.position.x > 0.1)
    assert 1 < first.feedback[-1].distance_remaining < 1.8

    path = Path(poses=[pose(0.3, -0.2), pose(0.3, -1), pose(-1.5, -1)])
    second = Goal(probe, "follow_path", FollowPath, path=path)
    assert first.end() == (GoalStatus.STATUS_ABORTED, 100)
    probe.until(lambda: second.feedback and second.feedback[-1].speed > 0.2)
    second.handle.cancel_goal_async()
    assert second.end() == (GoalStatus.STATUS_CANCELED, 0)

    assert Goal(probe, "follow_path", FollowPath).end() == (GoalStatus.STATUS_ABORTED, 103)
    tour = Goal(probe, "follow_waypoints", FollowWaypoints, poses=[pose(9), pose(0.3, -0.6)])
    assert tour.end() == (GoalStatus.STATUS_ABORTED, 600)
    assert [(missed.index, missed.error_code) for missed in tour.result.missed_waypoints] == [
        (0, 204)
    ]
    assert tour.feedback[-1].current_waypoint == 1

    last = Goal(probe, "navigate_to_pose", NavigateToPose, pose=pose(-1.5, -1))
    probe.until(lambda: last.feedback)
    launch.interrupt()
    assert last.end() == (GoalStatus.STATUS_ABORTED, 100)
    assert "shut down" in last.result.error_msg


def test_limits_follow_a_parameter_and_a_speed_limit_and_teleop_is_taken_as_it_comes(probe, start):
    start("sim", "path:=octagon", "mode:=manual", "stamped:=true")
    truth = probe.watch(Odometry, "ground_truth")

    def set_on(node, name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        return probe.call(SetParameters, f"{node}/set_parameters", parameters=[parameter]).results[
            0
        ]

    def goes_at(speed):
        def is_steady():
            speeds = [message.twist.twist.linear.x for message in truth[-25:]]
            return speeds == pytest.approx([speed] * 25, abs=0.03)

        probe.until(is_steady, f"{speed} m/s")

    probe.stream("cmd_vel_teleop", command(2.0))
    goes_at(0.5)
    assert "above 0" in set_on("guard", "limits.max_speed", -1.0).reason
    assert not set_on("guard", "base.track", 0.5).successful
    assert set_on("guard", "limits.max_yaw_accel", 3).successful
    assert set_on("explorer", "limits.max_speed", 0.7).successful
    goes_at(0.7)
    assert set_on("guard", "limits.max_yaw_rate", "90deg").successful
    (own,) = probe.call(GetParameters, "guard/get_parameters", names=["limits.max_yaw_rate"]).values
    assert own.double_value == pytest.approx(1.5708, abs=1e-4)
    names = ["limits.max_speed", "limits.max_yaw_accel"]
    shown = probe.call(GetParameters, "powertrain/get_parameters", names=names).values
    assert [value.double_value for value in shown] == [0.7, 3.0]
    probe.stream("speed_limit", SpeedLimit(percentage=True, speed_limit=50.0), 0.5)
    goes_at(0.35)

    probe.stream("cmd_vel_teleop", None)
    probe.node.destroy_publisher(probe._publishers.pop("cmd_vel_teleop"))
    probe.stream("cmd_vel_teleop", TwistStamped(twist=command(-0.2)))
    goes_at(-0.2)


def test_simulated_time_with_no_clock_is_named(probe, bench):
    bench("arduino", "use_sim_time:=true")
    probe.says("powertrain", "nothing publishes /clock")


def test_a_second_clock_is_named(probe, start):
    probe.publisher(Clock, "/clock")
    start("sim", "mode:=manual", "use_sim_time:=true")
    probe.says("powertrain", "2 nodes publish /clock")


def test_a_second_robot_model_is_named(probe, start):
    for _ in range(2):
        probe.node.create_publisher(String, "robot_description", LATCHED)
    start("sim", "mode:=manual")
    probe.says("powertrain", "launch with model:=false")


def test_a_second_server_of_an_action_is_named(probe, start):
    server = ActionServer(probe.node, FollowPath, "follow_path", lambda goal: FollowPath.Result())
    start("sim", "mode:=manual")
    probe.says("pursuit", "serves follow_path too, and both would drive")
    server.destroy()


def test_a_lidar_is_read_where_the_users_urdf_puts_it(probe, bench):
    tf = pytest.importorskip("tf2_msgs.msg").TFMessage
    heard = [probe.watch(tf, "/tf"), probe.watch(tf, "/tf_static", LATCHED)]
    urdf = [
        Transform.planar(1.0, "base_footprint", "base_link", Pose()),
        Transform.planar(1.0, "base_link", "lidar_link", Pose(yaw=math.pi)),
    ]
    probe.publisher(tf, "/tf_static", LATCHED).publish(message_for(topics.STATIC_TF, urdf))
    rig = bench("arduino", "model:=false", keys=LIDAR, arena=box(0.8))
    rig.serve_scans(
        lambda scan: scan._replace(frame="lidar_link", angle_min=scan.angle_min + math.pi)
    )
    probe.stream("cmd_vel", command(0.3))
    probe.until(lambda: rig.board.plant.body.pose.x > 0.5, "it to near the wall")  # it may pause
    probe.says("guard", "stopped by an obstacle")
    rig.wait_for_rest()
    assert (rig.board.plant.body.touches, rig.board.plant.body.pose.x > 0.5) == (0, True)

    def links():
        every = (link for messages in heard for each in messages for link in each.transforms)
        return {(link.header.frame_id, link.child_frame_id) for link in every}

    probe.until(lambda: {("odom", "base_footprint"), ("base_link", "laser")} <= links())
    assert len(links()) == len({child for _, child in links()}) == 5


def test_commands_that_are_sent_at_best_effort_get_a_warning(start, probe):
    start("sim", "mode:=manual")
    probe.stream("cmd_vel", command(0.2), qos=BEST_EFFORT)
    probe.says("guard", "cmd_vel is being published at best effort and is ignored")


def test_a_node_that_must_wait_for_a_processor_says_so(start, probe):
    launch = start("sim", "mode:=explore")
    probe.says("mapper", "mapping")  # starved any sooner, it might never finish starting
    core = {min(os.sched_getaffinity(0))}
    hogs = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(3)]
    try:
        for pid in (launch.pid("mapper"), *(hog.pid for hog in hogs)):
            os.sched_setaffinity(pid, core)
        os.setpriority(os.PRIO_PROCESS, launch.pid("mapper"), 19)
        probe.says("mapper", "the processor is overloaded")
    finally:
        for hog in hogs:
            hog.kill()
            hog.wait()


def test_nav2s_clients_undock_drive_through_poses_and_dock(probe, start):
    start("sim", "mode:=manual", "room:=flat_charger")
    truth = probe.watch(Odometry, "ground_truth")
    assert probe.call(Trigger, "lifecycle_manager_navigation/is_active").success
    undock = Goal(probe, "undock_robot", UndockRobot)
    assert (undock.end(), undock.result.success) == ((GoalStatus.STATUS_SUCCEEDED, 0), True)

    poses = [pose(-1.6, 0.0), pose(-1.5, -0.5)]
    through = Goal(probe, "navigate_through_poses", NavigateThroughPoses, poses=poses)
    assert through.end() == (GoalStatus.STATUS_SUCCEEDED, 0)
    assert {feedback.number_of_poses_remaining for feedback in through.feedback} == {1, 2}
    assert truth[-1].pose.pose.position.y == pytest.approx(-0.5, abs=0.05)

    elsewhere = Goal(probe, "dock_robot", DockRobot, use_dock_id=False)
    assert (elsewhere.end(), elsewhere.result.success) == ((GoalStatus.STATUS_ABORTED, 902), False)
    assert Goal(probe, "dock_robot", DockRobot).end() == (GoalStatus.STATUS_SUCCEEDED, 0)
    assert truth[-1].pose.pose.position.x == pytest.approx(-2.24, abs=0.015)
