"""Detects that the robot is being carried: its scans go blank, or move while its wheels do not.

Scans from up in the air show other walls than those on the floor, so they stay out of the map.
"""

import math
from collections import deque

from ugv.core.geometry import Pose
from ugv.slam.keyframe_map import PLAINLY_FITS, Evidence
from ugv.slam.scan_matching import ENOUGH_POINTS, LEAST_POINTS

CARRY_WINDOW = 1.0  # s over which the scans' travel is compared with the wheels'
CARRIED_DISTANCE = 0.1  # m that the scans must move in that time
STANDING = 0.03  # m in that time; turns do not count, since odometry's heading may be a gyro's
TURN_ALLOWANCE = 0.5  # m more for each radian turned, since the lidar's mount may be unknown
BLANK_DRIVE = 2.0  # m of travel after which blank scans are taken for open ground


class CarryDetector:
    """Compares each scan's step in the map with odometry's."""

    def __init__(self) -> None:
        self.is_moving = False  # it is moving without its wheels now
        self.wheels_stand = True
        self._steps: deque[tuple[float, complex, float, float]] = deque()
        self._since_carried = math.inf  # m on the wheels
        self._since_blank = math.inf  # m on the wheels; infinite once a scan has fitted again
        self._points = 0  # in the last scan

    @property
    def went_blank(self) -> bool:
        return self._since_blank < BLANK_DRIVE

    @property
    def may_be_lifted(self) -> bool:
        """Whether it has not driven since it was carried, and so may still be held in the air."""
        return self._since_carried < STANDING

    def add_step(self, time: float, by_scans: complex, by_wheels: Pose) -> None:
        travel, turn = abs(by_wheels.point), abs(by_wheels.yaw)
        self._steps.append((time, by_scans, travel, turn))
        while abs(time - self._steps[0][0]) > CARRY_WINDOW:
            self._steps.popleft()
        _, moved, travelled, turned = map(sum, zip(*self._steps, strict=True))
        self.wheels_stand = travelled < STANDING
        allowed = CARRIED_DISTANCE + TURN_ALLOWANCE * turned
        # The first scan after a gap in the data may come with odometry from before the gap.
        self.is_moving = self.wheels_stand and abs(moved) > allowed and len(self._steps) > 1
        self._since_carried = 0.0 if self.is_moving else self._since_carried + travel
        self._since_blank += travel

    def note_found(self) -> None:
        self._since_blank = math.inf

    def add_evidence(self, evidence: Evidence) -> None:
        if evidence.points < LEAST_POINTS and self._points >= ENOUGH_POINTS:
            self._since_blank = 0.0
            self._since_carried = 0.0 if self.wheels_stand else self._since_carried
        elif evidence.points >= ENOUGH_POINTS or evidence.overlap > PLAINLY_FITS:
            self._since_blank = math.inf
        self._points = evidence.points
