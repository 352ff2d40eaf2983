"""Detects, for `estimator.py`, a bump: the wheels roll on while the scans show the robot held."""

from ugv.config.robot import Robot
from ugv.core.geometry import ORIGIN, Pose
from ugv.core.obstacles import Bump

HELD_TRAVEL = 0.45  # of the wheels' travel, below which the robot is held
HELD_TURN = 0.25  # of the wheels' turn, below which the robot is held; scrub may take over half
ONE_SIDE_GRIPS = 0.5  # of a turning wheel's travel, from which the body is not held
MIN_BLOCKED_TRAVEL = 0.06  # m of wheel travel while held, before a bump is reported
MIN_WHEEL_STEP = 0.001  # m of wheel travel between two scans; a smaller step is ignored


class BumpDetector:
    """Sums the wheels' motion while the robot is held, and offers it as a `Bump` on `take`."""

    def __init__(self, robot: Robot) -> None:
        self._half_track = robot.base.effective_track / 2
        self._blocked = Bump(ORIGIN, ORIGIN)  # summed while it lasts, so that a crawl counts too
        self._found: Bump | None = None

    def add(self, claimed: Pose, actual: Pose, has_distance: bool) -> None:
        """Take in the motion between two scans: `claimed` by the wheels, `actual` by the scans."""
        if self._size(claimed) < MIN_WHEEL_STEP:  # between two short pushes, as at a goal
            return
        if not self._is_held(claimed, actual, has_distance):
            self._blocked = Bump(ORIGIN, ORIGIN)
            return
        blocked = Bump(self._blocked.claimed.compose(claimed), self._blocked.actual.compose(actual))
        self._blocked = blocked
        if self._size(blocked.claimed) > MIN_BLOCKED_TRAVEL:
            self._found = blocked
            self._blocked = Bump(ORIGIN, ORIGIN)

    def take(self) -> Bump | None:
        found = self._found
        self._found = None
        return found

    def _is_held(self, claimed: Pose, actual: Pose, has_distance: bool) -> bool:
        if abs(actual.point) > self._size(claimed):  # the robot is being carried
            return False
        if abs(claimed.point) > self._half_track * abs(claimed.yaw):
            return has_distance and abs((actual.point / claimed.point).real) < HELD_TRAVEL
        # With one side on a wet patch the robot hardly turns either, but it does move along.
        goes_along = abs(actual.point) > ONE_SIDE_GRIPS * self._size(claimed)
        return abs(actual.yaw) < HELD_TURN * abs(claimed.yaw) and not goes_along

    def _size(self, step: Pose) -> float:
        return max(abs(step.point), self._half_track * abs(step.yaw))
