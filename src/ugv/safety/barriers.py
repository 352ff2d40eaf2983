"""What bars the robot's way although no scan shows it, as points in the odom frame."""

import math

import numpy as np

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.geometry import NO_POINTS, Points, Pose
from ugv.core.hazards import Hazards
from ugv.core.ports import Part
from ugv.core.whereabouts import Bearings
from ugv.mapping.localiser import Localiser

LOOK_UP_SPACING = 0.5  # m of travel between look-ups of the edges nearby
LEAST_REACH = 2.0  # m from the turning circle, within which they are wanted
REACTION = 1.5  # s of travel that are added to that, besides the room to brake


class Edges:
    """Of the fence and the keep-out mask."""

    def __init__(self, scenario: Scenario) -> None:
        self._robot = scenario.robot
        self._bounds = scenario.bounds
        self._footprint = scenario.robot.footprint
        self._centre = complex(math.inf)
        self._points = NO_POINTS

    def near(self, pose: Pose) -> Points | None:
        """In the map; or None if the robot is over one, when they would only bar the way back."""
        if abs(pose.point - self._centre) > LOOK_UP_SPACING:
            self._centre = pose.point
            self._points = self._bounds.edges(pose.point, self._reach)
        is_across = (
            len(self._points) and not self._footprint.gaps(pose.to_local(self._points)).all()
        )
        return None if is_across or not self._bounds.allows_point(pose.point) else self._points

    @property
    def _reach(self) -> float:
        limits = self._robot.limits
        stopping = limits.max_speed * (REACTION + limits.max_speed / (2 * limits.max_accel))
        return self._robot.turning_room + LEAST_REACH + stopping


class Barriers:
    """For a behaviour, which plans round what the guard would stop it at."""

    def __init__(self, part: Part, scenario: Scenario, localiser: Localiser) -> None:
        self._localiser = localiser
        self._edges = Edges(scenario)
        self._hazards = NO_POINTS
        self.bumps = NO_POINTS  # in the map
        part.listen(topics.HAZARDS, self._on_hazards)

    def added_to(self, points: Points, *, with_edges: bool = True) -> Points:
        localiser = self._localiser
        if localiser.bearings is not Bearings.KNOWN:
            return points
        edges = self._edges.near(localiser.pose) if with_edges else None
        in_map = self._hazards if edges is None else np.concatenate([self._hazards, edges])
        return np.concatenate([points, localiser.map_to_odom.to_local(in_map)])

    def _on_hazards(self, now: float, hazards: Hazards) -> None:
        self._hazards = np.concatenate([hazards.fixed, hazards.round_movers])
        self.bumps = np.array(hazards.bumps, complex)
