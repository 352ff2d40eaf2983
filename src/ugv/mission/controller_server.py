"""The controller server (the `pursuit` node), which drives paths and the navigator's legs."""

import math

import numpy as np

from ugv.config.robot import FOOTPRINT_KEYS, MOTOR_KEYS, WHEEL_KEYS
from ugv.config.scenario import Scenario
from ugv.control.controller import Controller
from ugv.control.display import Display
from ugv.control.follower import ARRIVAL_DISTANCE, NEAR_START
from ugv.core import messages, topics
from ugv.core.geometry import Twist
from ugv.core.mission_state import (
    LAUNCH_TICKET,
    ROUTED,
    Course,
    Hold,
    Job,
    JobKind,
    MissionState,
    Mode,
    Phase,
    RequestKind,
    Route,
    RouteEnd,
)
from ugv.core.obstacles import Obstacles
from ugv.core.outcomes import UNFINISHED, Outcome, Result
from ugv.core.ports import Delivery, Topic
from ugv.core.samples import State
from ugv.core.status import Level, Status
from ugv.core.timing import Watchdog
from ugv.mission import requests
from ugv.mission.actions import Actions
from ugv.mission.behaviour import PERIOD, Behaviour

OUTCOME = Topic(
    "pursuit/outcome",
    messages.OUTCOME,
    Delivery.LATCHED,
    "How the last path or route ended; empty while under way",
)

HANDOVER = 1.0  # s for which the route to an old goal is kept, so that a new one needs no stop
MATCH_PERIOD = 0.6  # s within which the mapper matches a scan of a robot at rest
UNVERIFIED = Outcome(
    Result.UNVERIFIED, "the wheels say that it is there, but the walls do not show how far it came"
)
COVERAGE_PERIOD = 0.025  # s between commands in cover and map: every second odometry at 50 Hz


