"""The job of driving to one goal, round whatever the map shows."""

import cmath
import math
from dataclasses import replace

import numpy as np

from ugv.core.bounds import Bounds
from ugv.core.geometry import FARTHEST, ORIGIN, Points, Pose, resampled
from ugv.core.grid import UNKNOWN, GridMap
from ugv.core.hazards import PERSONAL_SPACE
from ugv.core.orders import Course, Goal
from ugv.core.outcomes import Cause, Outcome, Result
from ugv.core.timing import Watchdog
from ugv.core.whereabouts import Warp
from ugv.planning.lane_lines import leave_lane
from ugv.planning.layers import Layers
from ugv.planning.lookout import SPACING, clearances
from ugv.planning.nearest import distances
from ugv.planning.task import SAME_PERSON, Leg, Situation, Task, wait
from ugv.planning.terrain import Terrain
from ugv.planning.vigil import Vigil

STRAIGHT_ROOM = 0.05  # m beyond the turning circle, with which a straight line needs no search
SLIGHT_TURN = 0.5  # rad; a route that begins with more cannot be taken up in a narrow lane

# What the map shows in the way may be gone by now, so it looks before it refuses.
MOST_LOOKS = 6
IN_VIEW = 1.5  # m from its trail, within which it has looked
BARRIER = 0.3  # m thick, at most, as a door is
SECOND_THOUGHTS = 6.0  # s on the way to a look, after which a route may have opened
CLEARING = 4.0  # s that the map takes to drop what has gone
SLOW_CLEARING = 12.0  # s that it may take for someone who stood long, if many beams are lost

IN_OBSTACLE = "it is in an obstacle, or too near one for the robot"
TOO_NARROW = "no route to it is wide enough for the robot"


class GoalTask(Task):
    doing = "routing to a goal"

    def __init__(self, goal: Goal, *, picked_on_map: bool) -> None:
        """A goal that was picked on the mapped floor means that place, and moves with the map."""
        super().__init__()
        self._goal = goal
        self._is_placed = False  # in the map's frame
        self._moves_with_map = picked_on_map
        self._has_moved = False  # since the last route
        self._is_bound_for_goal = False  # and not for a look at what is in the way
        self._vigil = Vigil()
        self._has_met_newcomer = False  # in its way; from further off that may look like a wall
        self._looks = 0
        self._looking_at = complex(math.inf)
        self._last_wait: Watchdog | None = None

    def plan(self, situation: Situation) -> Leg | Outcome:
        if not self._is_placed:
            self._place(situation)
        self._has_moved = False
        heading = self._goal.heading
        place = self._point
        if not (abs(place) < FARTHEST and math.isfinite(heading or 0)):
            return refusal("it holds NaN, or lies outside the fence", Cause.OUT_OF_BOUNDS)
        if not situation.seen.bounds.room(place) >= _least_room(situation):
            why = "it lies outside the fence, in the keep-out mask, or too near either"
            return refusal(why, Cause.OUT_OF_BOUNDS)
        if situation.setbacks.goal_is_hopeless:
            return Outcome(Result.GAVE_UP, "every route to the goal turned out to be blocked")

        _lift_bars_of_those_who_left(situation)
        self._is_bound_for_goal = True
        if _straight_is_clear(situation, place):
            return Leg(Course(np.array([place]), heading))
        terrain = situation.terrain(place)
        is_free = _fits(situation, situation.layers, place) and not _is_taken(situation, place)
        points = terrain.route(place) if is_free else None
        if points is None or _must_turn(situation.pose, points):
            self._is_bound_for_goal = False
            if leg := leave_lane(situation, place):
                return leg
        self._is_bound_for_goal = points is not None
        if points is None:
            return self._without_route(situation, terrain)
        return Leg(Course(points, heading))

    def arrive(self, outcome: Outcome) -> Outcome | None:
        return outcome if self._is_bound_for_goal and not self._has_moved else None

    def warp(self, warp: Warp) -> None:
        super().warp(warp)
        self._vigil.warp(warp)
        if self._is_placed and self._moves_with_map:
            self._move(warp.near(self._point))
            self._has_moved = True

    def wants_new_route(self, grid: GridMap, age: float) -> bool:
        return self._has_moved or (not self._is_bound_for_goal and age > SECOND_THOUGHTS)

    @property
    def _point(self) -> complex:
        return complex(self._goal.x, self._goal.y)

    def _without_route(self, situation: Situation, terrain: Terrain) -> Leg | Outcome:
        place = self._point
        patience = situation.robot.pursuit.patience
        blocked = Outcome(Result.GAVE_UP, f"the way stayed blocked for {patience:g} s")
        hopeful = situation.hopeful
        if _fits(situation, hopeful, place):
            way = situation.terrain(place, hopeful).route(place)
            if way is not None:
                self._has_met_newcomer = True
                return self._vigil.keep(situation, terrain, way, patience) or blocked

        fits = _fits(situation, situation.standing, place)
        if look := self._look(situation, terrain):
            return look
        if self._last_wait is None:  # a door that has only been seen shut is like a wall
            may_open = fits or self._has_met_newcomer
            longest = math.inf if may_open else _clearing_time(situation, place)
            self._last_wait = Watchdog(min(patience, longest))
            self._last_wait.feed(situation.now)
        if self._last_wait.fresh(situation.now):
            return wait("a way to the goal to open")
        if self._has_met_newcomer and not fits:
            return blocked
        if fits and _is_cut_off_by_bounds(situation, place):
            return refusal("the fence or the keep-out mask bars every route to it")
        return refusal(TOO_NARROW) if fits else refusal(IN_OBSTACLE, Cause.OCCUPIED)

    def _look(self, situation: Situation, terrain: Terrain) -> Leg | None:
        """To a part of the barrier between the robot and the goal that it has not been near."""
        place = self._point
        beside = terrain.reachable & (
            terrain.distances_to_side_of(place) < 2 * terrain.turning + BARRIER
        )
        places = terrain.centres[beside]
        unvisited = np.isinf(distances(places, self.trail, IN_VIEW))
        if self._looks > MOST_LOOKS or not unvisited.any():
            return None
        costs = terrain.costs[beside] + np.abs(places - place)
        best = complex(places[np.where(unvisited, costs, np.inf).argmin()])
        route = terrain.route(best)
        assert route is not None
        self._looks += abs(best - self._looking_at) > IN_VIEW
        self._looking_at = best
        return Leg(Course(route, cmath.phase(place - best)))

    def _place(self, situation: Situation) -> None:
        self._move(ORIGIN if self._goal.frame == "map" else situation.map_to_odom)
        self._is_placed = True
        is_mapped = abs(self._point) < FARTHEST and situation.grid.at(self._point) != UNKNOWN
        self._moves_with_map = self._moves_with_map and is_mapped

    def _move(self, move: Pose) -> None:
        place = move.to_world(self._point)
        heading = None if self._goal.heading is None else self._goal.heading + move.yaw
        self._goal = Goal(place.real, place.imag, heading)


