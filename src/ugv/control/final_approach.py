"""The final approach, which corrects the last centimetres if the robot stops beside its goal."""

import cmath
import math

from ugv.config.robot import Robot
from ugv.core.geometry import Pose, Twist
from ugv.drive.limits import approach_speed, turn_rate

TIME_LIMIT = 5.0  # s for the whole manoeuvre
LINED_UP = 0.004  # m to the side, within which the goal counts as straight ahead or behind
# Each move aims a little past its end, so that it gets there instead of dying away.
OVERTURN = 0.05  # rad
OVERSHOOT = 0.004  # m


class FinalApproach:
    """A turn and then a straight, forwards or backwards. It is not repeated, so it cannot hunt."""

    def __init__(self, robot: Robot, now: float, goal: complex, heading: float | None) -> None:
        self._robot = robot
        self._deadline = now + TIME_LIMIT
        self._pivot = robot.base.icr_offset
        self._aim = goal
        self._carried = 0.0  # m ahead of base_link: the point of the robot to bring to the aim
        if heading is not None:
            # With a turn still to come, it is the turning centre that must end in the right place.
            self._aim = goal + cmath.rect(self._pivot, heading)
            self._carried = self._pivot
        self._way = 0.0  # 1 forwards or -1 backwards, once the straight has begun

    def miss(self, pose: Pose) -> complex:
        """How far the robot has still to move, in its own frame."""
        return pose.to_local(self._aim) - self._carried

    def step(self, now: float, pose: Pose) -> Twist | None:
        """The command; None once the robot has passed its aim, or run out of time."""
        miss = self.miss(pose)
        passed = miss.real * self._way < 0
        if passed or now > self._deadline:
            return None
        if self._way == 0:
            if abs(miss.imag) > LINED_UP:
                return self._line_up(pose)
            self._way = math.copysign(1.0, miss.real)
        return Twist(self._way * approach_speed(abs(miss.real) + OVERSHOOT, self._robot))

    def _line_up(self, pose: Pose) -> Twist:
        """Turn the nose or the tail to the aim, whichever is nearer."""
        from_pivot = pose.to_local(self._aim) - self._pivot
        bearing = math.remainder(cmath.phase(from_pivot), math.pi)
        return Twist(wz=turn_rate(bearing + math.copysign(OVERTURN, bearing), self._robot))
