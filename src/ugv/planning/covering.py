"""The job of covering the floor: what is open first, then narrow lanes, then what was put off."""

import cmath

import numpy as np

from ugv.config.robot import Robot
from ugv.core.grid import GridMap
from ugv.core.orders import Course
from ugv.core.outcomes import Outcome, Result
from ugv.core.status import Values
from ugv.core.whereabouts import Warp
from ugv.planning.account import Account, take_account
from ugv.planning.coverage import Coverage, Stroke
from ugv.planning.groups import hopeful_terrain
from ugv.planning.narrows import Narrows
from ugv.planning.nearest import distances
from ugv.planning.tally import Tally
from ugv.planning.task import Leg, Situation, Task
from ugv.planning.terrain import Terrain
from ugv.planning.vigil import DOOR_PATIENCE, Vigil

GLANCE = 4.0  # s for floor under a thing; the map has then dropped whatever has gone
NEAR_PERSON = 0.6  # m
AT_MOUTH = 0.3  # m from where it lines up for a lane, within which it sees down that
SECOND_THOUGHTS = 10.0  # s on the way to a blockage, after which it is checked again
GAIN = 0.1  # m² that count as getting on
MOST_IDLE_PLANS = 80  # in a row without that, waiting aside
LEAST_DRIVE = 0.2  # m; a job that ends with less has not begun


class CoverTask(Task):
    doing = "covering"
    resumes = True
    lingers = True

    def __init__(self, robot: Robot, trail: list[complex]) -> None:
        """`trail` is where an earlier run of the same job has been."""
        super().__init__()
        self.trail += trail
        self.coverage = Coverage(robot, self.trail)
        self.tally = Tally(robot)
        self.account: Account | None = None  # once it has ended
        self._narrows = Narrows()
        self._vigil = Vigil()
        self._stroke: Stroke | None = None
        self._is_looking = False  # at a blockage
        self._has_retried = False
        self._done_before = 0.0  # m²
        self._idle_plans = 0
        self._unproven = 0.0  # m, at most; a map that was drawn meanwhile can prove nothing later

    def plan(self, situation: Situation) -> Leg | Outcome:
        self._unproven = max(self._unproven, situation.unproven)
        situation = situation._replace(unproven=self._unproven)
        setbacks = situation.setbacks
        if setbacks.stroke_is_hopeless and self._stroke:
            self.coverage.abandon(complex(self._stroke.work[0]))
        self._stroke = None
        terrain = situation.terrain(layers=situation.patient)
        self.tally.note(terrain)
        self._note_headway()
        is_stuck = setbacks.is_stuck or self._idle_plans > MOST_IDLE_PLANS
        leg = None if is_stuck else self._next(situation, terrain)
        if leg:
            self._idle_plans += not leg.awaited
            return leg
        self.account = take_account(situation, self.coverage.abandoned, self._narrows)
        has_driven = np.abs(np.diff(self.trail)).sum() > LEAST_DRIVE
        if not has_driven or (is_stuck and not self.account.is_finished):
            return Outcome(Result.NO_ROOM, self.account.words)
        return self.account.outcome

    def arrive(self, outcome: Outcome) -> None:
        self._narrows.arrive()
        if self._stroke:
            self.coverage.finish(self._stroke)

    def fail(self, hopeless: complex | None) -> None:
        self._narrows.fail()
        if hopeless is not None:
            self.coverage.abandon(hopeless)

    def warp(self, warp: Warp) -> None:
        super().warp(warp)
        self.coverage.warp(warp)
        self._narrows.warp(warp)
        self._vigil.warp(warp)

    def wants_new_route(self, grid: GridMap, age: float) -> bool:
        return self._is_looking and age > SECOND_THOUGHTS

    def figures(self) -> Values:
        return self.tally.figures()

    def _note_headway(self) -> None:
        if self.tally.done > self._done_before + GAIN:
            self._done_before = self.tally.done
            self._idle_plans = 0

    def _next(self, situation: Situation, terrain: Terrain) -> Leg | None:
        self._is_looking = False
        if leg := self._narrows.go_on(situation, terrain):
            return leg
        if leg := self._next_stroke(situation, terrain, situation.stubborn_people):
            return leg
        hopeful = hopeful_terrain(situation)
        if leg := self._narrows.next(situation, terrain, hopeful):
            return leg
        barred = situation.setbacks.barred
        if barred or (self.coverage.abandoned and not self._has_retried):
            if not self._has_retried:  # what held it up may have gone
                self.coverage.abandoned.clear()
            self._has_retried = True
            barred.clear()  # and the way in must stay a way out
            return self._next(situation, situation.terrain(layers=situation.patient))
        leg = self._to_blockage(situation, terrain, hopeful)
        self._is_looking = leg is not None
        return leg or self._next_stroke(situation, terrain, [])

    def _next_stroke(
        self, situation: Situation, terrain: Terrain, people: list[complex]
    ) -> Leg | None:
        self._stroke = self.coverage.next(terrain, cmath.rect(1.0, situation.pose.yaw), people)
        return Leg(Course(self._stroke.route), planned_on=terrain.layers) if self._stroke else None

    def _to_blockage(self, situation: Situation, terrain: Terrain, hopeful: Terrain) -> Leg | None:
        people = situation.stubborn_people
        patience = situation.robot.pursuit.patience
        for patch in self.coverage.patches(hopeful, hopeful.reachable & ~terrain.reachable):
            cells = terrain.cells(patch)
            is_behind = terrain.clearance[cells] >= terrain.turning
            has_person = np.isfinite(distances(patch, people, NEAR_PERSON)).any()
            costs = hopeful.costs[cells]
            target = patch[
                np.where(is_behind, costs, np.inf).argmin() if is_behind.any() else costs.argmin()
            ]
            way = hopeful.route(complex(target))
            assert way is not None
            under = patience if has_person else GLANCE
            allowed = DOOR_PATIENCE * patience if is_behind.any() else under
            if leg := self._vigil.keep(situation, terrain, way, allowed):
                return leg
        for way in self._narrows.blocked:
            if leg := self._vigil.keep(situation, terrain, way, DOOR_PATIENCE * patience):
                *_, mouth, inside = way.tolist()
                sees_in = abs(mouth - situation.pose.point) < AT_MOUTH
                to_mouth = Leg(Course(way[:-1], cmath.phase(inside - mouth)))
                return to_mouth if leg.awaited and not sees_in else leg
        return None
