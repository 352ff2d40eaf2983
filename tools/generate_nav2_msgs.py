"""The ROS 2 wheels on PyPI have no nav2_msgs. These are the fields that Nav2 1.3 gives ours."""

from interfaces import generate

POSE = "geometry_msgs/PoseStamped"
DURATION = "builtin_interfaces/Duration"
ERROR = ["uint16 error_code", "string error_msg"]
PROGRESS = [
    f"{POSE} current_pose",
    f"{DURATION} navigation_time",
    f"{DURATION} estimated_time_remaining",
    "int16 number_of_recoveries",
    "float32 distance_remaining",
]


def fields(*sections: list[str]) -> str:
    """An action has three sections: its goal, its result and its feedback."""
    return "\n---\n".join("\n".join(section) for section in sections) + "\n"


FILES = {
    "msg/SpeedLimit.msg": fields(
        ["std_msgs/Header header", "bool percentage", "float64 speed_limit"]
    ),
    "msg/MissedWaypoint.msg": fields(["uint32 index", f"{POSE} goal", "uint16 error_code"]),
    "action/NavigateToPose.action": fields(
        [f"{POSE} pose", "string behavior_tree"],
        ERROR,
        PROGRESS,
    ),
    "action/NavigateThroughPoses.action": fields(
        [f"{POSE}[] poses", "string behavior_tree"],
        ERROR,
        [*PROGRESS, "int16 number_of_poses_remaining"],
    ),
    "action/DockRobot.action": fields(
        [
            "bool use_dock_id True",
            "string dock_id",
            f"{POSE} dock_pose",
            "string dock_type",
            "float32 max_staging_time",
            "bool navigate_to_staging_pose",
        ],
        ["bool success", "uint16 error_code", "uint16 num_retries", "string error_msg"],
        ["uint16 state", f"{DURATION} docking_time", "uint16 num_retries"],
    ),
    "action/UndockRobot.action": fields(
        ["string dock_type", "float32 max_undocking_time"], ["bool success", *ERROR], []
    ),
    "action/FollowPath.action": fields(
        [
            "nav_msgs/Path path",
            "string controller_id",
            "string goal_checker_id",
            "string progress_checker_id",
        ],
        ["std_msgs/Empty result", *ERROR],
        ["float32 distance_to_goal", "float32 speed"],
    ),
    "action/FollowWaypoints.action": fields(
        ["uint32 number_of_loops", "uint32 goal_index", f"{POSE}[] poses"],
        ["MissedWaypoint[] missed_waypoints", *ERROR],
        ["uint32 current_waypoint"],
    ),
}

if __name__ == "__main__":
    generate("nav2_msgs", FILES, ["action_msgs", "geometry_msgs", "nav_msgs", "std_msgs"])
