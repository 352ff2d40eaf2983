"""Plans routes to a goal, over the whole floor or to the unknown, and hands them to pursuit."""

import math
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from ugv.config.robot import OUTLINE_KEYS
from ugv.config.scenario import Scenario
from ugv.core import messages, topics
from ugv.core.geometry import ORIGIN
from ugv.core.grid import GridMap
from ugv.core.orders import (
    LAUNCH_TICKET,
    ROUTED,
    Ask,
    Course,
    HeldBy,
    Hold,
    Job,
    JobKind,
    Manner,
    Mode,
    Orders,
    Phase,
    Request,
    Route,
    RouteEnd,
)
from ugv.core.outcomes import UNFINISHED, Cause, Outcome, Result
from ugv.core.ports import Delivery, Part, Topic
from ugv.core.samples import State
from ugv.core.status import Level, Status, progress_words, waiting_for
from ugv.core.whereabouts import Bearings, Warp
from ugv.following.requests import frame_trouble
from ugv.mapping.localiser import Localiser
from ugv.planning.giving_way import GivingWay, Move
from ugv.planning.keeper import CoverKeeper
from ugv.planning.lookout import Lookout
from ugv.planning.scene import Scene
from ugv.planning.setbacks import MOST_WAYS_OUT, Setbacks
from ugv.planning.task import Leg, Situation, Task, wait
from ugv.planning.way_out import way_out
from ugv.safety.obedience import Obedience

if TYPE_CHECKING:  # these bring scipy, which an idle node should not carry
    from ugv.planning.frontiers import MapTask

OUTCOME = Topic(
    "navigator/outcome",
    messages.OUTCOME,
    Delivery.LATCHED,
    "How the last goal, covering or mapping job ended; empty while under way",
)

PERIOD = 0.1  # s between looks at the route
WAITING_PERIOD = 1.0  # s between looks for a way, while there is none
BACKLOG = 100  # odometry messages that may queue while a route is planned
FELT = 0.04  # m; a loop that moves the robot less leaves its route alone
NEVER_BEGUN = (Result.GOAL_HALTED, Result.REPLACED)  # how a goal may be dropped as it arrives


