"""Which ROS message carries each kind of value. `decode` reads them; `ros.encode` writes them."""

from typing import TypeVar

from ugv.core import decode, records
from ugv.core.mission_state import Course, Mode
from ugv.core.outcomes import Outcome
from ugv.core.ports import Message
from ugv.core.samples import Caption, State

T = TypeVar("T")

# With `stamped:=true`, a command is a TwistStamped instead.
COMMAND = Message("geometry_msgs/Twist", decode.twist)
TELEOP = Message("geometry_msgs/Twist", decode.twist)  # or TwistStamped, if that is published
BASE_TWIST = Message("geometry_msgs/Twist", decode.twist)
BASE_TWIST_STAMPED = Message("geometry_msgs/TwistStamped", decode.twist)
JOINTS = Message("sensor_msgs/JointState", decode.joints)
DUTY = Message("sensor_msgs/JointState", decode.duty, "an effort for {joints}")
WHEELS = Message(
    "sensor_msgs/JointState", decode.wheel_sample, "a position or velocity for {joints}"
)
GYRO = Message("sensor_msgs/Imu", decode.gyro, "a yaw rate")
SCAN = Message("sensor_msgs/LaserScan", decode.scan)
BATTERY = Message("sensor_msgs/BatteryState", decode.battery, "a voltage or a percentage")
ECHO = Message("sensor_msgs/Range", decode.echo)
OBSTACLES = Message("std_msgs/Float64MultiArray", decode.obstacles, "whole points, with sources")

ODOMETRY = Message("nav_msgs/Odometry", decode.state)
TRUTH = Message("nav_msgs/Odometry", decode.state)  # in the map frame
POSE = Message[State]("geometry_msgs/PoseWithCovarianceStamped")
HINT = Message("geometry_msgs/PoseWithCovarianceStamped", decode.hint)
SLIP = Message[dict[str, float]]("sensor_msgs/JointState")
TRANSFORMS = Message("tf2_msgs/TFMessage", decode.transforms)
CORRECTION = Message("geometry_msgs/TransformStamped", decode.correction)
GRID = Message("nav_msgs/OccupancyGrid", decode.grid, "a cell for each place, and an origin")

PATH = Message("nav_msgs/Path", decode.path)
GOAL = Message[Course]("geometry_msgs/PoseStamped", decode.goal)
POINT = Message("geometry_msgs/PointStamped", decode.clicked_point)
# An array, since deserialising a long Path would hold up the subscriber.
ROUTE = Message("std_msgs/Float64MultiArray", decode.route, "whole points")

SPEED_LIMIT = Message("nav2_msgs/SpeedLimit", decode.speed_limit, "a limit of zero or more")
# The goals of actions.
NAVIGATE_TO_POSE = Message(
    "nav2_msgs/NavigateToPose", lambda goal, naming: decode.goal(goal.pose, naming)
)
FOLLOW_PATH = Message("nav2_msgs/FollowPath", lambda goal, naming: decode.path(goal.path, naming))
FOLLOW_WAYPOINTS = Message("nav2_msgs/FollowWaypoints", decode.tour)
NAVIGATE_THROUGH_POSES = Message("nav2_msgs/NavigateThroughPoses", decode.through_poses)
# These two goals read as whether they mean the charger that the robot knows.
DOCK_ROBOT = Message[bool]("nav2_msgs/DockRobot", lambda goal, naming: goal.use_dock_id)
UNDOCK_ROBOT = Message[bool]("nav2_msgs/UndockRobot", lambda goal, naming: True)

FLAG = Message[bool]("std_msgs/Bool", decode.data)
NUMBER = Message[float]("std_msgs/Float64", decode.data)
TEXT = Message[str]("std_msgs/String", decode.data)
MODE = Message[Mode]("std_msgs/String")
OUTCOME = Message[Outcome | None]("std_msgs/String")
CLOCK = Message[float]("rosgraph_msgs/Clock")
LINES = Message("visualization_msgs/MarkerArray", decode.lines)
CAPTION = Message[Caption]("visualization_msgs/MarkerArray")
STATUSES = Message("diagnostic_msgs/DiagnosticArray", decode.statuses)


def record(kind: type[T]) -> Message[T]:
    """The message that carries one of ugv's named tuples, as JSON in a String."""
    return Message(
        "std_msgs/String",
        lambda message, naming: records.from_text(kind, message.data),
        f"a {kind.__name__} as JSON",
    )
