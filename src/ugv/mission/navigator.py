"""The navigator node: it plans goals, coverage and mapping, and sends each leg to `pursuit`."""

from importlib import import_module
from typing import TYPE_CHECKING

from ugv.config.robot import FOOTPRINT_KEYS
from ugv.config.scenario import Scenario
from ugv.core import messages, topics
from ugv.core.geometry import ORIGIN, Pose
from ugv.core.grid import GridMap
from ugv.core.localization import LocalizationState, LoopCorrection
from ugv.core.mission_state import (
    LAUNCH_TICKET,
    ROUTED,
    HeldBy,
    Hold,
    Job,
    JobKind,
    Leg,
    MissionState,
    Mode,
    Phase,
    Request,
    RequestKind,
    Route,
    RouteEnd,
)
from ugv.core.obstacles import NO_OBSTACLES, Obstacles
from ugv.core.outcomes import UNFINISHED, Cause, Outcome, Result
from ugv.core.ports import Delivery, Part, Topic
from ugv.core.samples import State
from ugv.core.status import Level, Status, progress_words, waiting_for
from ugv.core.timing import Watchdog
from ugv.mission.progress_store import ProgressStore
from ugv.mission.requests import frame_refusal
from ugv.mission.restart_detector import RestartDetector
from ugv.slam.localizer import Localizer

if TYPE_CHECKING:  # these bring scipy, which an idle node should not carry
    from ugv.mission.map_task import MapTask
    from ugv.mission.navigation import Navigation
    from ugv.mission.task import Scene, Task
    from ugv.planning.costmap_layers import StaticLayer

OUTCOME = Topic(
    "navigator/outcome",
    messages.OUTCOME,
    Delivery.LATCHED,
    "How the last goal, covering or mapping job ended; empty while under way",
)

PERIOD = 0.05  # s between ticks
CHECK_PERIOD = 0.25  # s between checks of the current leg
AFTER_BUMP = 3.0  # s after a bump, within which the robot has stood and pursuit has ended the leg
BACKLOG = 100  # odometry messages that may queue while a route is planned
NEVER_BEGUN = (Result.GOAL_HALTED, Result.REPLACED)  # how a goal may be dropped as it arrives


