"""Writes the record of a run as an MCAP bag, and keeps the folder of records within its limit."""

import math
import os
import shutil
import time
from pathlib import Path
from typing import Any

from mcap.writer import Writer
from rosbags.typesys import Stores, get_typestore
from transforms3d.euler import euler2quat

from ugv.config.sensors import Lidar

RECORDS = "ugv-????????-??????-*.mcap"  # no other file is ever deleted
CHUNK_SIZE = 200_000  # bytes, about two seconds, which is the most that a power cut loses
LEAST_FREE = 200e6  # bytes that are left on the disk for everything else
TYPES = get_typestore(Stores.ROS2_JAZZY)


class RunWriter:
    """One bag, which takes serialised messages. Its methods raise OSError if the disk fails."""

    def __init__(self, folder: Path, label: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.label = label
        self.file = folder / f"ugv-{time.strftime('%Y%m%d-%H%M%S')}-{label}.mcap"
        self._stream = self.file.open("xb")
        self._writer = Writer(self._stream, chunk_size=CHUNK_SIZE)
        self._writer.start(profile="ros2", library="ugv")
        self._channels: dict[str, int] = {}

    @property
    def size(self) -> int:
        self._stream.flush()
        return self._stream.tell()

    def write(self, topic: str, ros_type: str, data: bytes) -> None:
        if topic not in self._channels:
            name = ros_type.replace("/", "/msg/")
            definition, _ = TYPES.generate_msgdef(name, ros_version=2)
            schema = self._writer.register_schema(name, "ros2msg", definition.encode())
            self._channels[topic] = self._writer.register_channel(topic, "cdr", schema)
        now = time.time_ns()
        self._writer.add_message(self._channels[topic], now, data, now)

    def write_mount(self, base: str, mount: Lidar, scan: bytes) -> None:
        """Add the lidar's mount as a static transform to the frame that this scan names."""

        def make(name: str, *fields: Any) -> Any:
            return TYPES.types[name.replace("/", "/msg/")](*fields)

        message: Any = TYPES.deserialize_cdr(scan, "sensor_msgs/msg/LaserScan")
        w, *axis = euler2quat(math.pi * mount.upside_down, 0.0, mount.yaw)
        place = make("geometry_msgs/Vector3", mount.x, mount.y, 0.0)
        pose = make("geometry_msgs/Transform", place, make("geometry_msgs/Quaternion", *axis, w))
        header = make("std_msgs/Header", message.header.stamp, base)
        stamped = make("geometry_msgs/TransformStamped", header, message.header.frame_id, pose)
        data = TYPES.serialize_cdr(make("tf2_msgs/TFMessage", [stamped]), "tf2_msgs/msg/TFMessage")
        self.write("/tf_static", "tf2_msgs/TFMessage", bytes(data))

    def close(self) -> None:
        with self._stream:
            self._writer.finish()  # type: ignore[no-untyped-call]


def make_room(folder: Path, limit: float, current: Path) -> None:
    """Delete the oldest records until the rest fit in `limit` bytes. A full disk is an OSError."""
    records = sorted(folder.glob(RECORDS), key=os.path.getmtime)
    total = sum(map(os.path.getsize, records))
    for record in records:
        if total > limit and record != current:
            total -= record.stat().st_size
            record.unlink()
    if shutil.disk_usage(folder).free < LEAST_FREE:
        raise OSError(0, f"under {LEAST_FREE / 1e6:.0f} MB of the disk are free")
