"""The graph of a real base, with the test serving the hardware topics."""

import itertools
import math

import pytest
from support import GYRO, LIDAR, robot_yaml, wall_ahead

pytest.importorskip("rclpy")
from live import BEST_EFFORT, command, message_for
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, JointState

from ugv.core import decode, topics


def test_nodes_name_what_they_lack_and_take_best_effort_sensors(probe, start, write):
    start("robot", "driver:=none", f"robot:={write('mine.yaml', robot_yaml(LIDAR | GYRO))}")
    odom, duties = probe.watch(Odometry, "odom"), probe.watch(JointState, "motor_duty")
    probe.says("powertrain", "waiting for wheel_states")
    probe.says("odometry", "waiting for wheel_states")

    speeds = itertools.cycle([[12.0, 8.0]] * 9 + [[math.nan, math.inf]])
    names = ["right_wheel", "left_wheel"]
    probe.stream(
        "wheel_states", lambda: JointState(name=names, velocity=next(speeds)), 0.02, BEST_EFFORT
    )
    probe.says("guard", "waiting for scan")
    probe.says("odometry", "imu/data")
    assert decode.state(probe.more(odom, 5)[-1]).twist == pytest.approx((0.5, 0, 0.5))

    imu = Imu()
    imu.angular_velocity.z = 0.3
    probe.stream("imu/data", imu, 0.02, BEST_EFFORT)
    probe.until(lambda: abs(odom[-1].twist.twist.angular.z - 0.3) < 0.02, "the gyro to be used")
    assert not any(duty for message in duties for duty in message.effort)

    probe.stream("scan", message_for(topics.SCAN, wall_ahead(3.0)), 0.1, BEST_EFFORT)
    probe.stream("cmd_vel", command(0.5, 0.5))
    probe.until(lambda: any(duties[-1].effort), "the command to reach the motors")
    assert all(decode.state(message) for message in odom)
