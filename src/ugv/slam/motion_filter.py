"""Tells when the robot has moved, turned or waited enough since something was last done."""

from ugv.core.geometry import Pose
from ugv.core.timing import Watchdog


class MotionFilter:
    def __init__(self, stride: float, turn: float, dwell: float) -> None:
        """In metres, radians and seconds."""
        self._stride = stride
        self._turn = turn
        self._done = Watchdog(dwell)
        self._pose = Pose()

    def is_due(self, now: float, pose: Pose) -> bool:
        step = self._pose.relative(pose)
        moved = abs(step.point) >= self._stride or abs(step.yaw) >= self._turn
        return moved or not self._done.fresh(now)

    def note(self, now: float, pose: Pose) -> None:
        self._pose = pose
        self._done.feed(now)
