"""Carries out one job: it asks the task for plans, turns them into legs, and recovers on failure.

A band is the local planner's elastic band, and an obstruction is its first point that cannot be
driven. Work is the part of a plan that sweeps floor. Marks are the estimated obstacles that are
added after a bump or at a cliff.
"""

import cmath
import math
from dataclasses import replace

import numpy as np

from ugv.config.robot import Robot
from ugv.core.geometry import NO_POINTS, Pose, resampled
from ugv.core.localization import LoopCorrection
from ugv.core.mission_state import Leg
from ugv.core.obstacles import ESTIMATED, Source
from ugv.core.outcomes import Outcome, Result
from ugv.drive.limits import crawl_speed
from ugv.mission.recovery import Recovery, Step
from ugv.mission.task import Scene, Task, Wait
from ugv.mission.waiting import Waiting
from ugv.planning.collision import CollisionChecker
from ugv.planning.costmap_layers import SAME_AS_MAP
from ugv.planning.elastic_band import BAND_SPACING
from ugv.planning.local_planner import IN_MOTION, LEAST_APPROACH, LocalPlanner
from ugv.planning.nearest import distances
from ugv.planning.plan import Plan

STAND = Leg(NO_POINTS)  # the empty leg, which stops the robot
WAITING_PERIOD = 1.0  # s between looks for a way, while there is none
PARTIAL_REVIEW = 1.0  # s after which a plan that could only be driven in part is made again
STOPPED_SPEED = 0.02  # m/s
SKIPPED = 5  # points of work that are left out at an obstruction
TAIL = 8  # points at the end of the work, for which no new plan is made
GIVEN_UP = 0.5  # m of work that are dropped round a place where the robot has failed too often
BAR_AHEAD = 6  # points along the band to where the guard is taken to have stopped the robot

IGNORED_WITHIN = 0.6  # m beyond the turning circle, in which marks may be ignored
TURNED_AWAY = 0.15  # m that the robot drives from a mark that it could not back away from
IGNORED_FOR = 1.0  # m from where it began, within which the robot goes on ignoring marks

# Giving way to someone who is on the route.
SHORT_OF = 0.3  # m from where they block it, besides the room to brake, at which the robot stands
PASSER_BY = 1.5  # s for which the robot stands, before it goes round
LINGERING = 0.3  # share of pursuit.patience instead, where going round means coming back later


