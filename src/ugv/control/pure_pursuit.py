"""Pure pursuit, as Coulter published it (1992).

The goal point is where the path leaves a circle of radius L, the lookahead, round the robot. If it
lies y to the robot's left, the arc that reaches it has the curvature

    κ = 2 y / L²,    and so the robot is told to turn at ω = v κ

`pursuit.law: classic` steers by this alone. The default, in `regulated_pure_pursuit.py`, uses the
same law to correct a planned trajectory, and so does not cut corners.
"""

import cmath
import math

from ugv.config.robot import Robot
from ugv.control.path import Path
from ugv.core.geometry import Twist
from ugv.core.samples import State
from ugv.drive.limits import approach_speed, turn_rate, within_limits

NEAR_MISS = 0.15  # m from the path's end, within which a robot that has missed the end stops
MAX_ADVANCES = 20  # moves of the goal point in one step
ON_RIM = 1e-6  # m from the lookahead circle, within which the goal point counts as on it


def curvature(goal: complex) -> float:
    """The curvature of the arc from the robot to a point in its own frame: 2 y / L²."""
    return 2 * goal.imag / abs(goal) ** 2


class PurePursuit:
    """Steers along the arc through the point of the path that is one lookahead away."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot

    def take(self, path: Path, station: float, heading: float | None) -> None:
        self.path = path
        self.station = station  # of the goal point; it only moves on, so crossings cannot mislead
        self.target = path.at(station)
        self.remaining = path.length
        self._approached = False  # the goal point has been within the robot's turn
        self._joined = False  # the path has been within the lookahead

    def step(self, now: float, state: State, pace: float) -> Twist | None:
        """The command, at no more than `pace` times top speed; None on arrival."""
        robot = self._robot
        self._advance(state.pose.point)
        goal = state.pose.to_local(self.target)
        self.remaining = self.path.length - self.station + abs(goal)
        if self.remaining < robot.pursuit.goal_tolerance:
            return None

        speed = min(pace * robot.limits.max_speed, approach_speed(self.remaining, robot))
        if robot.base.type == "mecanum":
            return self._holonomic(goal, speed)

        # Once the goal is abreast, or too tight a turn away, stopping beats circling it.
        missed = goal.real < 0 or abs(speed * curvature(goal)) > robot.limits.max_yaw_rate
        if not missed:
            self._approached = True
        elif self._approached and self.remaining < NEAR_MISS:
            return None

        if goal.real >= 0:
            return within_limits(Twist(speed, 0.0, speed * curvature(goal)), robot)
        return self._turn_round(goal, speed)

    def _turn_round(self, goal: complex, speed: float) -> Twist:
        """The law has no answer for a goal behind the robot: turn as tightly as the base can."""
        robot = self._robot
        forward = speed if robot.base.type == "car" else 0.0
        turn = math.copysign(robot.limits.max_yaw_rate, cmath.phase(goal))
        return within_limits(Twist(forward, 0.0, turn), robot)

    def _holonomic(self, goal: complex, speed: float) -> Twist:
        """Move a mecanum base straight at the goal point, while turning to face along the path."""
        velocity = speed * goal / abs(goal)
        facing = cmath.phase(goal) if self.station < self.path.length else 0.0
        return Twist(velocity.real, velocity.imag, turn_rate(facing, self._robot))

    def _advance(self, here: complex) -> None:
        """Move the goal point on to where the path leaves the lookahead circle."""
        path = self.path
        lookahead = self._robot.pursuit.lookahead
        for _ in range(MAX_ADVANCES):
            # The path cannot leave the circle in less than its distance from the rim.
            step = lookahead - abs(self.target - here)
            if step > 0:
                self._joined = True
            elif step < -ON_RIM and self._joined:
                # The robot has swung wider than the lookahead, so keep the goal point abreast.
                overtaken = ((here - self.target) / path.direction(self.station)).real > 0
                step = lookahead if overtaken else 0.0
            if step < ON_RIM or self.station >= path.length:
                break
            self.station = min(self.station + step, path.length)
            self.target = path.at(self.station)
