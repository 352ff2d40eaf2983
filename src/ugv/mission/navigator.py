"""The navigator node: it runs each routed job's script, and sends each leg to `pursuit`."""

import math
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING

from ugv.config.robot import FOOTPRINT_KEYS
from ugv.config.scenario import Scenario
from ugv.core import messages, topics
from ugv.core.charger import Stage
from ugv.core.errors import InputError
from ugv.core.geometry import NO_POINTS, ORIGIN, Pose
from ugv.core.grid import GridMap
from ugv.core.localization import LocalizationState, LoopCorrection
from ugv.core.mission_state import (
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
from ugv.mission.areas_store import AreasStore
from ugv.mission.battery import Battery
from ugv.mission.charger_store import ChargerStore
from ugv.mission.progress_store import ProgressStore
from ugv.mission.requests import frame_refusal
from ugv.mission.restart_detector import RestartDetector
from ugv.mission.script import Script, ScriptState
from ugv.mission.trail import extend_trail
from ugv.slam.localizer import Localizer

if TYPE_CHECKING:  # these bring scipy, which an idle node should not carry
    from ugv.mission.navigation import Navigation
    from ugv.mission.reserve import Reserve
    from ugv.mission.task import Scene
    from ugv.planning.costmap_layers import StaticLayer

OUTCOME = Topic(
    "navigator/outcome",
    messages.OUTCOME,
    Delivery.LATCHED,
    "How the last job that needs routes ended; empty while under way",
)

PERIOD = 0.05  # s between ticks
CHECK_PERIOD = 0.25  # s between checks of the current leg
AFTER_BUMP = 3.0  # s after a bump, within which the robot has stood and pursuit has ended the leg
BACKLOG = 100  # odometry messages that may queue while a route is planned
NEVER_BEGUN = (Result.GOAL_HALTED, Result.REPLACED)  # how a goal may be dropped as it arrives
EARLIER_TRAIL = 400  # points from before a job, which show the way out of a tight place


class Navigator(Part):
    """Plans for each routed job, apart from the control loop so as never to delay it."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._scenario = scenario
        self._robot = scenario.robot
        self._robot.require(*FOOTPRINT_KEYS)
        self.localizer = Localizer(self, scenario.hint or ORIGIN, topics.MAP_TO_ODOM, depth=BACKLOG)
        self.battery = Battery(self, scenario.robot)
        self.chargers = ChargerStore(self, scenario, self.localizer, self.battery)
        self.covering = ProgressStore(self, scenario)
        self._areas = AreasStore(self, scenario)
        self._grid: GridMap | None = None
        self._bounds = scenario.bounds
        self._obstacles = NO_OBSTACLES
        self._speed = 0.0
        self._trail: list[complex] = []
        self._tool_runs = False
        self._job: Job | None = None
        self._ended: Job | None = None  # the mission state may still name this job for a moment
        self._state = ScriptState()
        self._script: Script[Outcome] | None = None
        self._navigation: Navigation | None = None  # of the script's current task
        self._static: StaticLayer | None = None  # outlasts each job
        self._reserve: Reserve | None = None
        self._route_number = 0
        self._is_active = False
        self._held_by = HeldBy()
        self._checked = Watchdog(CHECK_PERIOD)
        self._staged = Watchdog(CHECK_PERIOD)
        self._bumped = Watchdog(AFTER_BUMP)
        self._drawn: tuple[object, ...] = ()
        self.outcome: Outcome | None = None
        self._ran_last_job = True  # the last job, which sets the run's outcome, was not a path

        self._requests = RestartDetector(self, self.on_mission_state).requests
        self.listen(topics.ROUTE_END, self.on_route_end)
        self.listen(topics.LOOP_CORRECTION, self.on_loop_correction)
        self.listen(topics.HELD_BY, self.on_held_by)
        self.listen(topics.TOOL, self.on_tool, while_busy=True)
        self.listen(topics.ODOM, self.on_odom, while_busy=True)
        self.listen(topics.OBSTACLES, self.on_obstacles, while_busy=True)
        self.listen(topics.MAP, self.on_map, depth=1, while_busy=True)
        self.every(PERIOD, self.tick)
        self._routes = self.publishes(topics.ROUTE)
        self._stages = self.publishes(topics.STAGE)
        self._site = self.publishes(topics.SITE)
        self._outcomes = self.publishes(OUTCOME)
        if scenario.saved_map:  # a job is sure to come, and should not have to wait for scipy
            import_module("ugv.mission.jobs")

    @property
    def busy(self) -> bool:
        return self._job is not None or self.chargers.wants_to_learn

    def on_mission_state(self, now: float, mission_state: MissionState) -> None:
        job = mission_state.job
        wanted = job and job.kind in ROUTED
        if self._job and not mission_state.holds(self._job):
            self._drop(mission_state.dropped, superseded=bool(wanted))
        elif mission_state.dropped is Result.CANCELLED and self._state.unfinished:
            self._state.unfinished.clear()
            self._tell(Outcome(Result.CANCELLED))
        elif mission_state.dropped_kind is JobKind.GOAL and mission_state.dropped in NEVER_BEGUN:
            self._tell(Outcome(mission_state.dropped))
        self._is_active = mission_state.phase is Phase.ACTIVE
        if job and self._is_active:
            self._ran_last_job = bool(wanted)
        is_over = self._ended is not None and mission_state.holds(self._ended)
        if job and wanted and not self._job and not is_over:
            self._start(job)

    def on_tool(self, now: float, runs: bool) -> None:
        task = self._navigation and self._navigation.task
        if runs and not self._tool_runs and task and task.area is not None:
            task.trail.append(self.localizer.pose.point)  # with no points on the way there
        self._tool_runs = runs

    def on_map(self, now: float, grid: GridMap) -> None:
        self._grid = grid

    def on_obstacles(self, now: float, obstacles: Obstacles) -> None:
        self._obstacles = obstacles

    def on_loop_correction(self, now: float, loop_correction: LoopCorrection) -> None:
        """Move the plans with the map. The current leg moves with the robot until the next map."""
        task = self._navigation and self._navigation.task
        holders = task, self._navigation, self._static, self.chargers
        for holder in {*self._state.unfinished.values(), *holders}:
            if holder:
                holder.apply_loop_correction(loop_correction)
        self._trail[:] = loop_correction.moved(self._trail)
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
            pose, task = self.localizer.pose, self._navigation.task
            extend_trail(self._trail, pose.point)
            if task.area is None or self._tool_runs:  # floor is swept only while the tool runs
                task.on_place(pose.point, self.localizer.uncertainty)
            self._navigation.recovery.note_pose(pose.compose(Pose(self._robot.pivot.real)))

    def on_route_end(self, now: float, end: RouteEnd) -> None:
        if end.number != self._route_number:
            return  # late news of an earlier route
        self._state.is_driving = False
        by_contact = self._bumped.fresh(now)
        self._bumped.starve()
        if navigation := self._navigation:
            is_there = navigation.on_leg_end(
                end.outcome, self.localizer.pose, by_contact=by_contact
            )
            if is_there and navigation.task.needs_new_map:
                self._grid = None

    def tick(self, now: float) -> None:
        self.chargers.tick(now)
        self._draw_site()
        if self._navigation and self.localizer.localization_state is not LocalizationState.KNOWN:
            self._navigation.forget_plan()
        self._state.now, self._state.areas = now, self._areas.areas
        is_held = self._bumped.fresh(now) or self._held_by.hold is Hold.TELEOP
        if self._job and self._is_active and not (is_held or self._missing(now)):
            if self._navigation:
                self._navigate(now, self._navigation)
            else:
                self._state.time += PERIOD
                self._run_script(None)
        self._send_stage(now)

    def stop(self, now: float) -> None:
        self.covering.save()
        unfinished = self._state.unfinished.get(JobKind.COVER)
        if unfinished and (progress := progress_words(dict(unfinished.figures()))):
            self.say(Status(f"covering was stopped; of the floor seen so far, {progress}"))
        mapping = self._state.mapping
        if mapping and (words := mapping.save_unfinished()):
            self.say(Status(words, Level.WARN))

    def status(self, now: float) -> Status:
        values = self.battery.figures(now)
        if self._areas.trouble:
            return Status(self._areas.trouble, Level.ERROR, values)
        if self._job is None:
            return (self.outcome.status if self.outcome else Status("idle"))._replace(values=values)
        navigation, work = self._navigation, self._state.unfinished.get(self._job.kind)
        missing = self._missing(now) or [navigation.awaited if navigation else ""]
        doing = navigation.task.doing if navigation else self._state.doing
        status = waiting_for(*missing) if any(missing) else Status(doing)
        return status._replace(values=(*(work.figures() if work else ()), *values))

    def final_outcome(self) -> Outcome | None:
        is_left = self._state.unfinished and not (self.outcome and not self.outcome.success)
        if self._job or is_left:
            return UNFINISHED
        return self.outcome if self._ran_last_job else None

    def _missing(self, now: float) -> list[str]:
        missing = self.localizer.missing(now) + [topics.MAP.name] * (self._grid is None)
        # A job cannot begin without knowing whether the robot is on its charger.
        if self.battery.is_fitted and self.battery.heard.fed_at == -math.inf:
            missing.append(topics.BATTERY.name)
        return missing

    def _start(self, job: Job) -> None:
        from ugv.mission.jobs import Jobs

        stores = self.localizer, self.battery, self.chargers, self.covering
        self._job, self._script = (
            job,
            Jobs(self._scenario, self._state, *stores, self.say).script(job),
        )
        self._state.doing = "starting"
        del self._trail[:-EARLIER_TRAIL]
        self._tell(None)
        if job.goal and (why := frame_refusal(job.goal.frame)):
            self._finish(Outcome(Result.GOAL_REFUSED, why, Cause.FRAME))
        else:
            self._use_areas(job.area)

    def _use_areas(self, names: str) -> bool:
        """Bring the bounds up to date. The job ends if one of its areas is not known."""
        areas = self._areas.areas
        try:
            self._bounds = replace(self._bounds, areas=areas, work=areas.work(names))
        except InputError as error:
            result = Result.AREA_GONE if self._navigation else Result.JOB_REFUSED
            self._finish(Outcome(result, str(error)))
        return self._job is not None

    def _run_script(self, answer: Outcome | None) -> None:
        """Run the script to its next yield, and do what it asks for."""
        from ugv.mission.navigation import Navigation

        assert self._script
        self._navigation, self._state.watches_battery = None, False
        try:
            step = self._script.send(answer)
        except StopIteration as end:
            self._finish(end.value)
            return
        if isinstance(step, Leg):
            self._state.is_driving = len(step.points) > 0
            self._send(step)
        elif step:
            self._navigation = Navigation(step, self._robot)
            self._navigate(self._state.now, self._navigation)

    def _navigate(self, now: float, navigation: "Navigation") -> None:
        assert self._job
        is_checked = self._checked.fresh(now) and (navigation.is_driving or navigation.awaited)
        if is_checked or not navigation.is_due(now):
            return
        self._checked.feed(now)
        if self._bounds.areas is not self._areas.areas:
            navigation.forget_plan()
            if not self._use_areas(self._job.area):
                return
        scene = self._scene(now, navigation)
        if self._must_charge(scene):
            navigation.forget_plan()
            self._send(Leg(NO_POINTS))
            self._run_script(None)
        elif isinstance(result := navigation.step(scene), Outcome):
            if navigation.is_driving:
                self._send(Leg(NO_POINTS))
            self._run_script(result)
        elif result:
            self._send(result)

    def _must_charge(self, scene: "Scene") -> bool:
        from ugv.mission.reserve import Reserve

        self._reserve = self._reserve or Reserve(self.battery)
        return self._state.watches_battery and self._reserve.is_reached(
            scene, self.chargers.charger
        )

    def _drop(self, why: Result | None, superseded: bool) -> None:
        assert self._job
        if why is Result.CANCELLED:
            self._state.unfinished.pop(self._job.kind, None)
        if why is Result.CANCELLED or not (self._job.kind in self._state.unfinished or superseded):
            self._tell(Outcome(why or Result.REPLACED))
        self._clear_job()

    def _finish(self, outcome: Outcome) -> None:
        assert self._job
        self._tell(outcome)
        self._requests.send(Request(RequestKind.DONE, job=self._job, outcome=outcome))
        # A map that could not be saved is still in the mapper, so the run goes on.
        mapping = self._state.mapping if self._job.kind is JobKind.MAP else None
        self.finished = self._scenario.mode is Mode.MAP and bool(mapping and mapping.saved_as)
        self._ended = self._job
        self._clear_job()

    def _clear_job(self) -> None:
        self._job = self._script = self._navigation = self._state.contact = None
        self._state.is_driving = self._tool_runs = False

    def _send_stage(self, now: float) -> None:
        if self._job:
            is_working = self._navigation is not None and self._navigation.task.area is not None
            stage = Stage(self._job.ticket, is_working, self._state.contact)
            if stage != self._stages.last or (is_working and not self._staged.fresh(now)):
                self._staged.feed(now)
                self._stages.send(stage)

    def _draw_site(self) -> None:
        areas, charger = self._areas.areas, self.chargers.charger
        if self._drawn != (shown := (areas, charger and charger.pose)):
            self._drawn = shown
            self._site.send([*areas.drawings, self.chargers.drawing])

    def _tell(self, outcome: Outcome | None) -> None:
        if outcome is not None or self.outcome is not None:
            self._outcomes.send(outcome)
        self._ran_last_job = True
        self.outcome = outcome

    def _scene(self, now: float, navigation: "Navigation") -> "Scene":
        from ugv.mission.task import Scene
        from ugv.planning.costmap_layers import StaticLayer

        assert self._grid
        is_saved = self._scenario.saved_map is not None
        self._static = self._static or StaticLayer(self._robot, is_saved=is_saved)
        pose = self.localizer.pose
        return Scene(
            now,
            self._robot,
            self._static.with_obstacles(self._grid, self._obstacles, pose, self._bounds),
            pose,
            self._speed,
            self.localizer.map_to_odom,
            self._trail,
            navigation.recovery.barred,
            navigation.waiting,
        )

    def _send(self, leg: Leg) -> None:
        assert self._job
        self._route_number += 1
        self._routes.send(Route(self._job.ticket, self._route_number, leg))
