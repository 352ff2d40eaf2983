"""The node graph on a real base. List the arguments with --show-args."""

from launch import LaunchDescription

from ugv.ros.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(__file__, simulated=False)
