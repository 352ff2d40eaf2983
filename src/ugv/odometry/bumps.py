"""Notices that something holds the robot: its wheels roll on, and the scans show it standing."""

from ugv.config.robot import Robot
from ugv.core.geometry import ORIGIN, Pose
from ugv.core.obstacles import Bump

HELD_TRAVEL = 0.45  # of the wheels' travel, below which the robot is held
HELD_TURN = 0.25  # of their turn; scrub alone may take over half
ONE_SIDE_GRIPS = 0.5  # of a turning wheel's travel, from which the body is not held
ENOUGH = 0.06  # m of the outline's motion that must have been denied
STANDING = 0.001  # m of it between two scans


class BumpDetector:
    def __init__(self, robot: Robot) -> None:
        self._arm = robot.base.effective_track / 2
        self._denied = Bump(ORIGIN, ORIGIN)  # summed while it lasts, so that a crawl counts too
        self._found: Bump | None = None

    def add(self, claimed: Pose, actual: Pose, has_distance: bool) -> None:
        """The motion between two scans, by the wheels and by the scans."""
        if self._size(claimed) < STANDING:  # between two short pushes, as at a goal
            return
        if not self._is_held(claimed, actual, has_distance):
            self._denied = Bump(ORIGIN, ORIGIN)
            return
        denied = Bump(self._denied.claimed.compose(claimed), self._denied.actual.compose(actual))
        self._denied = denied
        if self._size(denied.claimed) > ENOUGH:
            self._found = denied
            self._denied = Bump(ORIGIN, ORIGIN)

    def take(self) -> Bump | None:
        found = self._found
        self._found = None
        return found

    def _is_held(self, claimed: Pose, actual: Pose, has_distance: bool) -> bool:
        if abs(actual.point) > self._size(claimed):  # it is being carried
            return False
        if abs(claimed.point) > self._arm * abs(claimed.yaw):
            return has_distance and abs((actual.point / claimed.point).real) < HELD_TRAVEL
        # With one side on a wet patch it hardly turns either, but the other side drives it along.
        goes_along = abs(actual.point) > ONE_SIDE_GRIPS * self._size(claimed)
        return abs(actual.yaw) < HELD_TURN * abs(claimed.yaw) and not goes_along

    def _size(self, step: Pose) -> float:
        return max(abs(step.point), self._arm * abs(step.yaw))
