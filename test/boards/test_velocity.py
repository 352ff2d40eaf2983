"""A base that takes velocities, in lockstep."""

import math
from types import SimpleNamespace

import pytest
from support import (
    BY_JOINTS,
    BY_ODOMETRY,
    GYRO,
    drive,
    estop,
    lockstep,
    robot,
    robot_yaml,
    says,
    until,
    watch,
)

from ugv.boards.base_feedback import OdometryWheels, from_joints
from ugv.config.names import topic_names
from ugv.core import decode, topics
from ugv.core.geometry import ORIGIN, STOP, Pose, Twist, clamp
from ugv.core.ports import Naming
from ugv.core.samples import State
from ugv.files.robots import read_robot

either_feedback = pytest.mark.parametrize(
    "feedback", [BY_ODOMETRY, BY_JOINTS], ids=["odometry", "joints"]
)
COMMAND = topics.base_command(stamped=False)


@either_feedback
def test_the_base_is_asked_for_the_turn_that_scrub_will_cost(feedback):
    run = lockstep(feedback)
    sent = watch(run, COMMAND)
    assert drive(run, Twist(0.3, 0, 0.5), 4).twist == pytest.approx((0.3, 0, 0.5), abs=0.01)
    assert sent[-1] == pytest.approx((0.3, 0, 0.5 * 1.6), abs=0.01)


@either_feedback
def test_with_a_gyro_the_yaw_rate_happens_on_a_floor_that_scrubs_more(feedback):
    run = lockstep(feedback | GYRO | {"plant.track_factor": 2.1})
    assert drive(run, Twist(0.2, 0, 0.8), 5).twist.wz == pytest.approx(0.8, abs=0.02)


@either_feedback
def test_a_mecanum_base_strafes(feedback):
    run = lockstep(feedback | {"base.type": "mecanum", "base.wheelbase": 0.2})
    assert drive(run, Twist(0.1, 0.2, 0.3), 4).twist == pytest.approx((0.1, 0.2, 0.3), abs=0.01)
    odom = run.parts["odometry"].estimator.state.pose
    assert odom == pytest.approx(run.plant.body.pose, abs=0.01)


def test_the_limits_hold_on_the_bases_own_topic():
    run = lockstep(BY_ODOMETRY)
    sent = watch(run, COMMAND)
    drive(run, Twist(9), 3)
    assert max(twist.vx for twist in sent) == pytest.approx(0.5)


def test_estop_and_silence_stop_it():
    run = lockstep(BY_JOINTS)
    drive(run, Twist(0.4), 2)
    assert drive(run, None, 1.1).duty == (0, 0)
    drive(run, Twist(0.4), 2)
    estop(run, True)
    assert drive(run, Twist(0.4), 0.02).duty == (0, 0)


@pytest.mark.parametrize(
    ("sign", "words"),
    [
        (0, "right wheel is stalled"),
        (-1, "right wheel runs against"),
        (4, "right wheel runs far faster"),
    ],
)
def test_a_wheel_that_does_not_follow_latches_a_fault(sign, words):
    run = lockstep(BY_JOINTS)
    drive(run, Twist(0.3), 2)
    run.bus.faults["base/joints"] = lambda joints: joints._replace(
        positions={n: a * (sign if "right" in n else 1) for n, a in joints.positions.items()}
    )
    assert drive(run, Twist(0.3), 1.0).duty == (0, 0)
    assert words in says(run, "powertrain")


def test_a_stop_never_sends_it_backwards():
    run = lockstep(BY_ODOMETRY | {"motor.time_constant": 0.4})
    sent = watch(run, COMMAND)
    drive(run, Twist(0.3), 3)
    drive(run, STOP, 2)
    assert (min(t.vx for t in sent), max(t.vx for t in sent)) == pytest.approx((0, 0.3))


def test_a_base_that_ignores_a_stop_is_named():
    run = lockstep(BY_JOINTS)
    run.bus.faults[COMMAND.name] = lambda twist: Twist(0.3)
    until(run, lambda: "told to stop" in says(run, "driver"), within=1)


def test_calibration_keeps_within_the_bases_own_ramp(write, tmp_path):
    def ramped(twist):
        speeds.append(speeds[-1] + clamp(twist.vx - speeds[-1], 0.4 * 0.02))
        return twist._replace(vx=speeds[-1])

    speeds, out = [0.0], tmp_path / "out.yaml"
    files = {"robot": str(write("mine.yaml", robot_yaml(BY_JOINTS))), "out": str(out)}
    run = lockstep(BY_JOINTS, mode="calibrate", **files)
    run.bus.faults[COMMAND.name] = ramped
    assert run.run().outcome.message.startswith("wrote")
    assert 0.3 < read_robot(out)[0].limits.max_accel <= 0.4


def test_joints_of_other_names_are_listed():
    run = lockstep(BY_JOINTS)
    run.parts["driver"] = type(run.parts["driver"])(run.scenario)
    run.bus.restart("driver", run.parts["driver"])
    run.bus.faults["base/joints"] = lambda joints: joints._replace(positions={"elbow": 0.0})
    until(run, lambda: says(run, "driver").endswith("it has elbow"), within=0.1)


