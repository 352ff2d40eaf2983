"""Small bags and CARMEN logs of a known drive, written as other people's robots write them."""

import math
from functools import cache

import numpy as np
import pytest
from support import GYRO, LIDAR, drive, lockstep, room, watch

from ugv.core import topics
from ugv.core.geometry import Twist

rosbags = pytest.importorskip("rosbags")
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

ROOM = room(-2 - 1.5j, 3 - 1.5j, 3 + 2j, 0.5 + 2j, -2 + 1j)
EPOCH = 1_700_000_000  # s
MOUNT = {"lidar.x": 0.12, "lidar.y": -0.04, "lidar.yaw": 2.0, "lidar.upside_down": True}


@cache
def known_drive(mounted=True):
    """Its wheels are smaller than described, so its odometry ends 0.2 m or more out."""
    flaws = {"plant.radius_factor_left": 0.88, "plant.radius_factor_right": 0.88}
    keys = GYRO | LIDAR | flaws | {"odometry.reference_topic": "nowhere"}
    run = lockstep(keys | (MOUNT if mounted else {}), ROOM)
    heard = {t.name: watch(run, t) for t in (topics.WHEELS, topics.GYRO, topics.SCAN, topics.ODOM)}
    drive(run, None, 1)
    drive(run, Twist(0.4), 5)
    drive(run, Twist(0.2, 0, 0.6), 4)
    return heard, run.trace


def worst_error(poses_file, mounted=True):
    """Of the positions in a file of t,x,y,yaw; and how many rows it has."""
    trace = known_drive(mounted)[1]
    t, x, y, _ = np.loadtxt(poses_file, delimiter=",", skiprows=1).T
    true_x, true_y = (np.interp(t - EPOCH, trace["t"], trace[name]) for name in "xy")
    return np.hypot(x - true_x, y - true_y).max(), len(t)


