"""One test for each safety rule, over real processes. benchmarks/safety.py times them."""

import itertools
import math
import signal
import time

import numpy as np
import pytest
from support import LIDAR, robot_yaml

pytest.importorskip("rclpy")
from geometry_msgs.msg import TwistStamped
from live import LATCHED, command, header, message_for
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import SetBool

from ugv.core import decode, topics
from ugv.core.arena import Arena
from ugv.core.samples import Duty, WheelSample
from ugv.ros import encode

LATENESS_FACTOR = ["pursuit", "guard", "odometry", "powertrain", "driver"]


@pytest.fixture
def following(bench, write):
    """At speed on a long path, on a board whose own timer is left out of it."""
    path = write("far.csv", "x,y\n0,0\n200,0\n")
    rig = bench("arduino", f"path:={path}")
    rig.board.stop_timer = math.inf
    rig.cruise(topic=None)
    return rig


def test_at_start_up_nothing_moves_until_commanded_and_sigterm_ends_at_zero(bench, probe):
    rig = bench("arduino", keys=LIDAR)
    probe.says("guard", "clear")
    assert rig.stays_still()
    assert rig.board.duties == []
    rig.cruise()
    rig.board.stop_timer = math.inf
    rig.launch.process.terminate()
    probe.until(rig.launch.ended)
    assert (rig.board.duty, rig.launch.process.returncode, rig.launch.members()) == ((0, 0), 0, {})


def test_any_frozen_node_stops_the_robot(following):
    for node in LATENESS_FACTOR:
        following.board.stop_timer = 2.0 if node == "driver" else math.inf
        following.signal(node)
        following.wait_for_rest()
        following.signal(node, signal.SIGCONT)
        following.cruise(topic=None)


@pytest.mark.parametrize("node", LATENESS_FACTOR)
def test_any_killed_node_stops_the_robot_and_is_named(following, probe, node):
    following.board.stop_timer = 2.0 if node == "driver" else math.inf
    following.signal(node, signal.SIGKILL)
    following.wait_for_zero()
    probe.until(following.launch.ended)
    assert f"{node} was killed" in following.launch.output


def test_estop_latches_and_its_release_waits_for_a_fresh_command(following, probe):
    assert probe.call(SetBool, "estop", data=True).success
    following.wait_for_rest()
    probe.stream("cmd_vel_teleop", command(0.5))
    assert following.stays_still()
    probe.stream("cmd_vel_teleop", None)
    probe.more(following.odom, 10)
    probe.call(SetBool, "estop", data=False)
    assert following.stays_still()
    changes = len(following.board.duties)
    probe.send("mode", String(data="follow"), lambda: len(following.board.duties) > changes)
    assert max(following.board.duties[changes][1]) < 0.3
    following.cruise(topic=None)


def test_a_reversed_encoder_or_a_held_wheel_latches_a_fault_that_names_the_side(bench, probe):
    rig = bench("roboclaw")
    faults = {
        "left wheel runs against": rig.board.encoder_signs,
        "left wheel is stalled": rig.board.motor_signs,
    }
    for (words, signs), fault in zip(faults.items(), (-1, 0), strict=True):
        rig.cruise(0.3)
        signs[0] = fault
        probe.says("powertrain", words)
        rig.wait_for_rest()
        signs[0] = 1
        assert rig.stays_still(25)
        probe.call(SetBool, "estop", data=False)
    rig.cruise(0.3)


def test_quiet_feedback_or_a_quiet_lidar_stops_it_by_name_until_it_is_back(bench, probe):
    rig = bench("arduino", keys=LIDAR)
    rig.board.stop_timer = math.inf
    rig.cruise()
    probe.stream("scan", None)
    probe.says("guard", "waiting for scan")
    rig.wait_for_rest()
    rig.serve_scans()
    rig.cruise()
    rig.board.muted = True
    probe.says("powertrain", "waiting for wheel_states")
    probe.says("driver", "stopped answering")
    rig.wait_for_rest()
    rig.board.muted = False
    rig.cruise()


def test_a_command_stamped_zero_old_or_in_the_future_is_obeyed(bench, probe):
    rig = bench("arduino", "stamped:=true")
    for speed, stamp in ((0.2, 0), (-0.2, time.time() - 3600), (0.4, time.time() + 3600)):
        probe.stream("cmd_vel", TwistStamped(header=header(stamp), twist=command(speed)))
        rig.cruise(speed, topic=None)
    probe.stream("cmd_vel", None)
    rig.wait_for_zero()


