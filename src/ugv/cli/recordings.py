"""The flags and the robot loading that the commands which read recordings share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from pathlib import Path

    from ugv.config.robot import Robot

Command = TypeVar("Command", bound=Callable[..., Any])
CHOICES = {
    "scan": ("TOPIC", "The lidar's topic, in a bag with several."),
    "odom": ("TOPIC", "The odometry to take, in place of wheel states."),
    "wheels": ("TOPIC", "The topic of the wheels' joint states."),
    "joints": ("LEFT,RIGHT", "The wheels' joints, where their names do not tell."),
    "imu": ("TOPIC", "The gyro's topic, or none to go without."),
}


def choice_flags(command: Command) -> Command:
    """Add the CHOICES flags to a command, which gets them as keywords named as in `Choices`."""
    for name, (metavar, text) in reversed(CHOICES.items()):
        command = click.option(f"--{name}", metavar=metavar, help=text)(command)
    return command


def load_robot(robot: str | None) -> tuple["Robot", list["Path"]]:
    """The robot that --robot names, if it is given, and the files that it was read from."""
    from ugv.files.presets import locate
    from ugv.files.robots import read_robot
    from ugv.run.sources import NO_ROBOT

    if robot is None:
        return NO_ROBOT, []
    file = locate("robot", robot)
    return read_robot(file, to_drive=False)[0], [file]
