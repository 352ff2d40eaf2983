"""The way that the robot has come: the one way out that is known to be free of unseen things."""

import math

import numpy as np

from ugv.config.robot import Robot
from ugv.core.geometry import Pose, Twist, clamp, wrap
from ugv.core.timing import Watchdog
from ugv.drive.limits import feeling_speed

# Distances between poses are in metres that the outline moves, so that a turn counts too.
SPACING = 0.03
LOOKAHEAD = 0.06
REMEMBERED = 100  # poses
STEERING = 4.0  # rad of heading for each metre that it is to the side
MOST_STEERING = 0.25  # rad
STALLED = 1.5  # s without reaching a pose, after which that way is blocked


class WayBack:
    def __init__(self, robot: Robot) -> None:
        self._radius = robot.footprint.radius
        self._robot = robot
        self._poses: list[Pose] = []
        self._headway = Watchdog(STALLED)

    def note(self, pose: Pose) -> None:
        """Where it comes back to an earlier pose, the detour is dropped."""
        if self._poses and self._is_near(pose, self._poses[-1]):
            return
        near = [i for i, old in enumerate(self._poses) if self._is_near(pose, old)]
        self._poses = self._poses[: near[0] + 1] if near else [*self._poses[-REMEMBERED:], pose]

    def begin(self, now: float, pose: Pose) -> None:
        """Spinning wheels may have left poses ahead, which the robot never reached."""
        if self._poses:
            nearest = np.argmin([self._distance(pose, old) for old in self._poses])
            del self._poses[nearest + 1 :]
        self._headway.feed(now)

    def step(self, now: float, pose: Pose) -> Twist | None:
        """The command, or None where the way ends or is blocked."""
        while self._poses and self._headway.fresh(now):
            target = pose.relative(self._poses[-1])
            aside = clamp(STEERING * target.y, MOST_STEERING) * math.copysign(1.0, target.x)
            turn = wrap(target.yaw)
            if math.hypot(target.x, self._radius * turn) > LOOKAHEAD:
                turn += aside * min(abs(target.x) / LOOKAHEAD, 1.0)
                rim_speed = abs(target.x) + self._radius * abs(turn)
                return Twist(target.x, 0.0, turn).scaled(feeling_speed(self._robot) / rim_speed)
            self._poses.pop()
            self._headway.feed(now)
        return None

    def _is_near(self, first: Pose, second: Pose) -> bool:
        may_be = abs(first.x - second.x) + abs(first.y - second.y) < 2 * SPACING  # which is quick
        return may_be and self._distance(first, second) < SPACING

    def _distance(self, first: Pose, second: Pose) -> float:
        turn = wrap(first.yaw - second.yaw)
        return math.hypot(abs(first.point - second.point), self._radius * turn)
