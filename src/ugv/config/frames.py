"""The sensors' frames as the robot file gives them, for static TF and the URDF."""

import math

from ugv.config.robot import Robot

Place = tuple[float, float, float]
# The robot file is two-dimensional, so the heights are only for display.
RANGER_HEIGHT = 1.5  # wheel radii above the floor
LIDAR_HEIGHT = 2.3

# Where the robot file leaves out one of these keys, its value is taken from TF.
LIDAR_KEYS = frozenset({"lidar.x", "lidar.y", "lidar.yaw", "lidar.upside_down"})
GYRO_KEYS = frozenset({"gyro.axis", "gyro.upside_down"})
MOUNT_KEYS = LIDAR_KEYS | GYRO_KEYS | {"gyro.scale"}


def sensor_frames(robot: Robot) -> dict[str, tuple[Place, Place]]:
    """Each sensor's frame, as position and roll, pitch, yaw from base_link on the floor."""
    radius = robot.base.wheel_radius
    frames = {
        f"range_{name}": ((ranger.x, ranger.y, RANGER_HEIGHT * radius), (0.0, 0.0, ranger.yaw))
        for name, ranger in robot.sensors.rangers.items()
    }
    if robot.sensors.lidar:
        lidar = robot.lidar
        roll = math.pi if lidar.upside_down else 0.0
        frames["laser"] = ((lidar.x, lidar.y, LIDAR_HEIGHT * radius), (roll, 0.0, lidar.yaw))
    return frames
