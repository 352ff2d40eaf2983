"""The world model's layer for the bounds: the fence and the keep-outs."""

import math

from ugv.config.robot import Robot
from ugv.core.bounds import Bounds
from ugv.core.geometry import NO_POINTS, Points, Pose, Twist

PROJECTION_TIME = 0.1  # s that a command is projected ahead, to see whether it leads back in bounds
LOOK_UP_SPACING = 0.5  # m of travel between look-ups of the edges nearby
LEAST_EDGE_REACH = 2.0  # m from the turning circle, within which edges are looked up
EDGE_REACH_TIME = 1.5  # s at top speed that are added to that reach, besides the braking distance


class BoundsLayer:
    """The nearby edges of the bounds, as obstacle points. Points and poses are in the map frame."""

    def __init__(self, robot: Robot, bounds: Bounds) -> None:
        self._robot = robot
        self._bounds = bounds
        self._footprint = robot.footprint
        self._centre = complex(math.inf)
        self._points = NO_POINTS

    def edges_near(self, pose: Pose) -> Points | None:
        """The edge points; None if the robot is over an edge, where they would bar the way back."""
        if abs(pose.point - self._centre) > LOOK_UP_SPACING:
            self._centre = pose.point
            self._points = self._bounds.edges(pose.point, self._reach)
        is_across = (
            len(self._points) and not self._footprint.gaps(pose.to_local(self._points)).all()
        )
        return None if is_across or not self._bounds.allows_point(pose.point) else self._points

    def forbids(self, command: Twist, pose: Pose | None) -> bool:
        """Whether to refuse the command: the robot is lost, or over an edge and not returning."""
        if pose is None:
            return self._bounds.is_given
        if self.edges_near(pose) is not None:
            return False
        room = self._bounds.room
        return room(pose.advanced(command, PROJECTION_TIME).point) <= room(pose.point)

    @property
    def _reach(self) -> float:
        limits = self._robot.limits
        stopping = limits.max_speed * (EDGE_REACH_TIME + limits.max_speed / (2 * limits.max_accel))
        return self._robot.turning_room + LEAST_EDGE_REACH + stopping
