"""True travel from outside the wheels: matched scans, or another source of poses."""

import cmath
from typing import NamedTuple

from ugv.estimation.history import PoseHistory
from ugv.estimation.scan_matching import Surface, match, surface
from ugv.geometry import Pose, wrap
from ugv.robot import Robot
from ugv.signals import Scan, State

INTERVAL = 0.39  # s between measurements, long enough for travel to stand out from noise
LONGEST = 1.5  # s; the pose history reaches no further back
LEAST_OVERLAP = 0.4


class Travel(NamedTuple):
    since: float
    until: float
    motion: Pose


class TravelMeter:
    def __init__(self, robot: Robot, odometry: PoseHistory) -> None:
        self._robot, self._odometry = robot, odometry
        self._scan: tuple[float, Surface] | None = None
        self._reference: State | None = None

    def on_scan(self, scan: Scan) -> Travel | None:
        """None unless both the forward travel and the turn could be seen."""
        if self._scan and 0 <= scan.stamp - self._scan[0] < INTERVAL:
            return None
        last, self._scan = self._scan, (scan.stamp, surface(scan, self._robot))
        if not last or not self._spans(last[0], scan.stamp):
            return None
        guess = self._odometry.at(last[0]).relative(self._odometry.at(scan.stamp))
        found, ahead = match(self._scan[1], last[1], guess), cmath.rect(1.0, guess.yaw / 2)
        if (
            found.overlap > LEAST_OVERLAP
            and found.sees(ahead.real, ahead.imag)
            and found.sees(yaw=1)
        ):
            return Travel(last[0], scan.stamp, found.pose._replace(yaw=wrap(found.pose.yaw)))
        return None

    def on_reference(self, state: State) -> Travel | None:
        if self._reference and 0 <= state.stamp - self._reference.stamp < INTERVAL / 2:
            return None
        last, self._reference = self._reference, state
        if not last or not self._spans(last.stamp, state.stamp):
            return None
        motion = last.pose.relative(state.pose)
        jumped = abs(motion.point) > 0.2 + 2 * self._robot.limits.max_speed * (
            state.stamp - last.stamp
        )
        return None if jumped else Travel(last.stamp, state.stamp, motion)

    def _spans(self, since: float, until: float) -> bool:
        history = self._odometry
        return 0 < until - since < LONGEST and history.covers(since) and history.covers(until)