class Navigator(Part):
    """Runs apart from the control loop, which follows the last route while the next is planned."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._robot = scenario.robot
        self._robot.require(*OUTLINE_KEYS)
        self._out = scenario.options.out
        self._ends_with_map = scenario.mode is Mode.MAP
        self.localiser = Localiser(self, scenario.hint or ORIGIN, topics.MAP_TO_ODOM, depth=BACKLOG)
        self._grid: GridMap | None = None
        self._scene = Scene(self, scenario)
        self._job: Job | None = None
        self._ended: Job | None = None  # which the orders may name for a moment longer
        self._tasks: dict[JobKind, Task] = {}  # that of the job, and those that were interrupted
        self.covering = CoverKeeper(self, scenario)
        self._mapping: MapTask | None = None  # the last mapping job
        self._setbacks = Setbacks()
        self._lookout: Lookout | None = None  # on the route that is being driven
        self._route_number = 0
        self._planned_at = 0.0
        self._route_is_stale = False
        self._leg: Leg | None = None  # the last that was planned
        self._giving_way = GivingWay(self._robot)
        self._has_bumped = False  # on this route, which pursuit ends once it has backed off
        self.outcome: Outcome | None = None
        self._has_last_word = True  # a run ends as its last job did, which may have been a path

        self._requests = Obedience(self, self.on_orders).requests
        self.listen(topics.ROUTE_END, self.on_route_end)
        self.listen(topics.WARP, self.on_warp)
        self.listen(topics.HELD_BY, self.on_held_by)
        self.listen(topics.ODOM, self.on_odom, while_busy=True)
        self.listen(topics.MAP, self.on_map, depth=1, while_busy=True)
        self.every(PERIOD, self.tick)
        self._routes = self.publishes(topics.ROUTE)
        self._outcomes = self.publishes(OUTCOME)
        if scenario.saved_map:  # a job is sure to come, and should not have to wait for scipy
            import_module("ugv.planning.covering")

    @property
    def busy(self) -> bool:
        return self._job is not None

    def on_orders(self, now: float, orders: Orders) -> None:
        job = orders.job
        wanted = job and job.kind in ROUTED
        if self._job and not orders.holds(self._job):
            self._drop(orders.dropped, superseded=bool(wanted))
        elif orders.dropped is Result.CANCELLED and self._tasks:
            self._tasks.clear()
            self._tell(Outcome(Result.CANCELLED))
        elif orders.dropped_kind is JobKind.GOAL and orders.dropped in NEVER_BEGUN:
            self._tell(Outcome(orders.dropped))
        if job and orders.phase is Phase.ACTIVE:
            self._has_last_word = bool(wanted)
        is_over = self._ended is not None and orders.holds(self._ended)
        if job and wanted and not self._job and not is_over:
            self._start(job)

    def on_map(self, now: float, grid: GridMap) -> None:
        self._grid = grid

    def on_warp(self, now: float, warp: Warp) -> None:
        """What is left of the route goes with the robot, until the map has been redrawn."""
        for task in self._tasks.values():
            task.warp(warp)
        self._setbacks.barred = warp.moved(self._setbacks.barred)
        self._setbacks.stubborn = warp.moved(self._setbacks.stubborn)
        here = self.localiser.pose.point
        move = warp.near(here)
        if self._lookout and self._grid and abs(move.to_world(here) - here) > FELT:
            self._route_is_stale = True
            is_tracked = self._leg and self._leg.manner is Manner.TRACK
            rest = Leg(Course(move.to_world(self._lookout.rest)))
            self._issue(self._grid, rest if is_tracked else wait("the map to be redrawn"))
        self._grid = None

    def on_held_by(self, now: float, held_by: HeldBy) -> None:
        if held_by.hold is Hold.BUMP and not self._giving_way.is_standing:
            self._has_bumped = True

    def on_odom(self, now: float, state: State) -> None:
        if self._job and not self.localiser.missing(now):
            self._task.on_place(self.localiser.pose.point)

    def on_route_end(self, now: float, end: RouteEnd) -> None:
        lookout = self._lookout
        if lookout is None or end.number != self._route_number:
            return  # late news of an earlier route
        self._lookout = None
        if self._route_is_stale or (self._leg and self._leg.manner is Manner.FEEL):
            return
        result = end.outcome.result
        # A stroke whose end was missed may have left floor uncovered.
        nearly = result in (Result.MISSED, Result.UNVERIFIED) and not self._is_doing(JobKind.COVER)
        if result is not Result.REACHED and not nearly:
            self._note_failure(lookout, result)
        elif outcome := self._task.arrive(end.outcome):
            self._finish(outcome)
        elif self._is_doing(JobKind.MAP):
            self._grid = None  # so that it plans on what it sees from here

    def tick(self, now: float) -> None:
        if self.localiser.bearings is not Bearings.KNOWN:
            self._route_is_stale = True
        elif self._job and self._grid and not self.localiser.missing(now):
            self._keep_a_route(now, self._grid)

    def stop(self, now: float) -> None:
        self.covering.save()
        unfinished = self._tasks.get(JobKind.COVER)
        if unfinished and (progress := progress_words(dict(unfinished.figures()))):
            self.say(Status(f"covering was stopped; of the floor seen so far, {progress}"))
        if self._mapping and (words := self._mapping.save_part()):
            self.say(Status(words, Level.WARN))

    def status(self, now: float) -> Status:
        if self._job is None:
            return self.outcome.status if self.outcome else Status("idle")
        missing = self.localiser.missing(now)
        if self._grid is None:
            missing.append(topics.MAP.name)
        awaited = self._leg and self._leg.awaited
        if self._giving_way.is_standing:
            awaited = "someone to pass"
        missing = missing or ([awaited] if awaited else [])
        status = waiting_for(*missing) if missing else Status(self._task.doing)
        return status._replace(values=self._task.figures())

    def verdict(self) -> Outcome | None:
        if self._tasks:
            return UNFINISHED
        return self.outcome if self._has_last_word else None

    @property
    def _task(self) -> Task:
        assert self._job
        return self._tasks[self._job.kind]

    def _is_doing(self, kind: JobKind) -> bool:
        return self._job is not None and self._job.kind is kind

    def _start(self, job: Job) -> None:
        self._job = job
        self._setbacks = Setbacks()
        self._tell(None)
        if job.kind not in self._tasks:
            self._tasks[job.kind] = self._new_task(job)
        if job.goal and (why := frame_trouble(job.goal.frame)):
            self._finish(Outcome(Result.GOAL_REFUSED, why, Cause.FRAME))

    def _new_task(self, job: Job) -> Task:
        if job.goal:
            from ugv.planning.goals import GoalTask

            return GoalTask(job.goal, picked_on_map=job.ticket != LAUNCH_TICKET)
        if job.kind is JobKind.COVER:
            return self.covering.start()
        from ugv.planning.frontiers import MapTask

        self._mapping = MapTask(self._out)
        return self._mapping

    def _drop(self, why: Result | None, superseded: bool) -> None:
        is_kept = self._task.resumes and why is not Result.CANCELLED
        if why is Result.CANCELLED or not (is_kept or superseded):
            self._tell(Outcome(why or Result.REPLACED))
        self._put_down(keep=is_kept)

    def _finish(self, outcome: Outcome) -> None:
        if self._is_doing(JobKind.COVER):
            self.covering.end(outcome)
        self._tell(outcome)
        self._requests.send(Request(Ask.DONE, job=self._job, outcome=outcome))
        # A map that could not be saved is still in the mapper, so the run goes on.
        is_saved = outcome.result in (Result.MAPPED, Result.PARTLY_MAPPED)
        self.finished = self._ends_with_map and is_saved
        self._ended = self._job
        self._put_down(keep=False)

    def _put_down(self, keep: bool) -> None:
        if self._job and not keep:
            del self._tasks[self._job.kind]
        self._job = None
        self._lookout = None
        self._leg = None
        self._giving_way = GivingWay(self._robot)

    def _tell(self, outcome: Outcome | None) -> None:
        if outcome is not None or self.outcome is not None:
            self._outcomes.send(outcome)
        self._has_last_word = True
        self.outcome = outcome

    def _note_failure(self, lookout: Lookout, result: Result) -> None:
        if self._has_bumped:  # the mark will keep the next route off it
            self._task.fail(None)
            return
        lookout.move_to(self.localiser.pose.point)
        hopeless = self._setbacks.note_failure(lookout, waited_long=result is Result.GAVE_UP)
        self._task.fail(hopeless)

    def _keep_a_route(self, now: float, grid: GridMap) -> None:
        """Plan one if there is none, or if the one in hand is blocked."""
        pose = self.localiser.pose
        situation = self._scene.situation(
            now, grid, self.localiser, self._setbacks, self._task.trail
        )
        age = now - self._planned_at
        is_waiting = bool(self._leg and self._leg.awaited)
        if self._lookout:
            self._lookout.move_to(pose.point)
            is_wanted = not (self._task.wants_new_route(grid, age) or self._route_is_stale)
            if self._has_bumped or (is_wanted and self._holds(situation, self._lookout)):
                return
        elif is_waiting and age < WAITING_PERIOD:
            return
        if not is_waiting:
            self._setbacks.note_plan(pose.point, excused=self._giving_way.is_standing)
        self._route_is_stale = False
        self._planned_at = now
        plan = self._way_out(situation) or self._task.plan(situation)
        if isinstance(plan, Outcome):
            self._finish(plan)
        else:
            self._issue(grid, plan)

    def _way_out(self, situation: Situation) -> Leg | None:
        leg = way_out(situation) if self._setbacks.ways_out < MOST_WAYS_OUT else None
        self._setbacks.ways_out += leg is not None
        return leg

    def _holds(self, situation: Situation, lookout: Lookout) -> bool:
        """Whether the route is still good. The robot stands a while for whoever is in its way."""
        assert self._leg
        if not lookout.check(self._scene.standing(situation.grid), lambda: situation.hopeful):
            return False
        if lookout.to_newcomer < math.inf and not self._task.lingers:
            return False
        distance = min(lookout.to_newcomer, lookout.to_mover(situation.hazards.movers))
        move = self._giving_way.move(situation.now, distance, lingers=self._task.lingers)
        if move is Move.STAND:
            self._send(wait(""))
        elif move is Move.GO_ON:
            self._send(self._leg._replace(course=self._leg.course._replace(points=lookout.rest)))
        elif move is Move.GO_ROUND:
            self._setbacks.stubborn.append(lookout.point_ahead(distance))
        return move is not Move.GO_ROUND

    def _issue(self, grid: GridMap, leg: Leg) -> None:
        self._leg = leg
        self._lookout = None
        self._giving_way = GivingWay(self._robot)
        self._has_bumped = False
        if leg.manner is not Manner.STAND:
            points = np.r_[self.localiser.pose.point, leg.course.points]
            self._lookout = Lookout(
                self._robot, points, leg.planned_on or self._scene.standing(grid)
            )
        self._send(leg)

    def _send(self, leg: Leg) -> None:
        assert self._job
        self._route_number += 1
        self._routes.send(Route(self._job.ticket, self._route_number, leg.course, leg.manner))
