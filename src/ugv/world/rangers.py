"""The world model's layer for range sensors, which marks each echo as an arc across its cone."""

import math

import numpy as np

from ugv.config.robot import Robot
from ugv.config.sensors import Ranger
from ugv.core.geometry import NO_POINTS, Mask, Points, Pose
from ugv.world.layer import Layer

LEAST_ECHO_REACH = 1.6  # m; a farther echo's arc is so wide that it is marked only for high speed
ECHO_REACH_TIME = 0.5  # s of travel before braking begins, in the reach that speed needs
ECHO_LIFE = 20.0  # s for which an echo is remembered
ARC_SPACING = 0.05  # m between the points that mark an echo
ECHO_NOISE = 0.04  # m beyond an echo, up to which it replaces earlier points
NEAREST_ECHO = 1e-3  # m; at zero, an echo would have no bearing
CONE_ROUND_OFF = 0.01  # rad, so that the points on a cone's very edge count as inside it


class RangerLayer(Layer):
    """The points from which the rangers' recent echoes may have come."""

    def __init__(self, robot: Robot) -> None:
        super().__init__()
        self._footprint = robot.footprint
        self._robot = robot

    def update(self, now: float, ranger: Ranger, distance: float, pose: Pose) -> None:
        """An echo may have come from anywhere across the cone, so the whole arc is marked."""
        distance = min(max(distance, ranger.min_range, NEAREST_ECHO), ranger.max_range)
        self.keep(~self._disproved(ranger, distance, pose) & (self.rows["until"] > now))
        self.add(now, pose.to_world(self._arc(ranger, distance)), ECHO_LIFE)

    @property
    def _reach(self) -> float:
        limits = self._robot.limits
        stopping = limits.max_speed * ECHO_REACH_TIME + limits.max_speed**2 / (2 * limits.max_accel)
        return max(LEAST_ECHO_REACH, 2 * stopping)

    def _disproved(self, ranger: Ranger, distance: float, pose: Pose) -> Mask:
        """Earlier points that this pulse has passed through, or that the robot now stands on."""
        old = pose.compose(ranger.pose).to_local(self.points)
        in_cone = np.abs(np.angle(old)) <= ranger.field_of_view / 2 + CONE_ROUND_OFF
        passed = in_cone & (np.abs(old) < distance + ECHO_NOISE)
        run_over = self._footprint.gaps(pose.to_local(self.points)) == 0
        return np.asarray(passed | run_over, bool)

    def _arc(self, ranger: Ranger, distance: float) -> Points:
        """The points that mark an echo, in the robot's frame."""
        if distance >= min(ranger.max_range, self._reach):
            return NO_POINTS
        half = math.ceil(distance * ranger.field_of_view / 2 / ARC_SPACING)
        bearings = ranger.field_of_view / 2 * np.arange(-half, half + 1) / (half or 1)
        arc = ranger.pose.to_world(np.asarray(distance * np.exp(1j * bearings), complex))

        inside = self._footprint.gaps(arc) == 0
        if inside.any():  # too close to measure, so marked at the footprint's edge
            beams = arc[inside] - ranger.pose.point
            arc[inside] = self._footprint.just_outside(ranger.pose.point, beams / np.abs(beams))
        return arc
