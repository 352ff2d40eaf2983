"""Bags of real serialised messages, as `ros2 bag record` would leave them."""

import pytest
from support import GYRO, LIDAR, box, drive, lockstep, robot_yaml, watch

pytest.importorskip("rclpy")
rosbag2 = pytest.importorskip("rosbags.rosbag2")
from live import message_for
from rclpy.serialization import serialize_message
from rosbags.typesys import Stores, get_typestore

from ugv.core import topics
from ugv.files.robots import read_robot


def record(folder, storage):
    flaws = {
        "plant.track_factor": 1.9,
        "plant.radius_factor_left": 0.95,
        "plant.time_constant": 0.2,
    }
    run = lockstep(GYRO | LIDAR | flaws, box(), mode="explore")
    recorded = (topics.GYRO, topics.WHEELS, topics.DUTY, topics.SCAN)
    heard = [watch(run, topic) for topic in recorded]
    drive(run, None, 40)
    types = get_typestore(Stores.ROS2_JAZZY)
    with rosbag2.Writer(folder, version=8, storage_plugin=storage) as bag:
        entries = []
        for order, (topic, values) in enumerate(zip(recorded, heard, strict=True)):
            kind = topic.message.ros_type.replace("/", "/msg/")
            connection = bag.add_connection(f"/r1/{topic.name}", kind, typestore=types)
            for value in values:
                message = message_for(topic, value._replace(stamp=100 + value.stamp))
                time = round(value.stamp * 1e9) + order
                entries.append((time, connection, serialize_message(message)))
        for time, connection, data in sorted(entries):
            bag.write(connection, time, data)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_bag_calibrates_and_replays(ugv, write, tmp_path, storage):
    record(tmp_path / "bag", rosbag2.StoragePlugin[storage])
    source, out = write("mine.yaml", robot_yaml(GYRO | LIDAR)), tmp_path / "new.yaml"
    status, _, said = ugv("calibrate", tmp_path / "bag", "--robot", source, "--out", out)
    took, wrote = said.splitlines()
    assert (status, wrote) == (0, f"ugv: wrote {out} and {out}.png")
    assert "gyro from /r1/imu/data; duties from /r1/motor_duty; scans from /r1/scan" in took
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