class Navigator(Part):
    """Runs a `Task` for each routed job, apart from the control loop so as never to delay it."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._robot = scenario.robot
        self._robot.require(*FOOTPRINT_KEYS)
        self._out = scenario.options.out
        self._ends_with_map = scenario.mode is Mode.MAP
        self.localizer = Localizer(self, scenario.hint or ORIGIN, topics.MAP_TO_ODOM, depth=BACKLOG)
        self._grid: GridMap | None = None
        self._bounds = scenario.bounds
        self._has_saved_map = scenario.saved_map is not None
        self._static: StaticLayer | None = None  # outlasts each job
        self._obstacles = NO_OBSTACLES
        self._speed = 0.0
        self._job: Job | None = None
        self._ended: Job | None = None  # the mission state may still name this job for a moment
        self._tasks: dict[JobKind, Task] = {}  # the current job's, and any that were interrupted
        self.covering = ProgressStore(self, scenario)
        self._mapping: MapTask | None = None  # the last mapping job
        self._navigation: Navigation | None = None  # of the job
        self._route_number = 0
        self._is_active = False
        self._held_by = HeldBy()
        self._checked = Watchdog(CHECK_PERIOD)
        self._bumped = Watchdog(AFTER_BUMP)
        self.outcome: Outcome | None = None
        self._ran_last_job = True  # the last job, which sets the run's outcome, was not a path

        self._requests = RestartDetector(self, self.on_mission_state).requests
        self.listen(topics.ROUTE_END, self.on_route_end)
        self.listen(topics.LOOP_CORRECTION, self.on_loop_correction)
        self.listen(topics.HELD_BY, self.on_held_by)
        self.listen(topics.ODOM, self.on_odom, while_busy=True)
        self.listen(topics.OBSTACLES, self.on_obstacles, while_busy=True)
        self.listen(topics.MAP, self.on_map, depth=1, while_busy=True)
        self.every(PERIOD, self.tick)
        self._routes = self.publishes(topics.ROUTE)
        self._outcomes = self.publishes(OUTCOME)
        if scenario.saved_map:  # a job is sure to come, and should not have to wait for scipy
            import_module("ugv.mission.navigation")

    @property
    def busy(self) -> bool:
        return self._job is not None

    def on_mission_state(self, now: float, mission_state: MissionState) -> None:
        job = mission_state.job
        wanted = job and job.kind in ROUTED
        if self._job and not mission_state.holds(self._job):
            self._drop(mission_state.dropped, superseded=bool(wanted))
        elif mission_state.dropped is Result.CANCELLED and self._tasks:
            self._tasks.clear()
            self._tell(Outcome(Result.CANCELLED))
        elif mission_state.dropped_kind is JobKind.GOAL and mission_state.dropped in NEVER_BEGUN:
            self._tell(Outcome(mission_state.dropped))
        self._is_active = mission_state.phase is Phase.ACTIVE
        if job and self._is_active:
            self._ran_last_job = bool(wanted)
        is_over = self._ended is not None and mission_state.holds(self._ended)
        if job and wanted and not self._job and not is_over:
            self._start(job)

    def on_map(self, now: float, grid: GridMap) -> None:
        self._grid = grid

    def on_obstacles(self, now: float, obstacles: Obstacles) -> None:
        self._obstacles = obstacles

    def on_loop_correction(self, now: float, loop_correction: LoopCorrection) -> None:
        """Move the plans with the map. The current leg moves with the robot until the next map."""
        for holder in (*self._tasks.values(), self._navigation, self._static):
            if holder:
                holder.apply_loop_correction(loop_correction)
        if self._navigation:
            route = self._routes.last
            if route and self._navigation.is_driving:
                move = loop_correction.near(self.localizer.pose.point)
                points = move.to_world(route.leg.points)
                self._send(route.leg._replace(points=points, heading=None, is_last=False))
            self._navigation.forget_plan()
        self._grid = None

    def on_held_by(self, now: float, held_by: HeldBy) -> None:
        self._held_by = held_by
        if held_by.hold is Hold.BUMP:
            self._bumped.feed(now)

    def on_odom(self, now: float, state: State) -> None:
        self._speed = state.twist.speed
        if self._navigation and not self.localizer.missing(now):
            pose = self.localizer.pose
            self._task.on_place(pose.point, self.localizer.uncertainty)
            self._navigation.recovery.note_pose(pose.compose(Pose(self._robot.pivot.real)))

    def on_route_end(self, now: float, end: RouteEnd) -> None:
        if self._navigation is None or end.number != self._route_number:
            return  # late news of an earlier route
        pose, by_contact = self.localizer.pose, self._bumped.fresh(now)
        self._bumped.starve()
        has_arrived = self._navigation.on_leg_end(end.outcome, pose, by_contact=by_contact)
        if has_arrived and self._task.needs_new_map:
            self._grid = None

    def tick(self, now: float) -> None:
        navigation = self._navigation
        if navigation and self.localizer.localization_state is not LocalizationState.KNOWN:
            navigation.forget_plan()
        if not (navigation and self._grid and self._is_active) or self.localizer.missing(now):
            return
        is_held = self._bumped.fresh(now) or self._held_by.hold is Hold.TELEOP
        is_checked = self._checked.fresh(now) and (navigation.is_driving or navigation.awaited)
        if is_held or is_checked or not navigation.is_due(now):
            return
        self._checked.feed(now)
        result = navigation.step(self._scene(now, self._grid))
        if isinstance(result, Outcome):
            self._finish(result)
        elif result:
            self._send(result)

    def stop(self, now: float) -> None:
        self.covering.save()
        unfinished = self._tasks.get(JobKind.COVER)
        if unfinished and (progress := progress_words(dict(unfinished.figures()))):
            self.say(Status(f"covering was stopped; of the floor seen so far, {progress}"))
        if self._mapping and (words := self._mapping.save_unfinished()):
            self.say(Status(words, Level.WARN))

    def status(self, now: float) -> Status:
        if self._job is None:
            return self.outcome.status if self.outcome else Status("idle")
        missing = self.localizer.missing(now)
        if self._grid is None:
            missing.append(topics.MAP.name)
        awaited = self._navigation and self._navigation.awaited
        missing = missing or ([awaited] if awaited else [])
        status = waiting_for(*missing) if missing else Status(self._task.doing)
        return status._replace(values=self._task.figures())

    def final_outcome(self) -> Outcome | None:
        if self._tasks:
            return UNFINISHED
        return self.outcome if self._ran_last_job else None

    @property
    def _task(self) -> "Task":
        assert self._job
        return self._tasks[self._job.kind]

    def _is_doing(self, kind: JobKind) -> bool:
        return self._job is not None and self._job.kind is kind

    def _start(self, job: Job) -> None:
        from ugv.mission.navigation import Navigation

        self._job = job
        self._tell(None)
        if job.kind not in self._tasks:
            self._tasks[job.kind] = self._new_task(job)
        self._navigation = Navigation(self._task, self._robot)
        if job.goal and (why := frame_refusal(job.goal.frame)):
            self._finish(Outcome(Result.GOAL_REFUSED, why, Cause.FRAME))

    def _new_task(self, job: Job) -> "Task":
        if job.goal:
            from ugv.mission.goal_task import GoalTask

            return GoalTask(job.goal, picked_on_map=job.ticket != LAUNCH_TICKET)
        if job.kind is JobKind.COVER:
            return self.covering.start()
        from ugv.mission.map_task import MapTask

        self._mapping = MapTask(self._out, self.localizer)
        return self._mapping

    def _drop(self, why: Result | None, superseded: bool) -> None:
        is_kept = self._task.resumes and why is not Result.CANCELLED
        if why is Result.CANCELLED or not (is_kept or superseded):
            self._tell(Outcome(why or Result.REPLACED))
        self._clear_job(keep=is_kept)

    def _finish(self, outcome: Outcome) -> None:
        if self._is_doing(JobKind.COVER):
            self.covering.end(outcome)
        self._tell(outcome)
        self._requests.send(Request(RequestKind.DONE, job=self._job, outcome=outcome))
        # A map that could not be saved is still in the mapper, so the run goes on.
        is_saved = outcome.result in (Result.MAPPED, Result.PARTLY_MAPPED, Result.MAP_WRONG)
        self.finished = self._ends_with_map and is_saved
        self._ended = self._job
        self._clear_job(keep=False)

    def _clear_job(self, keep: bool) -> None:
        if self._job and not keep:
            del self._tasks[self._job.kind]
        self._job = None
        self._navigation = None

    def _tell(self, outcome: Outcome | None) -> None:
        if outcome is not None or self.outcome is not None:
            self._outcomes.send(outcome)
        self._ran_last_job = True
        self.outcome = outcome

    def _scene(self, now: float, grid: GridMap) -> "Scene":
        from ugv.mission.task import Scene
        from ugv.planning.costmap_layers import StaticLayer

        assert self._navigation
        localizer = self.localizer
        self._static = self._static or StaticLayer(
            self._robot, self._bounds, is_saved=self._has_saved_map
        )
        return Scene(
            now,
            self._robot,
            self._static.with_obstacles(grid, self._obstacles, localizer.pose),
            localizer.pose,
            self._speed,
            localizer.map_to_odom,
            self._task.trail,
            self._navigation.recovery.barred,
            self._navigation.waiting,
        )

    def _send(self, leg: Leg) -> None:
        assert self._job
        self._route_number += 1
        self._routes.send(Route(self._job.ticket, self._route_number, leg))
