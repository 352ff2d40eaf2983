"""Drives a straight lane that is too narrow to turn in, nose first or tail first."""

import cmath

from ugv.config.robot import Robot
from ugv.core.geometry import Twist, clamp, wrap
from ugv.core.samples import State
from ugv.drive.limits import approach_speed, turn_rate
from ugv.following.path import Path

SPEED = 0.15  # m/s
LOOKAHEAD = 0.4  # m
MOST_SLANT = 0.05  # rad to the lane, at which the corners stand out by about a centimetre
GAIN = 2.0  # 1/s, from heading error to yaw rate
MOST_BEND = 1.0  # 1/m
TURN_FIRST = 0.25  # rad off the lane, beyond which it turns on the spot before it sets off
LINED_UP = 0.03  # rad
ARRIVED = 0.02  # m


class Shuttle:
    """The path is the lane's two ends."""

    def __init__(
        self, robot: Robot, path: Path, station: float, heading: float | None, *, way: float
    ) -> None:
        """`way` is 1 for nose first, and -1 for tail first."""
        self.path = path
        self.station = station
        self.target = path.end
        self.remaining = path.length
        self._robot = robot
        self._way = way
        self._direction = path.direction(0.0)
        self._turning = False

    def step(self, now: float, state: State, pace: float) -> Twist | None:
        to_end = (self.path.end - state.pose.point) / self._direction
        self.remaining = max(to_end.real, 0.0)
        self.station = self.path.length - self.remaining
        if self.remaining < ARRIVED:
            return None
        slant = clamp(to_end.imag / LOOKAHEAD, MOST_SLANT)
        error = wrap(cmath.phase(self._way * self._direction) + slant - state.pose.yaw)
        self._turning = abs(error) > (LINED_UP if self._turning else TURN_FIRST)
        if self._turning:
            return Twist(wz=turn_rate(error, self._robot))
        limit = min(SPEED, self._robot.limits.max_speed)
        speed = min(limit, approach_speed(self.remaining, self._robot))
        return Twist(self._way * speed, 0.0, clamp(GAIN * error, MOST_BEND * speed))
