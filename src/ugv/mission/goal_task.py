"""The job of driving to one goal, round whatever is in the way."""

import cmath
import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ugv.control.follower import ARRIVAL_DISTANCE, ARRIVAL_TURN
from ugv.core.bounds import Bounds
from ugv.core.geometry import MAX_COORDINATE, ORIGIN, Points, Pose, wrap
from ugv.core.grid import UNKNOWN
from ugv.core.localization import LoopCorrection
from ugv.core.mission_state import Goal
from ugv.core.obstacles import Source
from ugv.core.outcomes import Cause, Outcome, Result
from ugv.core.timing import Watchdog
from ugv.mission.task import Scene, Task, Wait, plan_to
from ugv.planning.costmap_layers import Layers
from ugv.planning.nearest import distance_to, distances
from ugv.planning.plan import Arrival, Plan

AIM = 0.7  # share of the goal tolerance, within which a manoeuvre must end

# What the map shows in the way may be gone by now, so the robot looks before it refuses a goal.
MOST_LOOKS = 6
LOOKED_WITHIN = 1.5  # m from the robot's trail, within which a place has been looked at
GOAL_BARRIER = 0.3  # m, the thickest barrier that is looked at, such as a door
LOOK_REVIEW = 6.0  # s on the way to a look, after which a route may have opened
CLEARING = 8.0  # s that the map may take to drop an obstacle on the goal itself


