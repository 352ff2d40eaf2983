"""Remaps ugv's topics to fit a robot's base and sensors, and decides who publishes `odom`."""

from ugv.config.options import frame_prefix
from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.errors import InputError

MOVED_CMD_VEL = "cmd_vel_nav"
MOVED_ODOM = "ugv/odom"
MOVED_ODOM_FRAME = "ugv_odom"
OUR_COMMANDS = (MOVED_CMD_VEL, "cmd_vel_teleop", topics.SAFE_CMD_VEL.name)


def topic_names(robot: Robot, namespace: str = "") -> dict[str, str]:
    """The remappings for this robot, from each topic's default name to its actual name."""
    names = {topics.SCAN.name: robot.sensors.scan_topic, topics.GYRO.name: robot.sensors.imu_topic}
    board = robot.board
    if has_own_odom(robot):
        names[topics.ODOM.name] = MOVED_ODOM
    if not board.takes_velocity:
        return names

    command = _relative(board.command_topic, namespace)
    feedback = board.joint_states_topic or board.odometry_topic
    if command in OUR_COMMANDS or _relative(feedback, namespace) == topics.WHEELS.name:
        clash = command if command in OUR_COMMANDS else topics.WHEELS.name
        raise InputError(f"{clash} is one of ugv's own topics; remap the base's to another name")
    if _relative(feedback, namespace) == topics.ODOM.name and not has_own_odom(robot):
        raise InputError(
            f"{feedback} is where ugv would publish too; set board.publishes_odom: true"
        )
    if command == topics.CMD_VEL.name:  # or commands would reach the base, bypassing the guard
        names[topics.CMD_VEL.name] = MOVED_CMD_VEL
    return names | {
        topics.BASE_COMMAND: board.command_topic,
        topics.BASE_JOINTS.name: board.joint_states_topic,
        topics.BASE_ODOM.name: board.odometry_topic,
    }


def has_own_odom(robot: Robot) -> bool:
    """Whether the base publishes `odom` and its transform itself."""
    return robot.board.publishes_odom or robot.board.odometry_topic.lstrip("/") == topics.ODOM.name


def has_own_frames(robot: Robot) -> bool:
    """Whether the base's bringup puts its odometry and its model on TF."""
    return has_own_odom(robot) or (robot.board.takes_velocity and not robot.odometry.publish_tf)


def owns_odom_frame(robot: Robot) -> bool:
    """Whether ugv publishes odom → base_link."""
    return robot.odometry.publish_tf and not has_own_odom(robot)


def _relative(name: str, namespace: str) -> str:
    inside = "/" + frame_prefix(namespace)
    return name.removeprefix(inside)
