"""Nodes started one by one, as a user's own launch file starts them: with no remapping."""

import os
import subprocess
import sys

import pytest
from support import LIDAR, robot_yaml

pytest.importorskip("rclpy")
from live import command
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState


@pytest.fixture
def node(probe, write):
    processes = []

    def start(name, text):
        file = write(f"{name}.yaml", text)
        words = [sys.executable, "-m", "ugv.ros", name, "--ros-args", "--params-file", file]
        environment = os.environ | {"ROS_DOMAIN_ID": str(probe.domain)}
        processes.append(subprocess.Popen(words, env=environment))
        return processes[-1]

    wheels = JointState(name=["left_wheel", "right_wheel"], velocity=[2.0, 2.0])
    probe.stream("wheel_states", wheels, 0.02)
    yield start
    for process in processes:
        process.terminate()
        process.wait(20)


def test_a_powertrain_takes_cmd_vel_only_until_it_has_heard_from_a_guard(probe, node):
    duties = probe.watch(JointState, "motor_duty")
    probe.stream("cmd_vel", command(0.1))
    node("powertrain", robot_yaml(LIDAR))
    probe.says("powertrain", "driving; unguarded")
    probe.until(lambda: any(duties[-1].effort), "cmd_vel to be obeyed")

    guard = node("guard", robot_yaml(LIDAR))  # which has no odometry, and so lets nothing through
    probe.until(lambda: not any(duties[-1].effort), "the guard to take over")
    guard.kill()
    assert not any(duty for message in probe.more(duties, 100) for duty in message.effort)


def test_odometry_alone_needs_only_the_wheels(probe, node):
    odom = probe.watch(Odometry, "odom")
    node("odometry", "/**:\n  ros__parameters: {base: {wheel_radius: 0.05, track: 0.25}}\n")
    assert probe.more(odom, 10)[-1].twist.twist.linear.x == pytest.approx(0.1)
