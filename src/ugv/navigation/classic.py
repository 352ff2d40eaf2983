"""Pure pursuit as Coulter published it (1992)."""

import cmath
import math

from ugv.drive.limits import within_limits
from ugv.geometry import Twist
from ugv.navigation.path import Path
from ugv.robot import Robot
from ugv.signals import State


def curvature(goal: complex) -> float:
    """Of the arc from the robot to a point in its own frame: 2 y / p²."""
    return 2 * goal.imag / abs(goal) ** 2


def approach_speed(distance: float, robot: Robot) -> float:
    """The speed from which the robot still stops gently within `distance`, lag included."""
    braking, lag = robot.limits.max_accel / 2, robot.motor.delay + robot.motor.time_constant + 0.1
    return math.sqrt((braking * lag) ** 2 + 2 * braking * distance) - braking * lag


class ClassicLaw:
    """Steers along the arc through the point of the path that is one lookahead away."""

    def __init__(self, robot: Robot, path: Path) -> None:
        self._robot, self._path = robot, path
        self.station = 0.0  # of the goal point; it only moves on, so crossings cannot mislead it
        self.target = path.at(0.0)
        self.remaining = path.length

    def step(self, state: State) -> Twist | None:
        """The command, or None on arrival."""
        robot, here = self._robot, state.pose.point
        self._advance(here)
        goal = state.pose.to_local(self.target)
        self.remaining = self._path.length - self.station + abs(goal)
        tolerance = robot.pursuit.goal_tolerance
        # Just past the goal, stopping beats turning round for the last millimetres.
        if self.remaining < (tolerance if goal.real > 0 else 3 * tolerance):
            return None
        if goal.real < 0:  # the law has no answer for a goal behind the robot
            return Twist(wz=math.copysign(robot.limits.max_yaw_rate, cmath.phase(goal)))
        speed = min(robot.limits.max_speed, approach_speed(self.remaining, robot))
        return within_limits(Twist(speed, 0.0, speed * curvature(goal)), robot)

    def _advance(self, here: complex) -> None:
        for _ in range(20):
            # The path cannot leave the circle in less than its distance from the rim.
            inside = self._robot.pursuit.lookahead - abs(self.target - here)
            if inside < 1e-6 or self.station >= self._path.length:
                break
            self.station = min(self.station + inside, self._path.length)
            self.target = self._path.at(self.station)