def refusal(why: str, cause: Cause | None = None) -> Outcome:
    return Outcome(Result.GOAL_REFUSED, why, cause)


def _lift_bars_of_those_who_left(situation: Situation) -> None:
    """A route that kept failing beside someone says nothing of the floor once they have gone."""
    barred = np.array(situation.setbacks.barred, complex)
    were_near = np.isfinite(distances(barred, situation.haunts, SAME_PERSON))
    are_near = np.isfinite(distances(barred, situation.hazards.movers, SAME_PERSON))
    situation.setbacks.barred = barred[are_near | ~were_near].tolist()


def _clearing_time(situation: Situation, goal: complex) -> float:
    small_things = situation.newcomers.leg_sized(situation.grid)
    may_be_legs = _fits(situation, situation.standing.without(small_things), goal)
    return SLOW_CLEARING if may_be_legs else CLEARING


def _least_room(situation: Situation) -> float:
    return situation.robot.footprint.inscribed_radius + situation.robot.guard.margin


def _fits(situation: Situation, layers: Layers, goal: complex) -> bool:
    return bool(clearances(layers, np.array([goal]), situation.robot)[0] >= _least_room(situation))


def _is_cut_off_by_bounds(situation: Situation, goal: complex) -> bool:
    if not situation.seen.bounds.is_given:
        return False
    unbounded = replace(situation.standing, bounds=Bounds())
    return situation.terrain(goal, unbounded).route(goal) is not None


def _must_turn(pose: Pose, route: Points) -> bool:
    return abs(cmath.phase(pose.to_local(complex(route[1])))) > SLIGHT_TURN


def _is_taken(situation: Situation, goal: complex) -> bool:
    """By someone who stands so near that the guard would not let the robot on to it."""
    gaps = np.abs(np.array(situation.hazards.movers, complex) - goal)
    return bool((gaps < situation.robot.turning_room + PERSONAL_SPACE).any())


def _straight_is_clear(situation: Situation, goal: complex) -> bool:
    line = resampled(np.array([situation.pose.point, goal]), SPACING)
    room = clearances(situation.layers, line, situation.robot).min()
    return bool(room > situation.robot.turning_room + STRAIGHT_ROOM)
