"""Serves one of a part's actions over ROS, with the types and the error codes of nav2_msgs."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.duration import Duration
from rclpy.node import Node

from ugv.core import messages
from ugv.core.goal_handle import ActionFeedback, ActionResult, GoalHandle
from ugv.core.outcomes import Cause, Outcome, Result
from ugv.core.ports import Action
from ugv.ros.encode import Context, pose_stamped

# Nav2's navigator has no codes of its own, and passes on those of its controller and its planner.
UNKNOWN_ERROR = 100
PATH_TF_ERROR = 102
INVALID_PATH = 103
FAILED_TO_MAKE_PROGRESS = 105
GOAL_TF_ERROR = 202
GOAL_OUTSIDE_MAP = 204
GOAL_OCCUPIED = 206
NO_VALID_PATH = 208
TOUR_UNKNOWN = 600
DOCKING_UNKNOWN = 999
DOCKING_CODES = {
    Result.NO_CHARGER: 901,
    Result.JOB_REFUSED: 902,
    Result.CHARGER_UNREACHED: 903,
    Result.CHARGER_UNSEEN: 904,
    Result.NOT_UNDOCKED: 905,
    Result.NOT_CHARGING: 906,
}

CODES: dict[tuple[Result, Cause | None], int] = {
    (Result.PATH_REFUSED, Cause.FRAME): PATH_TF_ERROR,
    (Result.PATH_REFUSED, None): INVALID_PATH,
    (Result.EMPTY_PATH, None): INVALID_PATH,
    (Result.GAVE_UP, None): FAILED_TO_MAKE_PROGRESS,
    (Result.MISSED, None): FAILED_TO_MAKE_PROGRESS,
    (Result.GOAL_REFUSED, Cause.FRAME): GOAL_TF_ERROR,
    (Result.GOAL_REFUSED, Cause.OUT_OF_BOUNDS): GOAL_OUTSIDE_MAP,
    (Result.GOAL_REFUSED, Cause.OCCUPIED): GOAL_OCCUPIED,
    (Result.GOAL_REFUSED, None): NO_VALID_PATH,
}
LARGEST_COUNT = 2**15 - 1  # the most that the feedback's field can hold
LONGEST_TIME = 2**31 - 1  # s; the most that a Duration message can hold


class Server(ActionServer):
    """An action server that passes each goal to a part, without blocking the node's thread."""

    def __init__(
        self,
        node: Node,
        action: Action[Any],
        kind: Any,
        begin: Callable[[GoalHandle[Any]], object],
        context: Callable[[], Context],
    ) -> None:
        """`begin` passes a new goal handle to the part."""
        super().__init__(
            node,
            kind,
            action.name,
            self._conclude,
            goal_callback=self._on_goal,
            cancel_callback=self._on_cancel,
        )
        self.is_closed = False
        self._goal = action.goal
        self._begin = begin
        self._context = context
        self._open_goals: dict[bytes, GoalHandle[Any]] = {}

    def notify_execute(self, handle: Any, callback: Any) -> None:
        """Start the goal, and put off rclpy's execute callback until the goal has ended.

        rclpy would run the callback now, and have it hold the node's one thread until the end.
        """
        assert self._goal.read
        goal_handle = GoalHandle(self._goal.read(handle.request, self._context().naming))
        notify = super().notify_execute
        goal_handle.on_end = lambda ending: notify(handle, callback)
        goal_handle.report = partial(self._report, handle)
        self._open_goals[bytes(handle.goal_id.uuid)] = goal_handle
        self._begin(goal_handle)

    def _conclude(self, handle: Any) -> Any:
        goal_handle = self._open_goals.pop(bytes(handle.goal_id.uuid))
        ending = goal_handle.ending
        assert ending
        result = self.action_type.Result()
        _fill(result, success=ending.outcome.is_done)
        if ending.outcome.is_done:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
            _fill(result, error_code=self._error_code(ending), error_msg=ending.outcome.message)
        if self._goal is messages.FOLLOW_WAYPOINTS:
            result.missed_waypoints = [_missed(handle.request, *miss) for miss in ending.missed]
        return result

    def _error_code(self, ending: ActionResult) -> int:
        if self._goal in (messages.DOCK_ROBOT, messages.UNDOCK_ROBOT):
            return DOCKING_CODES.get(ending.outcome.result, DOCKING_UNKNOWN)
        if self._goal is messages.FOLLOW_WAYPOINTS:
            return TOUR_UNKNOWN
        return error_code(ending.missed[0][1] if ending.missed else ending.outcome)

    def _on_goal(self, request: Any) -> Any:
        return GoalResponse.REJECT if self.is_closed else GoalResponse.ACCEPT

    def _on_cancel(self, handle: Any) -> Any:
        if goal_handle := self._open_goals.get(bytes(handle.goal_id.uuid)):
            goal_handle.is_cancelled = True
        return CancelResponse.ACCEPT

    def _report(self, handle: Any, progress: ActionFeedback) -> None:
        feedback = self.action_type.Feedback()
        if self._goal is messages.FOLLOW_PATH:
            tracking = getattr(feedback, "tracking_feedback", feedback)  # since Nav2 1.5
            tracking.distance_to_goal = float(progress.remaining)
            tracking.speed = float(progress.state.twist.speed)
            _fill(tracking, remaining_path_length=float(progress.remaining))
        elif self._goal is messages.FOLLOW_WAYPOINTS:
            feedback.current_waypoint = progress.stop
        elif self._goal in (messages.DOCK_ROBOT, messages.UNDOCK_ROBOT):
            _fill(feedback, docking_time=_duration(progress.elapsed))
        else:
            _fill(
                feedback,
                number_of_poses_remaining=min(progress.stops - progress.stop, LARGEST_COUNT),
            )
            feedback.current_pose = pose_stamped(progress.state.pose, "map", self._context())
            feedback.navigation_time = _duration(progress.elapsed)
            feedback.estimated_time_remaining = _duration(progress.time_left)
            feedback.number_of_recoveries = min(progress.recoveries, LARGEST_COUNT)
            feedback.distance_remaining = float(progress.remaining)
        handle.publish_feedback(feedback)


def error_code(outcome: Outcome) -> int:
    return CODES.get((outcome.result, outcome.cause), UNKNOWN_ERROR)


def _missed(request: Any, stop: int, outcome: Outcome) -> Any:
    from nav2_msgs import msg

    # Releases after Jazzy have other names for this message and for its fields.
    missed = (getattr(msg, "MissedWaypoint", None) or msg.WaypointStatus)()
    _fill(missed, index=stop, goal=request.poses[stop])
    _fill(missed, waypoint_index=stop, waypoint_pose=request.poses[stop])
    _fill(missed, waypoint_status=getattr(missed, "FAILED", None))
    _fill(missed, error_code=error_code(outcome), error_msg=outcome.message)
    return missed


def _fill(message: Any, **fields: object) -> None:
    """Set those of the fields that the message has, since they differ between Nav2's releases."""
    for name, value in fields.items():
        if hasattr(message, name):
            setattr(message, name, value)


def _duration(seconds: float) -> Any:
    return Duration(seconds=min(seconds, LONGEST_TIME)).to_msg()