def test_watchdogs_fire_and_odom_holds_when_the_clock_steps_back_and_stalls(bench, probe):
    rig = bench("arduino", "use_sim_time:=true")
    rig.board.stop_timer = math.inf
    for offset in (0, 1000):
        probe.stream(
            "/clock", lambda o=offset: Clock(clock=encode.to_stamp(time.time() - o)), 0.005
        )
        rig.cruise()
        probe.more(rig.odom, 25)
    probe.stream("/clock", None)
    probe.more(rig.odom, 25)
    probe.stream("cmd_vel", None)
    rig.wait_for_rest()
    estimate = decode.state(probe.more(rig.odom, 5)[-1]).pose
    assert estimate == pytest.approx(rig.board.plant.body.pose, abs=0.02)


def test_a_messy_scan_from_an_odd_mount_is_read_rightly_and_a_void_one_is_blindness(bench, probe):
    mount = {"lidar.x": 0.05, "lidar.yaw": 3.14159, "lidar.upside_down": True}
    rig = bench("arduino", keys=LIDAR | mount, arena=Arena(np.array([[2.5 - 3j, 2.5 + 3j]])))

    def messy(scan):
        ranges = np.roll(scan.ranges, 180)[::2].copy()  # from 0 rad, with half the beams
        ranges[::7], ranges[3::11], ranges[20:23], ranges[150:152] = 0.0, np.nan, 0.12, -np.inf
        return scan._replace(angle_min=0.0, angle_increment=math.tau / 180, ranges=ranges)

    rig.serve_scans(messy)
    rig.cruise(0.3)
    rig.serve_scans(lambda scan: scan._replace(ranges=np.tile([0.0, np.nan], 180)))
    probe.says("guard", "no beam is valid")
    rig.wait_for_rest()
    rig.serve_scans(messy)
    probe.until(lambda: rig.board.plant.body.pose.x > 2.15, "the wall to be approached")
    probe.says("guard", "stopped by an obstacle")
    rig.wait_for_rest()
    assert rig.board.plant.body.touches == 0


def test_two_robots_in_namespaces_keep_apart(start, probe, write):
    tf = pytest.importorskip("tf2_msgs.msg").TFMessage
    slow = write("slow.yaml", robot_yaml({"limits.max_speed": 0.1}))
    start("sim", "namespace:=a", f"robot:={slow}", "mode:=manual", "model:=false")
    start("sim", "namespace:=b", "mode:=manual", "start:=-1,0,0", "model:=false")
    a, b = (probe.watch(Odometry, f"/{name}/odom") for name in "ab")
    duties = probe.watch(JointState, "/b/motor_duty")
    frames = [probe.watch(tf, "/tf"), probe.watch(tf, "/tf_static", LATCHED)]
    probe.stream("/a/cmd_vel", command(0.5))
    probe.until(lambda: a and b and a[-1].pose.pose.position.x > 0.15, "the first robot to move")
    probe.call(SetBool, "/b/estop", data=True)
    assert probe.more(a, 25)[-1].twist.twist.linear.x == pytest.approx(0.1, abs=0.03)
    assert not any(duty for message in duties for duty in message.effort)
    limit = probe.call(GetParameters, "/a/guard/get_parameters", names=["limits.max_speed"])
    assert limit.values[0].double_value == 0.1

    def links():
        return {
            (t.header.frame_id, t.child_frame_id)
            for m in itertools.chain(*frames)
            for t in m.transforms
        }

    expected = set()
    for n in "ab":
        chain = ["map", f"{n}/odom", f"{n}/base_link", f"{n}/base_footprint"]
        expected |= set(itertools.pairwise(chain))
    probe.until(lambda: links() == expected | {("b/base_link", "b/laser")}, "both trees of frames")


def test_another_nodes_duties_halt_the_robot_and_do_not_reach_the_board(bench, probe):
    rig = bench("arduino")
    rig.cruise(0.3)
    probe.stream("motor_duty", message_for(topics.DUTY, Duty(0.0, (0.6, 0.6))))
    probe.says("powertrain", "halted: probe also commands the motors, on motor_duty")
    rig.wait_for_rest()
    assert rig.stays_still()


def test_a_second_publisher_of_the_wheels_halts_a_robot_at_rest(bench, probe):
    bench("arduino")
    probe.says("powertrain", "idle")
    probe.stream("wheel_states", message_for(topics.WHEELS, WheelSample(0.0, (0.0, 0.0), None)))
    probe.says("powertrain", "second publisher of the same wheels (driver, probe)")