class ControllerServer(Behaviour):
    """Takes users' paths and goals, asks the state machine to start them, and runs the controller.

    It drives a path or clicked points as given. For a goal, coverage or mapping it drives the legs
    that the navigator sends, and reports how each one ended.
    """

    modes = (Mode.FOLLOW, Mode.COVER, Mode.MAP, Mode.DOCK)

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._scenario = scenario
        self._robot = scenario.robot
        self._robot.require(*WHEEL_KEYS, *FOOTPRINT_KEYS, *MOTOR_KEYS)
        self._controller = Controller(self._robot)
        self._route: Route | None = None  # whose leg the controller has
        self._actions = Actions(self, self, self._robot)
        self._requests = requests.Requests(
            self, self.restart_detector.requests, self._actions.on_cancel
        )
        self._display = Display(self)
        self._job: Job | None = None
        self._is_requested = False  # the job was asked for, so leaving it undone fails the run
        self._next_route: Route | None = None  # may arrive before its job's mission state
        self._state: State | None = None
        self._driven = 0.0  # m, in this job
        self._handover = Watchdog(HANDOVER)
        self.outcome: Outcome | None = None
        self._own_outcome: Outcome | None = None  # of the last job that was not the navigator's

        if self._robot.pursuit.accept_goals:
            self.listen(requests.PATH, self.on_path)
            self.listen(requests.GOAL, self.on_goal)
            self.listen(requests.POINT, self.on_point)
        if scenario.has_map:
            self.listen(topics.ROUTE, self.on_route)
        self.listen(topics.OBSTACLES, self.on_obstacles, while_busy=True)
        self.every(PERIOD, self.tick)
        self._outcomes = self.publishes(OUTCOME)
        self._route_ends = self.publishes(topics.ROUTE_END)

    @property
    def busy(self) -> bool:
        return self._job is not None and self.mission_state.mode in self.modes

    def start(self, now: float, stamp: float) -> None:
        scenario = self._scenario
        goal = scenario.options.first_goal
        if scenario.path is not None:
            course = Course(scenario.path, scenario.goal_heading)
        elif goal and not scenario.has_map:
            course = Course(np.array([complex(goal.x, goal.y)]), goal.heading)
        else:
            return
        self._take(now, Job(JobKind.PATH, LAUNCH_TICKET), course)
        self._is_requested = scenario.mode is Mode.FOLLOW

    def on_path(self, now: float, course: Course) -> None:
        if not self._requests.is_new(now, course):
            return
        follower = self._controller.follower
        in_hand = follower.course if follower and not self._route else None
        if in_hand and requests.same_course(course, in_hand):
            self._requests.ask(now, RequestKind.START, self._job)  # resumes, and does not restart
        else:
            self.start_path(now, course)

    def on_goal(self, now: float, course: Course) -> None:
        if not self._scenario.has_map:
            self.on_path(now, course)
        elif self._requests.is_new(now, course) and not self._is_bound_for(course):
            self.start_goal(now, course)

    def on_point(self, now: float, course: Course) -> None:
        """Add a clicked point to the queue that is being driven, or else start a new queue."""
        clicking = self._job is not None and self._job.kind is JobKind.POINTS
        driving = self.mission_state.mode is Mode.FOLLOW or not self._is_acknowledged
        follower = self._controller.follower
        if follower and clicking and driving and follower.course.frame == course.frame:
            course = course._replace(points=np.r_[follower.rest.points, course.points])
        self._take(now, self._requests.start(now, JobKind.POINTS), course)

    def on_odom(self, now: float, state: State) -> None:
        if self._state and self._controller.follower:
            self._driven += abs(state.pose.point - self._state.pose.point)
        self._state = state
        super().on_odom(now, state)

    def on_obstacles(self, now: float, obstacles: Obstacles) -> None:
        self._controller.obstacles = obstacles

    def on_route(self, now: float, route: Route) -> None:
        self._next_route = route
        self._take_next_route()

    def on_mission_state(self, now: float, mission_state: MissionState) -> None:
        if self.mission_state.since not in (LAUNCH_TICKET, mission_state.since):
            self._requests.ticket = LAUNCH_TICKET  # a new guard will never hear the old requests
        super().on_mission_state(now, mission_state)
        self.command_period = 0.0 if mission_state.mode is Mode.FOLLOW else COVERAGE_PERIOD
        if not self._is_acknowledged:
            return  # this mission state predates the last request, so it says nothing of its job
        if self._job and not mission_state.holds(self._job):
            self._drop_job(mission_state.dropped or Result.INTERRUPTED)
        elif mission_state.dropped is Result.CANCELLED:
            self._tell(Outcome(Result.CANCELLED))
        if self._job is None and mission_state.job and mission_state.job.kind in ROUTED:
            self._await_routes(now, mission_state.job)
        elif self._job is None and mission_state.job:  # this node restarted, and lost the path
            self._job = mission_state.job
            self._end_job(now, Outcome(Result.RESTARTED))
        self._is_requested = self._is_requested or self.active

    def tick(self, now: float) -> None:
        if self._route_is_outdated and not self._handover.fresh(now):
            self._stop_driving()
        self._display.show(self._controller.follower, self.active)
        self._actions.tick(now)

    def stop(self, now: float) -> None:
        super().stop(now)
        self._actions.stop()

    def start_path(self, now: float, course: Course) -> None:
        self._take(now, self._requests.start(now, JobKind.PATH), course)

    def start_goal(self, now: float, course: Course) -> None:
        if self._scenario.has_map:
            self._await_routes(now, self._requests.start(now, JobKind.GOAL, course.as_goal()))
        else:
            self.start_path(now, course)

    def start_job(self, now: float, kind: JobKind) -> None:
        self._await_routes(now, self._requests.start(now, kind))

    def withdraw(self, now: float) -> None:
        """Stop at once, and cancel the job."""
        self._requests.ask(now, RequestKind.CANCEL)
        self._stop_driving()

    def feedback(self, now: float) -> tuple[State, float] | None:
        """The robot's state in the map, and the metres to go; None while nothing is driven."""
        if self._state is None or self._controller.follower is None or self._missing(now):
            return None
        in_map = self.localizer.in_map(self._state)
        remaining = self._controller.follower.remaining
        if (goal := self._job and self._job.goal) and goal.frame != "base_link":
            # The current route may only lead to a viewpoint short of the goal.
            pose = in_map.pose if goal.frame == "map" else self._state.pose
            remaining = max(remaining, abs(complex(goal.x, goal.y) - pose.point))
        return in_map, remaining

    @property
    def guard_is_current(self) -> bool:
        """Whether the guard has started, and has heard every request."""
        return self.mission_state.since != LAUNCH_TICKET and self._is_acknowledged

    def status(self, now: float) -> Status:
        if self.outcome and self._route_failed:
            return self.outcome.status._replace(level=Level.WARN)  # the navigator tries another
        if self.outcome:
            return self.outcome.status
        if self._job is None and self.mission_state.mode in self.modes:
            return Status("waiting for a path or a goal")
        if self._controller.follower and self.mission_state.phase is Phase.HALTED:
            return Status("keeping a path; release the estop and set the mode to follow")
        return super().status(now)

    def final_outcome(self) -> Outcome | None:
        if self._job and self._job.kind not in ROUTED and self._is_requested:
            return UNFINISHED
        return self._own_outcome

    @property
    def _is_acknowledged(self) -> bool:
        return self.mission_state.heard >= self._requests.ticket

    @property
    def _route_is_outdated(self) -> bool:
        route = self._route
        return bool(route and self._job and route.job != self._job.ticket)

    @property
    def _route_failed(self) -> bool:
        return bool(self.outcome and not self.outcome.success and self._job)

    def _is_bound_for(self, course: Course) -> bool:
        """Whether this goal is under way. Restarting a resent goal would renew its patience."""
        is_at_work = self.active and self._is_acknowledged
        return is_at_work and self._job is not None and self._job.goal == course.as_goal()

    def _take(self, now: float, job: Job, course: Course) -> None:
        """Replace whatever was being driven. No points, or bad ones, stop the robot."""
        # A path that replaces the current one is an update, and goes on from here.
        is_update = self._controller.follower is not None and self._controller.follower.begun
        self._job = job
        self._actions.on_job_begun(job)
        self._is_requested = True
        self._own_outcome = None
        self._driven *= is_update
        if refusal := requests.path_refusal(course):
            self._end_job(now, refusal)
        else:
            self._controller.take_path(course, math.inf if is_update else NEAR_START)
            self._route = None
            self._tell(None)

    def _await_routes(self, now: float, job: Job) -> None:
        new_goal = self._job is not None and self._job.kind is job.kind is JobKind.GOAL
        if not new_goal:
            self._stop_driving()
        elif not self._route_is_outdated:
            self._handover.feed(now)
        self._job = job
        self._actions.on_job_begun(job)
        self._own_outcome = None
        self._driven *= new_goal
        self._tell(None)
        self._take_next_route()

    def _take_next_route(self) -> None:
        route = self._next_route
        if route and self._job and route.job == self._job.ticket:
            self._next_route = None
            if requests.path_refusal(Course(route.leg.points, route.leg.heading)):  # bad or empty
                self._stop_driving()
                return
            self._controller.take_leg(route.leg)
            self._route = route
            self._tell(None)

    def _begin(self) -> None:
        self._controller.resume()

    def _after_bump(self) -> None:
        self._controller.resume(after_bump=True)
        if self._route:  # the navigator knows the way back
            self._retreating.starve()

    def _step(self, now: float, state: State) -> Twist | None:
        controller, localizer = self._controller, self.localizer
        claims_arrival = controller.leg is None or controller.leg.is_last
        if controller.follower and claims_arrival:
            by_scans = localizer.source is topics.MAP_TO_ODOM
            controller.follower.dwell = (MATCH_PERIOD + controller.obstacles.age) * by_scans
        command, outcome = controller.step(now, state, localizer.map_to_odom, self.held_by)
        if outcome and claims_arrival:
            outcome = self._verified(outcome)
        if outcome and self._route:
            self._end_route(self._route, outcome)
        elif outcome:
            self._end_job(now, outcome)
        return command

    def _verified(self, outcome: Outcome) -> Outcome:
        """Check an arrival against the pose's uncertainty, and tell the user of any doubt."""
        if outcome.result is not Result.REACHED:
            return outcome
        follower, goal = self._controller.follower, self._job and self._job.goal
        heading = goal.heading if goal else follower and follower.course.heading
        if self._robot.base.type == "car" and heading is not None:
            self.say(Status("a car cannot turn on the spot, so it has ignored the heading"))
        uncertainty = self.localizer.uncertainty
        if not uncertainty.supports(self._driven):
            return UNVERIFIED
        if uncertainty.metres > max(self._robot.pursuit.goal_tolerance, ARRIVAL_DISTANCE):
            words = f"this arrival is by odometry alone, and may be {uncertainty.metres:.2f} m off"
            self.say(Status(words))
        return outcome

    def _end_job(self, now: float, outcome: Outcome) -> None:
        assert self._job
        self._requests.ask(now, RequestKind.DONE, self._job, outcome)
        self._actions.on_job_over(self._job, outcome)
        self._job = None
        self._own_outcome = outcome
        self._tell(outcome)
        self._stop_driving()

    def _end_route(self, route: Route, outcome: Outcome) -> None:
        if not self._route_is_outdated:
            self._route_ends.send(RouteEnd(route.number, outcome))
            self._tell(outcome)
            if outcome.result is not Result.REACHED:
                self._actions.on_recovery()
        self._stop_driving()

    def _drop_job(self, why: Result) -> None:
        assert self._job
        end = self.mission_state.last_end
        outcome = end.outcome if end and end.ticket == self._job.ticket else Outcome(why)
        self._actions.on_job_over(self._job, outcome)
        arrived = self._job.kind is JobKind.GOAL and self.outcome in (
            Outcome(Result.REACHED),
            UNVERIFIED,
        )
        if self._job.kind not in ROUTED:
            self._own_outcome = Outcome(why)
            self._tell(self._own_outcome)
        elif not arrived:  # the navigator says more, on its own topic
            self._tell(Outcome(Result.INTERRUPTED if why is Result.REPLACED else why))
        self._job = None
        self._stop_driving()

    def _stop_driving(self) -> None:
        self._controller.clear_path()
        self._route = None
        self._command(None)

    def _tell(self, outcome: Outcome | None) -> None:
        if outcome is not None or self.outcome is not None:
            self._outcomes.send(outcome)
        self.outcome = outcome

    def _describe(self) -> Status:
        if self._controller.follower is None:
            return Status("waiting for a route")
        values = (("metres to go", self._controller.follower.remaining),)
        if self.held_by.hold is not Hold.NOTHING:
            return Status(f"waiting: held by {self.held_by.words}", Level.WARN, values)
        return Status("following", values=values)
