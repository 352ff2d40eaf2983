"""Nav2's action servers, so that a client written for Nav2 drives ugv. Each leg is a normal job."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, repeat
from typing import Any, Protocol

from ugv.config.robot import Robot
from ugv.core import messages
from ugv.core.goal_handle import ActionFeedback, ActionResult, GoalHandle, Tour
from ugv.core.mission_state import Course, Job, JobKind, MissionState, Mode, Phase
from ugv.core.outcomes import UNFINISHED, Cause, Outcome, Result, tour_outcome
from ugv.core.ports import Action, Answer, Part, Service
from ugv.core.samples import State
from ugv.core.timing import Watchdog

NAVIGATE_TO_POSE = Action(
    "navigate_to_pose",
    messages.NAVIGATE_TO_POSE,
    "Drives to a pose by a route, as `goal_pose` does",
)
FOLLOW_PATH = Action("follow_path", messages.FOLLOW_PATH, "Drives a path as given, as `path` does")
FOLLOW_WAYPOINTS = Action(
    "follow_waypoints", messages.FOLLOW_WAYPOINTS, "Drives to each pose in turn, by a route"
)
NAVIGATE_THROUGH_POSES = Action(
    "navigate_through_poses",
    messages.NAVIGATE_THROUGH_POSES,
    "As `follow_waypoints`, but it turns only to the last pose's heading",
)
DOCK_ROBOT = Action(
    "dock_robot", messages.DOCK_ROBOT, "Docks at the charger, whatever `dock_id` is"
)
UNDOCK_ROBOT = Action("undock_robot", messages.UNDOCK_ROBOT, "Backs off the charger")
IS_ACTIVE = Service[None](
    "lifecycle_manager_navigation/is_active",
    "std_srvs/Trigger",
    "Always succeeds, which enables the buttons of Nav2's RViz panel",
)

GUARD_PATIENCE = 10.0  # s for the guard to start, or to answer
ROUTE_PATIENCE = 60.0  # s, on top of pursuit.patience, for the robot to localize and get a route
# These results fail only one waypoint, so a tour of waypoints goes on to the next.
MISSES = {
    Result.GOAL_REFUSED,
    Result.PATH_REFUSED,
    Result.GAVE_UP,
    Result.MISSED,
    Result.UNVERIFIED,
}


class JobServer(Protocol):
    """What the action servers need of the controller server."""

    mission_state: MissionState

    @property
    def guard_is_current(self) -> bool: ...

    def start_path(self, now: float, course: Course) -> None: ...

    def start_goal(self, now: float, course: Course) -> None: ...

    def start_job(self, now: float, kind: JobKind) -> None: ...

    def withdraw(self, now: float) -> None: ...

    def feedback(self, now: float) -> tuple[State, float] | None: ...


class Actions:
    """Serves the actions through `part`. One goal handle is active, and a new goal pre-empts it."""

    def __init__(self, part: Part, server: JobServer, robot: Robot) -> None:
        self._part = part
        self._server = server
        self._robot = robot
        self._goal_handle: GoalHandle[Any] | None = None
        self._legs: Iterator[tuple[int, Course | JobKind]] = iter(
            ()
        )  # each with its number in a tour
        self._is_path = False
        self._is_tour = False
        self._began = 0.0
        self._sent_at = 0.0
        self._stop = self._stops = 0
        self._job: Job | None = None  # of the current leg
        self._is_starting = False  # a leg is being started, so the next job to begin is that leg's
        self._has_begun = False
        self._missed: list[tuple[int, Outcome]] = []
        self._recoveries = 0
        self._guard = Watchdog(GUARD_PATIENCE)
        self._under_way = Watchdog(ROUTE_PATIENCE + robot.pursuit.patience)
        if robot.pursuit.accept_goals:
            part.performs(NAVIGATE_TO_POSE, partial(self._on_one_leg, is_path=False))
            part.performs(FOLLOW_PATH, partial(self._on_one_leg, is_path=True))
            part.performs(FOLLOW_WAYPOINTS, self._on_tour)
            part.performs(NAVIGATE_THROUGH_POSES, self._on_tour)
            part.performs(DOCK_ROBOT, partial(self._on_charger, kind=JobKind.DOCK))
            part.performs(UNDOCK_ROBOT, partial(self._on_charger, kind=JobKind.UNDOCK))
            part.serves(IS_ACTIVE, lambda now, request: Answer(True, "ugv is active"))

    def on_job_begun(self, job: Job) -> None:
        if self._is_starting:
            self._job = job
        elif not (self._job and self._job.ticket == job.ticket):
            self._end(Outcome(Result.REPLACED))

    def on_job_over(self, job: Job, outcome: Outcome) -> None:
        if not (self._job and self._job.ticket == job.ticket):
            return
        self._job = None
        if self._is_tour and outcome.result in MISSES:
            self._missed.append((self._stop, outcome))
        elif not self._is_tour or outcome.result is not Result.REACHED:
            self._end(outcome)

    def on_cancel(self) -> None:
        """End the goal handle on `pursuit/cancel`, even between legs or before the first."""
        self._end(Outcome(Result.CANCELLED))

    def on_recovery(self) -> None:
        self._recoveries += 1

    def tick(self, now: float) -> None:
        goal_handle = self._goal_handle
        server = self._server
        if goal_handle is None:
            return
        if server.guard_is_current:
            self._guard.feed(now)
        feedback = server.feedback(now)
        if feedback or server.mission_state.phase is Phase.PAUSED:
            self._under_way.feed(now)
        if goal_handle.is_cancelled:
            self._give_up(now, Result.CANCELLED)
        elif not self._guard.fresh(now):
            self._give_up(now, Result.UNANSWERED)
        elif not server.guard_is_current:
            return
        elif server.mission_state.phase is Phase.HALTED:
            self._give_up(now, Result.HALTED)
        elif self._has_begun and server.mission_state.mode not in (Mode.FOLLOW, Mode.DOCK):
            # A path would be kept for later, but no client expects a robot to set off again.
            self._give_up(now, Result.INTERRUPTED)
        elif not self._under_way.fresh(now):
            # Otherwise the robot would set off for an old goal whenever it was localized again.
            refused = Result.PATH_REFUSED if self._is_path else Result.GOAL_REFUSED
            self._give_up(now, refused, "the robot has no map, or no place in it", Cause.FRAME)
        elif self._job is None and not (
            self._has_begun and server.mission_state.phase is Phase.PAUSED
        ):
            self._start_next_leg(now)
        elif feedback:
            state, remaining = feedback
            time_left = remaining / self._robot.limits.max_speed
            elapsed = now - self._began
            goal_handle.report(
                ActionFeedback(
                    state, elapsed, remaining, time_left, self._recoveries, self._stop, self._stops
                )
            )

    def stop(self) -> None:
        self._end(UNFINISHED._replace(detail=": the robot was shut down"))

    def _on_one_leg(self, now: float, goal_handle: GoalHandle[Course], *, is_path: bool) -> None:
        self._take(now, goal_handle, iter([(0, goal_handle.goal)]))
        self._is_path = is_path
        self._is_tour = False
        self._begin(now)

    def _on_charger(self, now: float, goal_handle: GoalHandle[bool], *, kind: JobKind) -> None:
        if not goal_handle.goal:
            why = "ugv docks only at the charger that it remembers; set use_dock_id"
            goal_handle.end(ActionResult(Outcome(Result.JOB_REFUSED, why)))
            return
        self._take(now, goal_handle, iter([(0, kind)]))
        self._is_path = self._is_tour = False
        self._begin(now)

    def _on_tour(self, now: float, goal_handle: GoalHandle[Tour]) -> None:
        tour = goal_handle.goal
        stops = list(enumerate(tour.stops))
        if tour.first >= len(stops):
            why = f"there is no waypoint {tour.first} among {len(stops)}"
            goal_handle.end(ActionResult(Outcome(Result.GOAL_REFUSED, why)))
            return
        laps = chain([stops[tour.first :]], repeat(stops, tour.loops))
        self._take(now, goal_handle, chain.from_iterable(laps))
        self._is_path = False
        self._is_tour, self._stops = True, len(stops)
        self._begin(now)

    def _take(
        self, now: float, goal_handle: GoalHandle[Any], legs: Iterator[tuple[int, Course | JobKind]]
    ) -> None:
        self._end(Outcome(Result.REPLACED))
        self._goal_handle = goal_handle
        self._legs = legs
        self._began = now
        self._sent_at = self._part.sent_at
        self._has_begun = False
        self._missed = []
        self._recoveries = 0
        self._guard.feed(now)
        self._under_way.feed(now)

    def _begin(self, now: float) -> None:
        """Start the first leg, unless the guard has yet to start; `tick` then does it later."""
        if self._server.mission_state.since:
            self._start_next_leg(now)

    def _start_next_leg(self, now: float) -> None:
        leg = next(self._legs, None)
        if leg is None:
            self._end(tour_outcome(self._missed))
            return
        self._stop, course = leg
        self._has_begun = True
        self._under_way.feed(now)
        self._part.sent_at = self._sent_at  # so that any stop sent after the goal overrules it
        self._is_starting = True
        if isinstance(course, JobKind):
            self._server.start_job(now, course)
        else:
            (self._server.start_path if self._is_path else self._server.start_goal)(now, course)
        self._is_starting = False

    def _give_up(
        self, now: float, why: Result, detail: str = "", cause: Cause | None = None
    ) -> None:
        if self._job:
            self._server.withdraw(now)
        self._end(Outcome(why, detail, cause))

    def _end(self, outcome: Outcome) -> None:
        if self._goal_handle:
            self._goal_handle.end(ActionResult(outcome, tuple(self._missed)))
        self._goal_handle = None
        self._job = None
