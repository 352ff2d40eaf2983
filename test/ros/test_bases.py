"""Bases that take velocities, under the full graph."""

import math
import signal

import pytest
from support import LIDAR, box

pytest.importorskip("rclpy")
from geometry_msgs.msg import Twist
from live import command
from std_srvs.srv import SetBool

from ugv.core import decode


def publishers(probe, topic):
    return sorted(info.node_name for info in probe.node.get_publishers_info_by_topic(topic))


def test_a_base_on_cmd_vel_is_driven_only_through_the_guard(bench, probe):
    rig = bench("linorobot", keys=LIDAR | {"sensors.scan_topic": "front/laser"}, arena=box(1.5))
    probe.says("guard", "clear")
    assert (rig.stays_still(), "cmd_vel_nav" in rig.launch.output) == (True, True)
    rig.cruise(0.3)
    assert probe.call(SetBool, "estop", data=True).success
    rig.wait_for_rest()
    assert rig.stays_still()
    probe.call(SetBool, "estop", data=False)
    probe.says("guard", "stopped by an obstacle")
    rig.wait_for_rest()
    assert (rig.board.plant.body.pose.x > 1.1, rig.board.plant.body.touches) == (True, 0)

    probe.publisher(Twist, "cmd_vel")
    probe.more(rig.odom, 75)
    assert "halted" not in probe.statuses["powertrain"].message
    probe.stream("cmd_vel", command(-0.05))
    probe.says("powertrain", "halted: probe also commands the motors, on cmd_vel")


def test_a_base_with_no_stop_timer_stops_whichever_node_fails(bench, probe):
    pytest.importorskip("tf2_msgs")
    rig = bench("turtlebot")
    for node in ("guard", "powertrain", "driver"):
        rig.cruise(0.3)
        rig.signal(node)
        rig.wait_for_rest()
        rig.signal(node, signal.SIGCONT)
    rig.cruise(0.3)
    rig.board.motor_signs[0] = 0
    probe.says("powertrain", "left wheel is stalled")
    rig.wait_for_rest()
    rig.board.motor_signs[0] = 1
    probe.call(SetBool, "estop", data=False)
    rig.cruise(0.3)
    rig.signal("driver", signal.SIGKILL)
    rig.wait_for_rest()


def test_a_base_with_its_own_odom_keeps_it_and_the_map_still_holds_the_true_pose(bench, probe):
    tf = probe.watch(pytest.importorskip("tf2_msgs.msg").TFMessage, "/tf")
    rig = bench("turtlebot", keys=LIDAR, arena=box())
    probe.stream("cmd_vel_nav", command(0.2, 0.5))
    probe.until(lambda: rig.board.plant.body.pose.yaw > math.pi / 2, "a quarter circle")
    probe.stream("cmd_vel_nav", None)
    rig.wait_for_rest()
    truth = rig.board.plant.body.pose
    assert rig.board.yaw > 1.5 * truth.yaw  # it knows nothing of the scrub

    links = {(t.parent, t.child): t.pose for m in probe.more(tf, 100) for t in decode.transforms(m)}
    assert set(links) == {("map", "odom"), ("odom", "base_footprint")}
    by_tf = links["map", "odom"].compose(links["odom", "base_footprint"])
    assert by_tf.relative(truth).point == pytest.approx(0, abs=0.06)
    assert math.cos(by_tf.yaw - truth.yaw) > 0.99
    assert (publishers(probe, "/odom"), publishers(probe, "/ugv/odom")) == (["base"], ["odometry"])
