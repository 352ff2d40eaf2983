"""The layer of the fence and the keep-out mask."""

import math

from ugv.config.scenario import Scenario
from ugv.core.geometry import NO_POINTS, Points, Pose, Twist

GLANCE = 0.1  # s ahead, at which a robot that is over an edge is seen to be going back in
LOOK_UP_SPACING = 0.5  # m of travel between look-ups of the edges nearby
LEAST_REACH = 2.0  # m from the turning circle, within which they are wanted
REACTION = 1.5  # s of travel that are added to that, besides the room to brake


class BoundsLayer:
    """Its points and poses are in the map."""

    def __init__(self, scenario: Scenario) -> None:
        self._robot = scenario.robot
        self._bounds = scenario.bounds
        self._footprint = scenario.robot.footprint
        self._centre = complex(math.inf)
        self._points = NO_POINTS

    def edges_near(self, pose: Pose) -> Points | None:
        """None if the robot is over one, when they would only bar the way back."""
        if abs(pose.point - self._centre) > LOOK_UP_SPACING:
            self._centre = pose.point
            self._points = self._bounds.edges(pose.point, self._reach)
        is_across = (
            len(self._points) and not self._footprint.gaps(pose.to_local(self._points)).all()
        )
        return None if is_across or not self._bounds.allows_point(pose.point) else self._points

    def is_left_by(self, command: Twist, pose: Pose | None) -> bool:
        """Where their edges cannot stop the robot: when it is lost, or over one already."""
        if pose is None:
            return self._bounds.is_given
        if self.edges_near(pose) is not None:
            return False
        room = self._bounds.room
        return room(pose.advanced(command, GLANCE).point) <= room(pose.point)

    @property
    def _reach(self) -> float:
        limits = self._robot.limits
        stopping = limits.max_speed * (REACTION + limits.max_speed / (2 * limits.max_accel))
        return self._robot.turning_room + LEAST_REACH + stopping
