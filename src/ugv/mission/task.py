"""The interface between the navigator and each kind of job: `Task`, and the `Scene` it plans on."""

import cmath
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ugv.config.robot import Robot
from ugv.core.geometry import Points, Pose, resampled
from ugv.core.localization import LoopCorrection, PoseUncertainty
from ugv.core.obstacles import Source
from ugv.core.outcomes import Outcome
from ugv.core.status import Values
from ugv.mission.trail import extend_trail
from ugv.planning.collision import CollisionChecker
from ugv.planning.costmap import CELL, INFLATION, Costmap
from ugv.planning.costmap_layers import Layers, local_reach
from ugv.planning.nearest import distances
from ugv.planning.plan import Arrival, Plan, stations

if TYPE_CHECKING:
    from ugv.mission.waiting import Waiting

FINAL_STRETCH = 0.3  # m of a route, whose direction is the heading at its end


class Wait(NamedTuple):
    """A task's answer when the robot should stand. `awaited` says what for, in the status."""

    awaited: str


@dataclass(eq=False)
class Scene:
    """The robot and its surroundings at one moment, in the map."""

    now: float
    robot: Robot
    layers: Layers
    pose: Pose
    speed: float
    map_to_odom: Pose
    trail: list[complex]  # where the robot has been in this job, and just before it
    barred: list[complex]  # places at which routes have failed
    waiting: "Waiting"
    _costmaps: dict[Layers, Costmap] = field(default_factory=dict)

    @property
    def here(self) -> complex:
        """The position of the robot's turning centre."""
        return self.pose.to_world(self.robot.pivot)

    @cached_property
    def people(self) -> Points:
        return self.layers.points[self.layers.are_from(Source.PERSON)]

    @cached_property
    def checker(self) -> CollisionChecker:
        points = self.layers.points
        near = np.abs(points - self.here) < local_reach(self.robot)
        return CollisionChecker(points[near], self.robot, self.pose)

    def costmap(self, goal: complex | None = None, layers: Layers | None = None) -> Costmap:
        layers = layers or self.layers
        if goal is None and layers in self._costmaps:
            return self._costmaps[layers]
        trail, barred = (np.array(places, complex) for places in (self.trail, self.barred))
        costmap = Costmap(layers, self.robot, self.here, goal, trail, barred)
        return costmap if goal is not None else self._costmaps.setdefault(layers, costmap)


class Task:
    """The base class of a goal, coverage or mapping job, which hands out one plan at a time."""

    doing = ""  # what the status calls the job
    area: str | None = None  # the names of the work areas, if the task runs the tool
    waits_longer = False  # wait longer for someone in the way, since going round means coming back
    needs_new_map = False  # after each arrival, wait for a map with what is seen from there

    def __init__(self) -> None:
        self.trail: list[complex] = []
        self._drift = 0.0  # m, summed over the trail
        self._unseen = 0.0  # m, at most; a map that was drawn meanwhile can prove nothing later

    @property
    def uncertainty(self) -> PoseUncertainty:
        """The uncertainty of the poses along the trail."""
        return PoseUncertainty(self._drift / max(len(self.trail), 1), self._unseen)

    @property
    def work_done(self) -> float:
        """The metres driven that will not have to be driven again after a trip to the charger."""
        return 0.0

    def plan(self, scene: Scene) -> Plan | Wait | None:
        """The next plan, or a wait; None when there is nothing more that the task can do."""
        raise NotImplementedError

    def end(self, scene: Scene, *, is_stuck: bool) -> Outcome:
        """The job's outcome. `is_stuck` is true if it ends for lack of progress."""
        raise NotImplementedError

    def arrive(self, outcome: Outcome, pose: Pose) -> None:
        """Called when the last plan has been driven to its end."""

    def note_work(self, work: Points) -> None:
        """Called with the points of the last plan's pass that have been driven, or cannot be."""

    def put_off(self, work: Points) -> None:
        """Called when the robot has failed too often on its way to the last plan's pass or end."""

    def wants_new_plan(self, layers: Layers, age: float) -> bool:
        """Whether to replan although the current plan, which is `age` seconds old, is clear."""
        return False

    def figures(self) -> Values:
        """The values to show in the navigator's status."""
        return ()

    def apply_loop_correction(self, loop_correction: LoopCorrection) -> None:
        """Move what the task remembers, after a loop closure has moved the map."""
        self.trail[:] = loop_correction.moved(self.trail)

    def on_place(self, place: complex, uncertainty: PoseUncertainty) -> None:
        """Extend the trail to where the robot is now."""
        if steps := extend_trail(self.trail, place):
            self._drift += steps * uncertainty.drift
            self._unseen = max(self._unseen, uncertainty.unseen)


def plan_to(arrival: Arrival, scene: Scene, layers: Layers) -> Plan | None:
    """A plan to within the arrival's tolerance, taking unknown floor as free; None if blocked."""
    pivot, heading = scene.robot.pivot, arrival.heading
    end = arrival.place if heading is None else arrival.place + pivot * cmath.rect(1.0, heading)
    route = np.array([scene.here, end])
    line = resampled(route, CELL)
    room = scene.robot.turning_room + INFLATION
    is_barred = np.isfinite(distances(line, np.r_[layers.points, scene.barred], room))
    if is_barred.any() or not layers.bounds.allows(line).all():
        costmap = scene.costmap(end, layers)
        gaps = np.where(costmap.connected, np.abs(costmap.centres - end), np.inf)
        if gaps.min() > max(arrival.tolerance, CELL) + abs(pivot):
            return None
        nearest = end if gaps.min() < CELL else complex(costmap.centres.flat[gaps.argmin()])
        if (found := costmap.route(nearest)) is None:
            return None
        route = found
    if heading is None:  # the robot arrives facing along the route, which places the pivot
        along = stations(route)
        last = route[-1] - np.interp(along[-1] - FINAL_STRETCH, along, route)
        heading = (
            cmath.phase(last) if abs(last) > abs(pivot) + arrival.tolerance else scene.pose.yaw
        )
        end = route[-1] + pivot * cmath.rect(1.0, heading)
        route = np.r_[route[0], route[1:][along[1:] < along[-1] - 2 * abs(pivot)], end]
    return Plan(route, heading, arrival=arrival)
