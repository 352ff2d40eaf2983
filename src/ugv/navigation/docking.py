"""The last centimetres, when a tight turn has left the robot beside its goal."""

import cmath
import math

from ugv.drive.limits import approach_speed, turn_rate
from ugv.geometry import Pose, Twist
from ugv.robot import Robot

ALLOWED = 5.0  # s
ON_LINE = 0.004  # m


class Docking:
    """One turn and one straight, forwards or backwards. It is never repeated, so it cannot hunt."""

    def __init__(self, robot: Robot, now: float, goal: complex, heading: float | None) -> None:
        self._robot, self._deadline, self._pivot = robot, now + ALLOWED, robot.base.icr_offset
        # With a turn still to come, it is the turning centre that must end in the right place.
        self._aim = goal if heading is None else goal + cmath.rect(self._pivot, heading)
        self._carried = 0.0 if heading is None else self._pivot
        self._way = 0.0

    def miss(self, pose: Pose) -> complex:
        return pose.to_local(self._aim) - self._carried

    def step(self, now: float, pose: Pose) -> Twist | None:
        miss = self.miss(pose)
        if now > self._deadline or miss.real * self._way < 0:
            return None
        if not self._way and abs(miss.imag) > ON_LINE:
            from_pivot = pose.to_local(self._aim) - self._pivot
            bearing = math.remainder(cmath.phase(from_pivot), math.pi)
            return Twist(wz=turn_rate(bearing + math.copysign(0.05, bearing), self._robot))
        self._way = self._way or math.copysign(1.0, miss.real)
        return Twist(self._way * approach_speed(abs(miss.real) + ON_LINE, self._robot))