@pytest.mark.parametrize(
    ("poses", "angles"),
    [
        ([Pose(), Pose(0.01), Pose(0.03)], (0.6, 0.6)),
        ([Pose(5), Pose(5.01), ORIGIN], (0.4, 0.4)),
        ([ORIGIN] * 3, (0.4, 0.4)),
        ([Pose(yaw=3.1), Pose(yaw=3.14), Pose(yaw=3.18 - math.tau)], (-0.2, 0.2)),
    ],
    ids=["a lost message", "a reset", "only a twist", "through a half turn"],
)
def test_the_wheels_are_worked_back_from_odometry(poses, angles):
    wheels = OdometryWheels(robot(BY_ODOMETRY))
    for step, pose in enumerate(poses, start=1):
        sample = wheels.update(0.02 * step, State(0.02 * step, pose, Twist(0.5)))
    assert sample.position == pytest.approx(angles)


def test_calibration_finds_the_bases_gains_and_delay(write, tmp_path):
    def weak_and_late(twist):
        queue.append(Twist(0.8 * twist.vx, 0, 0.9 * twist.wz))
        return queue.pop(0)

    found = []
    for steps in (0, 3):
        queue = [STOP] * steps
        files = {
            "robot": write("mine.yaml", robot_yaml(BY_JOINTS | GYRO)),
            "out": tmp_path / "out.yaml",
        }
        run = lockstep(BY_JOINTS | GYRO, mode="calibrate", **{k: str(v) for k, v in files.items()})
        run.bus.faults[COMMAND.name] = weak_and_late
        assert run.run().outcome.success
        found.append(read_robot(files["out"])[0])
        assert (found[-1].board.speed_gain, found[-1].board.turn_gain) == pytest.approx(
            (0.8, 0.9), abs=0.03
        )
    prompt, late = (each.motor.delay + each.motor.time_constant for each in found)
    assert late - prompt == pytest.approx(0.06, abs=0.015)


@pytest.mark.parametrize(
    ("topic", "namespace", "moves"),
    [
        ("cmd_vel", "", True),
        ("/cmd_vel", "/", True),
        ("/a/cmd_vel", "/a", True),
        ("/cmd_vel", "a", False),
        ("base/cmd_vel", "", False),
    ],
)
def test_ugvs_input_moves_only_where_the_base_listens_on_it(topic, namespace, moves):
    names = topic_names(robot(BY_ODOMETRY | {"board.command_topic": topic}), namespace)
    assert names.get("cmd_vel") == ("cmd_vel_nav" if moves else None)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "board.odometry_topic or board.joint_states_topic"),
        ({"board.joint_states_topic": "joint_states"}, "board.left_joints"),
        (BY_ODOMETRY | {"board.command_topic": "cmd vel"}, "write a topic's name"),
        (BY_ODOMETRY | {"board.command_topic": "cmd_vel_teleop"}, "one of ugv's own"),
        (BY_JOINTS | {"board.invert_encoder_left": True}, "could run away"),
        (BY_JOINTS | {"board.left_joints": ["rear_right"]}, "rear_right is in"),
    ],
)
def test_a_base_that_is_badly_described_gets_one_line(ugv, write, keys, words):
    file = write("mine.yaml", robot_yaml(keys | {"motor.max_speed": None}))
    status, _, error = ugv("launch", "robot", f"robot:={file}", "driver:=velocity")
    assert (status, error.count("\n"), words in error) == (2, 1, True)


@pytest.mark.parametrize("name", ["linorobot2", "ros2_control", "turtlebot3"])
def test_each_preset_drives_to_a_goal_in_simulation(ugv, name):
    status, output, _ = ugv("sim", "--robot", name, "--goal", "0.6,0.4", "--arena", "corners4")
    assert (status, "goal reached" in output) == (0, True)


def test_a_base_that_refuses_to_reverse_is_named_and_still_drives_forwards():
    run = lockstep(BY_JOINTS)
    run.bus.faults[COMMAND.name] = lambda twist: STOP if twist.vx < 0 else twist
    drive(run, Twist(-0.2), 3)
    assert says(run, "powertrain") == "the base refuses to reverse"
    assert drive(run, Twist(0.2), 3).twist.vx == pytest.approx(0.2, abs=0.01)


def test_a_joint_that_reads_nan_is_named():
    run = lockstep(BY_JOINTS)
    run.bus.faults["base/joints"] = lambda joints: joints._replace(
        positions=joints.positions | {"rear_left": math.nan}
    )
    until(run, lambda: "gives NaN for rear_left;" in says(run, "driver"), within=0.6)


def test_joints_are_found_under_the_prefix_of_a_namespace():
    message = SimpleNamespace(
        header=SimpleNamespace(stamp=SimpleNamespace(sec=1, nanosec=0)),
        name=["tb3/left", "tb3/right"],
        position=[1.0, 2.0],
        velocity=[],
    )
    joints = decode.joints(message, Naming([], "tb3/"))
    assert from_joints(joints, [("left",), ("tb3/right",)]).position == (1, 2)


def test_calibration_keeps_within_the_bases_own_ramp_of_turning(write, tmp_path):
    def ramped(twist):
        rates.append(rates[-1] + clamp(twist.wz - rates[-1], 1.6 * 2.0 * 0.02))  # by its own track
        return twist._replace(wz=rates[-1])

    rates, out = [0.0], tmp_path / "out.yaml"
    files = {"robot": str(write("mine.yaml", robot_yaml(BY_JOINTS))), "out": str(out)}
    run = lockstep(BY_JOINTS, mode="calibrate", **files)
    run.bus.faults[COMMAND.name] = ramped
    assert run.run().outcome.success
    assert 1.4 < read_robot(out)[0].limits.max_yaw_accel <= 2.0
