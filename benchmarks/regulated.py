"""Our own implementation of the published rules of Regulated Pure Pursuit. It is not Nav2.

After Macenski, Singh, Martín and Ginés (2023), with Nav2's default figures. Its collision and
obstacle-proximity rules are left out, since the courses are on open ground.
"""

import cmath
import math

import numpy as np

from ugv.config.robot import Robot
from ugv.control.path import Path
from ugv.core.geometry import Twist
from ugv.core.samples import State

MIN_RADIUS, MIN_REGULATED_SPEED = 0.9, 0.25
APPROACH_DISTANCE, MIN_APPROACH_SPEED = 0.6, 0.05
ROTATE_FROM = 0.785  # rad
GOAL_TOLERANCE = 0.03  # m; Nav2's 0.25 would end each course early
SPACING = 0.01  # m


class Regulated:
    def __init__(self, robot: Robot, lookahead: float) -> None:
        self._limits, self._lookahead = robot.limits, lookahead

    def take(self, path: Path, station: float, heading: float | None) -> None:
        self.path, self.station, self.remaining, self.target = path, station, path.length, path.end
        self._index = 0
        self._points = path.sampled(np.append(np.arange(0, path.length, SPACING), path.length))

    def step(self, now: float, state: State, pace: float) -> Twist | None:
        here, limits = state.pose.point, self._limits
        window = self._points[self._index : self._index + round(2 * self._lookahead / SPACING)]
        self._index += int(np.abs(window - here).argmin())
        self.station = self._index * SPACING
        self.remaining = max(self.path.length - self.station, 0.0)
        ahead = self._points[self._index : self._index + 500]
        beyond = np.abs(ahead - here) >= self._lookahead
        self.target = complex(ahead[beyond.argmax() if beyond.any() else -1])
        goal = state.pose.to_local(self.target)
        if self.remaining < APPROACH_DISTANCE and (
            abs(goal) < GOAL_TOLERANCE or not self.remaining
        ):
            return None
        if abs(bearing := cmath.phase(goal)) > ROTATE_FROM:
            return Twist(wz=math.copysign(limits.max_yaw_rate, bearing))

        bend = 2 * goal.imag / abs(goal) ** 2
        speed = limits.max_speed / max(1.0, MIN_RADIUS * abs(bend))
        speed = max(speed, min(MIN_REGULATED_SPEED, limits.max_speed))
        if self.remaining < APPROACH_DISTANCE:
            speed = min(
                speed,
                max(speed * abs(self.path.end - here) / APPROACH_DISTANCE, MIN_APPROACH_SPEED),
            )
        return Twist(speed, 0.0, speed * bend)
