"""A motion filter, which limits how often scans are processed."""

from ugv.core.geometry import Pose
from ugv.core.timing import Watchdog


class MotionFilter:
    """Says when the robot has moved, turned or waited enough since the last `note`."""

    def __init__(self, stride: float, turn: float, dwell: float) -> None:
        """The thresholds are in metres, radians and seconds."""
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