class GoalTask(Task):
    """Plans to the goal. If the way is blocked, it waits or goes to look, and then gives up."""

    doing = "routing to a goal"

    def __init__(self, goal: Goal, *, picked_on_map: bool) -> None:
        """A goal that was picked on the mapped floor means that place, and moves with the map."""
        super().__init__()
        self._goal = goal
        self._is_placed = False  # the goal has been transformed into the map frame
        self._moves_with_map = picked_on_map
        self._tolerance = ARRIVAL_DISTANCE
        self._has_set_off = False
        self._is_bound_for_goal = False  # the plan leads to the goal, and not to a viewpoint
        self._outcome: Outcome | None = None
        # The last way that only a transient obstacle blocked, which from afar may look like a wall.
        self._blocked_way: Points | None = None
        self._looks = 0
        self._looking_at = complex(math.inf)
        self._last_wait: Watchdog | None = None

    def plan(self, scene: Scene) -> Plan | Wait | None:
        if not self._is_placed:
            self._place(scene)
        if self._is_bound_for_goal and not self._is_at_goal(scene.pose):
            self._outcome = None  # the robot has been moved since it arrived
        if self._outcome:
            return None
        self._tolerance = max(scene.robot.pursuit.goal_tolerance, ARRIVAL_DISTANCE)
        self._is_bound_for_goal = True
        if self._has_set_off and self._is_at_goal(scene.pose):  # check the arrival at rest
            return Plan(np.array([scene.here]), is_last=True)
        self._has_set_off = True
        if plan := plan_to(self._arrival, scene, scene.layers):
            return plan._replace(is_last=True)
        self._is_bound_for_goal = False
        # What is likeliest to go is tried first.
        unblocked = [scene.layers.without_people, scene.layers.permanent]
        unblocked += [scene.layers.without_legs] * self._fits(scene)
        ways = filter(None, (plan_to(self._arrival, scene, each) for each in unblocked))
        self._blocked_way = next((way.points for way in ways), self._blocked_way)
        if self._blocked_way is not None:
            return scene.waiting.at(scene, self._blocked_way, scene.robot.pursuit.patience)
        return None if scene.barred else self._look(scene) or self._wait(scene)

    def end(self, scene: Scene, *, is_stuck: bool) -> Outcome:
        layers = scene.layers
        if self._outcome:
            return self._outcome
        if self._blocked_way is not None and not is_stuck:
            patience = scene.robot.pursuit.patience
            return Outcome(Result.GAVE_UP, f"the way stayed blocked for {patience:g} s")
        if self._fits(scene) and not self._fits_heading(scene):
            return _refusal("the robot does not fit there at that heading", Cause.OCCUPIED)
        if is_stuck or scene.barred:
            return Outcome(Result.GAVE_UP, "every route to the goal turned out to be blocked")
        if not self._fits(scene):
            return _refusal("it is in an obstacle, or too near one for the robot", Cause.OCCUPIED)
        unbounded = replace(layers.without(layers.are_from(Source.BOUNDS)), bounds=Bounds())
        if layers.bounds.is_given and plan_to(self._arrival, scene, unbounded):
            return _refusal("the fence or the keep-out mask bars every route to it")
        return _refusal("no route to it is wide enough for the robot")

    def arrive(self, outcome: Outcome, pose: Pose) -> None:
        if (
            self._is_bound_for_goal
            and self._is_at_goal(pose)
            and outcome.result is not Result.MISSED
        ):
            self._outcome = outcome

    def apply_loop_correction(self, loop_correction: LoopCorrection) -> None:
        super().apply_loop_correction(loop_correction)
        if self._blocked_way is not None:
            self._blocked_way = np.array(loop_correction.moved(self._blocked_way.tolist()))
        if self._is_placed and self._moves_with_map:
            self._goal = self._goal.moved(loop_correction.near(self._point))

    def wants_new_plan(self, layers: Layers, age: float) -> bool:
        return not self._is_bound_for_goal and age > LOOK_REVIEW

    @property
    def _point(self) -> complex:
        return complex(self._goal.x, self._goal.y)

    @property
    def _arrival(self) -> Arrival:
        return Arrival(self._point, self._goal.heading, AIM * self._tolerance)

    def _is_at_goal(self, pose: Pose) -> bool:
        turn = 0.0 if self._goal.heading is None else wrap(self._goal.heading - pose.yaw)
        return abs(pose.point - self._point) <= self._tolerance and abs(turn) <= ARRIVAL_TURN

    def _fits(self, scene: Scene) -> bool:
        room = scene.robot.passing_room - self._arrival.tolerance
        return bool(np.abs(scene.layers.points - self._point).min(initial=np.inf) > room)

    def _fits_heading(self, scene: Scene) -> bool:
        if self._goal.heading is None:
            return True
        pose = Pose(self._goal.x, self._goal.y, self._goal.heading)
        gaps = scene.robot.footprint.gaps(pose.to_local(scene.layers.permanent.points))
        return bool(gaps.min(initial=np.inf) > 0)

    def _look(self, scene: Scene) -> Plan | None:
        """A plan to an unvisited viewpoint of the barrier between the robot and the goal."""
        costmap = scene.costmap(self._point)
        regions, _ = ndimage.label(costmap.passable & ~costmap.connected)
        cell = costmap.cells(np.array([self._point]))
        far_side = (regions == regions[cell][0]) & (regions > 0)
        far_side[cell] = True
        across = costmap.turning + costmap.passing + GOAL_BARRIER
        beside = costmap.reachable & (distance_to(far_side, costmap.cell) < across)
        places = costmap.centres[beside]
        unvisited = np.isinf(distances(places, self.trail, LOOKED_WITHIN))
        if self._looks > MOST_LOOKS or not unvisited.any():
            return None
        costs = costmap.costs[beside] + np.abs(places - self._point)
        best = complex(places[np.where(unvisited, costs, np.inf).argmin()])
        route = costmap.route(best)
        assert route is not None
        self._looks += abs(best - self._looking_at) > LOOKED_WITHIN
        self._looking_at = best
        return Plan(route, cmath.phase(self._point - best))

    def _wait(self, scene: Scene) -> Wait | None:
        """Wait once before refusing the goal, since a door only seen shut looks like a wall."""
        if self._last_wait is None:
            longest = math.inf if self._fits(scene) else CLEARING
            self._last_wait = Watchdog(min(scene.robot.pursuit.patience, longest))
            self._last_wait.feed(scene.now)
        return Wait("a way to the goal to open") if self._last_wait.fresh(scene.now) else None

    def _place(self, scene: Scene) -> None:
        """Transform the goal into the map frame, and refuse it if it is out of bounds."""
        frames = {"map": ORIGIN, "odom": scene.map_to_odom, "base_link": scene.pose}
        self._goal = self._goal.moved(frames[self._goal.frame])
        self._is_placed = True
        robot = scene.robot
        if not (abs(self._point) < MAX_COORDINATE and math.isfinite(self._goal.heading or 0)):
            self._outcome = _refusal("it holds NaN, or lies outside the fence", Cause.OUT_OF_BOUNDS)
        elif (
            scene.layers.bounds.room(self._point)
            < robot.footprint.inscribed_radius + robot.guard.margin
        ):
            why = "it lies outside the fence, in the keep-out mask, or too near either"
            self._outcome = _refusal(why, Cause.OUT_OF_BOUNDS)
        else:
            self._moves_with_map &= scene.layers.grid.at(self._point) != UNKNOWN
        if robot.base.type == "car":  # which cannot turn on the spot
            self._goal = self._goal._replace(heading=None)


def _refusal(why: str, cause: Cause | None = None) -> Outcome:
    return Outcome(Result.GOAL_REFUSED, why, cause)