class BagWriter:
    def __init__(self, ros1):
        self.ros1, self.entries = ros1, []
        self.store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
        if ros1:
            fields = "geometry_msgs/TransformStamped[] transforms"
            self.store.register(get_types_from_msg(fields, "tf/msg/tfMessage"))

    def new(self, kind, *values, **fields):
        return self.store.types[kind.replace("/", "/msg/")](*values, **fields)

    def header(self, time, frame=""):
        stamp = self.new("builtin_interfaces/Time", *divmod(round(time * 1e6) * 1000, 10**9))
        stamp.sec += EPOCH
        return self.new("std_msgs/Header", *([0] if self.ros1 else []), stamp, frame)

    def vector(self, x=0.0, y=0.0, z=0.0, kind="Vector3"):
        return self.new(f"geometry_msgs/{kind}", x, y, z)

    def turned(self, yaw, upside_down=False):
        cos, sin = math.cos(yaw / 2), math.sin(yaw / 2)
        parts = (cos, sin, 0.0, 0.0) if upside_down else (0.0, 0.0, sin, cos)
        return self.new("geometry_msgs/Quaternion", *parts)

    def add(self, topic, time, message):
        self.entries.append((time, len(self.entries), topic, message))

    def scans(self, topic="/scan", frame="lidar_link"):
        for scan in known_drive()[0]["scan"]:
            angles = scan.angle_min, math.pi, scan.angle_increment, 0.0, 0.1
            limits = scan.range_min, scan.range_max
            ranges = scan.ranges.astype(np.float32), np.zeros(0, np.float32)
            header = self.header(scan.stamp, frame)
            message = self.new("sensor_msgs/LaserScan", header, *angles, *limits, *ranges)
            self.add(topic, scan.stamp, message)
        return self

    def odometry(self, topic="/odom", late=0.0):
        for state in known_drive()[0]["odom"]:
            x, y, yaw = state.pose
            pose = self.new("geometry_msgs/Pose", self.vector(x, y, kind="Point"), self.turned(yaw))
            speeds = self.vector(state.twist.vx), self.vector(z=state.twist.wz)
            twist = self.new("geometry_msgs/Twist", *speeds)
            message = self.new(
                "nav_msgs/Odometry",
                self.header(state.stamp, "odom"),
                "base_footprint",
                self.new("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
                self.new("geometry_msgs/TwistWithCovariance", twist, np.zeros(36)),
            )
            self.add(topic, state.stamp + late, message)
        return self

    def wheels(self, left, right, topic="/joint_states", turning=True):
        """`left` and `right` list the joints of each side."""
        for sample in known_drive()[0]["wheel_states"]:
            angles = [0.3, *[sample.position[1]] * len(right), *[sample.position[0]] * len(left)]
            names = ["left_wheel_drop_joint", *right, *left]
            arrays = np.array(angles) * turning, np.zeros(0), np.zeros(0)
            message = self.new("sensor_msgs/JointState", self.header(sample.stamp), names, *arrays)
            self.add(topic, sample.stamp, message)
        return self

    def gyro(self, topic="/imu"):
        for stamp, rate, *_ in known_drive()[0]["imu/data"]:
            parts = self.turned(0), self.vector(z=rate), self.vector()
            fields = (field for part in parts for field in (part, np.zeros(9)))
            self.add(topic, stamp, self.new("sensor_msgs/Imu", self.header(stamp), *fields))
        return self

    def transform(self, topic, time, parent, child, pose, upside_down=False):
        x, y, yaw = pose
        step = self.new("geometry_msgs/Transform", self.vector(x, y), self.turned(yaw, upside_down))
        link = self.new("geometry_msgs/TransformStamped", self.header(time, parent), child, step)
        self.add(
            topic, time, self.new("tf/tfMessage" if self.ros1 else "tf2_msgs/TFMessage", [link])
        )

    def frames(self, topic="/tf_static"):
        """The lidar's mount, in two steps that do not commute, and told late."""
        self.transform(topic, 2.0, "base_footprint", "base_link", (0.0, 0.0, 0.0))
        self.transform(topic, 2.0, "base_link", "mast", (0.12, 0.0, math.pi / 2))
        self.transform(topic, 2.0, "/mast", "lidar_link", (-0.04, 0.0, 2 - math.pi / 2), True)
        return self

    def odometry_on_tf(self):
        for state in known_drive()[0]["odom"]:
            self.transform("/tf", state.stamp, "odom", "base_footprint", state.pose)
        return self

    def save(self, path, storage="MCAP", clock=lambda time: time):
        """`clock` gives what the recorder's clock read at each time."""
        if self.ros1:
            writer, serialise = rosbag1.Writer(path), self.store.serialize_ros1
        else:
            writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
            serialise = self.store.serialize_cdr
        connections = {}
        with writer as bag:
            for time, order, topic, message in sorted(self.entries):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = bag.add_connection(topic, kind, typestore=self.store)
                arrival = round(clock(time) * 1e9) + order
                bag.write(connections[topic], arrival, serialise(message, kind))
        return path


def on(bag, topic):
    return [message for _, _, name, message in bag.entries if name == topic]


def carmen_text(kind="FLASER"):
    heard = known_drive(mounted=False)[0]
    odometry = {round(state.stamp, 3): state.pose for state in heard["odom"]}
    lines = ["# CARMEN Logfile", "PARAM robot_width 0.3 nohost 0"]
    for scan in heard["scan"]:
        ahead = " ".join(f"{min(value, 81.91):.3f}" for value in scan.ranges[90:271])
        pose = " ".join(f"{value:.6f}" for value in odometry[round(scan.stamp, 3)])
        times = f"{EPOCH + scan.stamp:.6f} nohost {scan.stamp:.6f}"
        if kind == "FLASER":
            lines.append(f"FLASER 181 {ahead} {pose} {pose} {times}")
        else:
            laser = "0 -1.570796 3.141593 0.017453 81.9 0.01 0"
            lines.append(f"ROBOTLASER1 {laser} 181 {ahead} 0 {pose} {pose} 0 0 1 1 0 {times}")
    return "\n".join(lines) + "\n"
