"""Recordings of real robots: ROS 2 bags, ROS 1 bags and CARMEN logs. None needs ROS to be read."""

from pathlib import Path

from ugv.config.robot import Robot
from ugv.files.recordings.carmen import CarmenLog, is_carmen
from ugv.files.recordings.recording import Choices, Recording

BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".bag.active", ".mcap.zstd", ".db3.zstd")


def is_recording(file: Path) -> bool:
    return _is_bag(file) or is_carmen(file)


def open_recording(file: Path, choices: Choices, robot: Robot) -> Recording:
    file.stat()  # so that a missing file is named as such
    if not _is_bag(file):
        return CarmenLog(file, choices)
    from ugv.files.recordings.bag import Bag

    return Bag(file, choices, robot)


def _is_bag(file: Path) -> bool:
    return file.is_dir() or file.name.lower().endswith(BAG_SUFFIXES)