class Navigation:
    """The loop of planning, checking and recovery for one task. The navigator calls `step`."""

    def __init__(self, task: Task, robot: Robot) -> None:
        self.task = task
        self.recovery = Recovery()
        self.awaited = ""  # what the robot is waiting for, in words for the status
        self.is_driving = False
        self._robot = robot
        self._local = LocalPlanner(robot)
        self.waiting = Waiting()
        self._manoeuvre: list[Plan] = []  # the legs of a manoeuvre that are still to come
        self._work = NO_POINTS  # the last plan's work, or else its last point
        self._ends_plan = False  # the current band, or its manoeuvre, leads to the plan's end
        self._is_on_the_way = False  # the band stops short of an obstruction that may yet be passed
        self._is_stopping = False
        self._bumped_on: Plan | None = None  # the plan on which it bumped, until it backs up
        self._planned_at = -math.inf
        # Scans from where plans were given up, since from afar a gap may look wide enough again.
        self._close_views = NO_POINTS
        self._failure: complex | None = None  # the place of a failure that awaits recovery
        self._ignoring_from = complex(math.inf)  # where the robot began to crawl past marks
        self._routes_over_marks = False  # routes ignore them too, and not only the footprint check

    def is_due(self, now: float) -> bool:
        is_waiting = self.awaited and not (self._local.band or self.is_driving)
        return not is_waiting or now - self._planned_at >= WAITING_PERIOD

    def step(self, scene: Scene) -> Leg | Outcome | None:
        """A leg to drive, or how the job has ended; None if nothing changes."""
        layers = scene.layers.off_trail(scene.trail, self._robot)
        scene = replace(scene, layers=layers.with_earlier(self._close_views, self._robot))
        if crawls := abs(scene.here - self._ignoring_from) < IGNORED_FOR:
            unmarked = self._without_marks(scene)
            scene = unmarked if self._routes_over_marks else scene
            scene.checker = unmarked.checker
        else:
            self._ignoring_from = complex(math.inf)
        self.waiting.watch_people(scene)
        result = self._step(scene)
        if isinstance(result, Leg):
            self.is_driving = result is not STAND
            return result._replace(speed=crawl_speed(self._robot)) if crawls else result
        return result

    def on_leg_end(self, outcome: Outcome, pose: Pose, *, by_contact: bool) -> bool:
        """Note how a leg ended, and return whether that completed a plan.

        `by_contact` is true if a bump or a cliff ended the leg.
        """
        band = self._local.band
        self.is_driving = False
        if band is None:  # the leg was a recovery, which has no band
            return False
        is_there = outcome.result in (Result.REACHED, Result.MISSED, Result.UNVERIFIED)
        self._drop_band(len(band.line) if is_there else band.index)
        if not is_there:
            self._failure = complex(band.line[min(band.index + BAR_AHEAD, len(band.line) - 1)])
            self._manoeuvre = []
            self._bumped_on = band.plan if by_contact else None
            self._ignoring_from = complex(math.inf)
        elif self._ends_plan and not self._manoeuvre:
            self.task.arrive(outcome, pose)
            return True
        return False

    def apply_loop_correction(self, loop_correction: LoopCorrection) -> None:
        self.recovery.apply_loop_correction(loop_correction)
        self.waiting.apply_loop_correction(loop_correction)
        self._close_views = NO_POINTS

    def forget_plan(self) -> None:
        """Drop the current plan, after a loop closure or when the robot is lost."""
        self._drop_band()
        self._manoeuvre = []
        self.is_driving = False

    def _step(self, scene: Scene) -> Leg | Outcome | None:
        band, age = self._local.band, scene.now - self._planned_at
        if band is None and self.is_driving:
            return None
        self._is_stopping &= scene.speed > STOPPED_SPEED
        if self._is_stopping:
            return None
        if bumped_on := self._bumped_on:
            self._bumped_on = None
            self.recovery.note_plan()
            return self._retrace(scene, must_reverse=not bumped_on.reverse)
        if self._failure is not None:
            return self._recover(scene, self._failure)
        if band is None and self._manoeuvre:
            is_clear = self._local.start(self._manoeuvre.pop(0), scene.checker, 0.0) is None
            return self._local.leg() if is_clear else self._fail(scene.here)
        is_outdated = self.task.wants_new_plan(scene.layers, age) or (
            self._is_on_the_way and age > PARTIAL_REVIEW and scene.speed > IN_MOTION
        )
        if band is None or (is_outdated and not band.plan.is_manoeuvre):
            return self._replan(scene)

        obstruction = self._local.update(scene.checker, scene.speed)
        if obstruction is not None and (distance := self._to_person(scene, obstruction)) < math.inf:
            braking = self._robot.limits.max_speed**2 / (2 * self._robot.braking)
            patience = (
                LINGERING * self._robot.pursuit.patience if self.task.waits_longer else PASSER_BY
            )
            if distance > SHORT_OF + braking:
                obstruction = None
            elif self.waiting.spend(scene, complex(band.line[obstruction]), patience):
                self.awaited = "someone to pass"
                return STAND
        if obstruction is not None and not self._stop_short(obstruction, TAIL):
            return self._replan(scene)
        self.awaited = ""
        return self._local.leg(if_changed=self.is_driving)

    def _replan(self, scene: Scene) -> Leg | Outcome:
        if self._local.band:
            view, earlier = scene.layers.close_view(self._robot), self._close_views
            self._close_views = np.r_[
                view, earlier[np.isinf(distances(earlier, view, SAME_AS_MAP))]
            ]
        self._drop_band()
        self._manoeuvre = []
        self._planned_at = scene.now
        is_stuck = self.recovery.is_stuck
        is_by_marks = self._without_marks(scene).layers is not scene.layers
        if is_by_marks and not (is_stuck or scene.costmap().reachable.any()):  # marks shut it in
            self._ignoring_from, self._routes_over_marks = scene.here, True
            return STAND
        plan = None if is_stuck else self.waiting.give_way(scene) or self.task.plan(scene)
        self.awaited = plan.awaited if isinstance(plan, Wait) else ""
        if isinstance(plan, Plan):
            if scene.speed < IN_MOTION:
                self.recovery.note_plan()
            return self._start(plan, scene)
        if plan or (not is_stuck and self.recovery.reopen_barred()):
            return STAND
        return self.task.end(scene, is_stuck=is_stuck)

    def _start(self, plan: Plan, scene: Scene) -> Leg:
        local, checker = self._local, scene.checker
        obstruction = local.start(plan, checker, scene.speed)
        band = local.band
        assert band
        self._work = band.unrounded[min(band.work_from, len(band.line) - 1) :]
        self._ends_plan, self._is_on_the_way = obstruction is None, False
        if obstruction is None:
            return local.leg() or STAND
        if self._stop_short(obstruction):
            return local.leg() or STAND
        if local.approach(obstruction, checker):
            self._is_on_the_way = True
            return local.leg() or STAND
        if scene.speed > IN_MOTION:  # a manoeuvre begins at rest
            self._is_stopping = True
            self._drop_band()
            return STAND

        self._manoeuvre = local.way_past(obstruction, checker) or []
        self._drop_band()
        place = complex(band.line[obstruction])
        is_by_person = np.abs(scene.people - place).min(initial=np.inf) < 2 * checker.turning_room
        patience = self._robot.pursuit.patience
        if not self._manoeuvre and is_by_person and self.waiting.spend(scene, place, patience):
            self.awaited = "someone to pass"
            self.recovery.discount_plan()
        elif not self._manoeuvre:
            return self._fail(
                complex(band.line[min(obstruction + LEAST_APPROACH, len(band.line) - 1)])
            )
        self._ends_plan = bool(self._manoeuvre) and self._manoeuvre[-1].arrival is not None
        if self._ends_plan and plan.work_from is not None:
            self.task.note_work(self._work)
        return STAND

    def _stop_short(self, obstruction: int, most: float = math.inf) -> bool:
        """Cut the work short at an obstruction well ahead, if at most `most` points are lost."""
        band = self._local.band
        assert band
        left = len(band.line) - obstruction
        is_work = obstruction > band.work_from or (band.plan.work_from and left <= TAIL)
        if not is_work or left > most or obstruction <= band.index + LEAST_APPROACH:
            return False
        self.task.note_work(band.unrounded[obstruction:][: None if band.plan.arrival else SKIPPED])
        band.cut(obstruction - 1)
        self._ends_plan = False
        return True

    def _fail(self, place: complex) -> Leg:
        self._drop_band()
        self._manoeuvre = []
        self._failure = place
        return STAND

    def _recover(self, scene: Scene, place: complex) -> Leg:
        """Take the recovery ladder's next step for a failure at `place`."""
        self._failure = None
        self.awaited, self._planned_at = "the way to clear", scene.now  # every step waits first
        step = self.recovery.step_after_failure(scene.here)
        if step is Step.RETRACE:
            return self._retrace(scene)
        # The marks may hem the robot in, or bar a way that it has come by.
        is_hemmed_in = (
            scene.checker.clearances(np.array([scene.here]))[0] < scene.robot.turning_room
        )
        has_been_there = (
            np.abs(np.array(scene.trail) - place).min(initial=np.inf) < 2 * BAND_SPACING
        )
        is_by_marks = self._without_marks(scene).layers is not scene.layers
        if step is Step.FORGET and is_by_marks and is_hemmed_in and (leg := self._turn_away(scene)):
            return leg
        if step is Step.FORGET and is_by_marks and (is_hemmed_in or has_been_there):
            self._ignoring_from = scene.here
            self._routes_over_marks = not is_hemmed_in
        elif step is not Step.REPLAN:
            self.recovery.barred.append(place)
            self.task.put_off(self._work)
            self.task.note_work(self._work[np.abs(self._work - place) < GIVEN_UP])
        return STAND

    def _retrace(self, scene: Scene, *, must_reverse: bool | None = None) -> Leg:
        """Back up, only as far as the map allows, since wheel slip spoils the lidar layer."""
        layers = scene.layers
        marks = layers.unpadded(Source.BUMP) if must_reverse is None else NO_POINTS
        obstacles = np.r_[layers.grid.occupied, marks]
        checker = CollisionChecker(obstacles, self._robot, scene.pose)
        leg = self.recovery.retrace(checker.start, must_reverse=must_reverse)
        points = resampled(leg.points, BAND_SPACING / 2)
        gaps = checker.gaps(points, np.full(len(points), cmath.rect(1.0, scene.pose.yaw)))
        is_clear = np.logical_and.accumulate(gaps >= checker.least_gap)
        if is_clear.sum() < 2:
            return STAND
        return leg._replace(points=points[is_clear], speed=crawl_speed(self._robot))

    def _turn_away(self, scene: Scene) -> Leg | None:
        """A leg away from the nearest bump, if there is room. Some bases will not reverse."""
        layers = scene.layers
        marks = layers.unpadded(Source.BUMP)
        if not len(marks):
            return None
        away = scene.here - marks[np.abs(marks - scene.here).argmin()]
        points = scene.here + away / abs(away) * np.linspace(0, TURNED_AWAY, 4)
        clearances = self._without_marks(scene).checker.clearances(points)
        has_room = (clearances >= self._robot.turning_room).all()
        is_by_drop = layers.are_from(Source.DROP).any()
        speed = crawl_speed(self._robot)
        return Leg(points, speed=speed) if has_room and not is_by_drop else None

    def _without_marks(self, scene: Scene) -> Scene:
        """The scene without the nearby marks.

        They all stay while the robot is right by a wall, which a push could swing it into.
        """
        layers = scene.layers
        seen = scene.pose.to_local(layers.unpadded(Source.LIDAR))
        if (self._robot.footprint.gaps(seen) < self._robot.side_margin).any():
            return scene
        is_near = np.abs(layers.points - scene.here) < self._robot.turning_room + IGNORED_WITHIN
        return replace(scene, layers=layers.without(is_near & layers.are_from(*ESTIMATED)))

    def _to_person(self, scene: Scene, obstruction: int) -> float:
        """The metres along the band to the obstruction if it is a person; otherwise infinite."""
        band = self._local.band
        assert band
        gaps = np.abs(scene.people - band.points[obstruction])
        is_by_person = gaps.min(initial=np.inf) < self._robot.turning_room
        return (obstruction - band.index) * BAND_SPACING if is_by_person else math.inf

    def _drop_band(self, passed: int | None = None) -> None:
        """Discard the band, and tell the task how much of its work is done."""
        band, self._local.band = self._local.band, None
        work = (
            band.unrounded[band.work_from : band.index if passed is None else passed]
            if band
            else NO_POINTS
        )
        self.task.note_work(work)
