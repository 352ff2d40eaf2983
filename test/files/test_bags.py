"""Bags of real serialised messages, as `ros2 bag record` would leave them."""

import pytest
from support import GYRO, LIDAR, box, robot_yaml, scenario

pytest.importorskip("rclpy")
rosbag2 = pytest.importorskip("rosbags.rosbag2")
from rclpy.serialization import serialize_message
from rosbags.typesys import Stores, get_typestore
from sensor_msgs.msg import Imu

from ugv.files.robots import read_robot
from ugv.ros import convert
from ugv.sim.plant import Plant
from ugv.sim.stack import Stack

JOINTS = ["left_wheel", "right_wheel"]


def record(folder, storage):
    flaws = {
        "plant.track_factor": 1.9,
        "plant.radius_factor_left": 0.95,
        "plant.time_constant": 0.2,
    }
    setting = scenario(GYRO | LIDAR | flaws, box(), mode="explore")
    plant, stack, types, topics = (
        Plant(setting),
        Stack(setting),
        get_typestore(Stores.ROS2_JAZZY),
        {},
    )
    with rosbag2.Writer(folder, version=8, storage_plugin=storage) as bag:
        for _ in range(2000):
            readings = plant.step()
            plant.on_duty(stack.step(plant.time, readings, plant.truth) or (0, 0))
            header = convert.header(100 + plant.time, "")
            imu = Imu(header=header)
            imu.angular_velocity.z = readings.gyro
            heard = {
                "imu/data": imu,
                "wheel_states": convert.to_wheel_states(
                    readings.wheels._replace(stamp=100 + plant.time), JOINTS
                ),
                "motor_duty": convert.to_duty(header, plant.duty, JOINTS),
            }
            if readings.scan:
                heard["scan"] = convert.to_scan(
                    readings.scan._replace(stamp=100 + plant.time), "laser", 0.1
                )
            for order, (topic, message) in enumerate(heard.items()):
                if topic not in topics:
                    kind = f"sensor_msgs/msg/{type(message).__name__}"
                    topics[topic] = bag.add_connection(f"/r1/{topic}", kind, typestore=types)
                bag.write(
                    topics[topic], round(plant.time * 1e9) + order, serialize_message(message)
                )


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_bag_calibrates_and_replays(ugv, write, tmp_path, storage):
    record(tmp_path / "bag", rosbag2.StoragePlugin[storage])
    source, out = write("mine.yaml", robot_yaml(GYRO | LIDAR)), tmp_path / "new.yaml"
    assert ugv("calibrate", tmp_path / "bag", "--robot", source, "--out", out)[::2] == (
        0,
        f"ugv: wrote {out} and {out}.png\n",
    )
    fitted, _ = read_robot(out)
    figures = fitted.base.track_factor, fitted.base.radius_factor_left, fitted.motor.time_constant
    assert figures == pytest.approx((1.9, 0.95, 0.2), rel=0.02)
    (file,) = (tmp_path / "bag").glob("bag*")
    assert "2000 poses" in ugv("odom", file, "--robot", out, "--out", tmp_path / "poses.csv")[1]


def test_a_file_that_is_no_bag_gets_one_line(ugv, write, tmp_path):
    status, _, error = ugv(
        "odom", write("a.mcap", "junk"), "--robot", "rover", "--out", tmp_path / "o"
    )
    assert (status, error.count("\n"), "not a readable bag" in error) == (2, 1, True)
