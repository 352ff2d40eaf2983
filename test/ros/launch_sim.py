"""A launch_testing suite for sim.launch.py, run by test_launch_files.py."""

import os
import sys
import unittest
from pathlib import Path

import launch_testing
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from nav_msgs.msg import Odometry

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "test"))


@launch_testing.parametrize("path", ["", "octagon"])
def generate_test_description(path):
    source = PythonLaunchDescriptionSource(str(ROOT / "launch/sim.launch.py"))
    arguments = {"path": path, "rviz": "false"}.items()
    ready = launch_testing.actions.ReadyToTest()
    return LaunchDescription([IncludeLaunchDescription(source, launch_arguments=arguments), ready])


class Running(unittest.TestCase):
    def test_the_robot_drives_without_a_touch(self, path):
        from live import Probe

        probe = Probe(int(os.environ["ROS_DOMAIN_ID"]))
        self.addCleanup(probe.close)
        truth = probe.watch(Odometry, "ground_truth")
        probe.says(*(("pursuit", "following") if path else ("explorer", "exploring")))
        probe.until(lambda: float(probe.values("plant")["distance"]) > 2.0, "two metres")
        assert probe.values("plant")["touches"] == "0"
        if path:  # whose first side runs along the x axis
            assert max(abs(message.pose.pose.position.y) for message in truth) < 0.05


@launch_testing.post_shutdown_test()
class Ended(unittest.TestCase):
    def test_every_node_ended_cleanly_and_an_unfinished_path_is_a_failure(
        self, proc_info, proc_output, path
    ):
        assert len(proc_info.process_names()) >= 6
        failed = {info.process_name: info.returncode for info in proc_info if info.returncode}
        assert [(name.split("-")[0], status) for name, status in failed.items()] == (
            [("pursuit", 1)] if path else []
        )
        assert not any(b"Traceback" in line.text for line in proc_output)
