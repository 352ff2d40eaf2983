"""Pure pursuit as Coulter published it (1992)."""

import cmath
import math

from ugv.drive.limits import approach_speed, turn_rate, within_limits
from ugv.geometry import Twist
from ugv.navigation.path import Path
from ugv.robot import Robot
from ugv.signals import State

NEAR_MISS = 0.15  # m


def curvature(goal: complex) -> float:
    """Of the arc from the robot to a point in its own frame: 2 y / p²."""
    return 2 * goal.imag / abs(goal) ** 2


class ClassicLaw:
    """Steers along the arc through the point of the path that is one lookahead away."""

    def __init__(self, robot: Robot, path: Path, station: float, heading: float | None) -> None:
        self._robot, self.path = robot, path
        self.station = station  # of the goal point; it only moves on, so crossings cannot mislead
        self.target = path.at(station)
        self.remaining, self._approached, self._joined = path.length, False, False

    def step(self, now: float, state: State, pace: float) -> Twist | None:
        """The command, at no more than `pace` times top speed; None on arrival."""
        robot, here = self._robot, state.pose.point
        self._advance(here)
        goal = state.pose.to_local(self.target)
        self.remaining = self.path.length - self.station + abs(goal)
        if self.remaining < robot.pursuit.goal_tolerance:
            return None
        speed = min(pace * robot.limits.max_speed, approach_speed(self.remaining, robot))
        # Once the goal is abreast, or too tight a turn away, stopping beats circling it.
        missed = goal.real < 0 or abs(speed * curvature(goal)) > robot.limits.max_yaw_rate
        if (
            missed
            and self._approached
            and self.remaining < NEAR_MISS
            and robot.base.type != "mecanum"
        ):
            return None
        self._approached |= not missed
        if robot.base.type == "mecanum":
            return self._holonomic(goal, speed)
        if goal.real >= 0:
            return within_limits(Twist(speed, 0.0, speed * curvature(goal)), robot)
        # The law has no answer for a goal behind the robot: turn as tightly as the base can.
        turn = math.copysign(robot.limits.max_yaw_rate, cmath.phase(goal))
        return within_limits(Twist(speed * (robot.base.type == "car"), 0.0, turn), robot)

    def _holonomic(self, goal: complex, speed: float) -> Twist:
        """Straight at the goal point, while turning to face along the path."""
        velocity = speed * goal / abs(goal)
        facing = cmath.phase(goal) if self.station < self.path.length else 0.0
        return Twist(velocity.real, velocity.imag, turn_rate(facing, self._robot))

    def _advance(self, here: complex) -> None:
        path, lookahead = self.path, self._robot.pursuit.lookahead
        for _ in range(20):
            # The path cannot leave the circle in less than its distance from the rim.
            step = lookahead - abs(self.target - here)
            self._joined |= step > 0
            if step < -1e-6 and self._joined:  # it has swung wider than the lookahead: keep abreast
                step = ((here - self.target) / path.direction(self.station)).real
                step = lookahead if step > 0 else 0.0
            if step < 1e-6 or self.station >= path.length:
                break
            self.station = min(self.station + step, path.length)
            self.target = path.at(self.station)
