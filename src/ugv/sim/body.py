"""The plant's hull among solid walls."""

from ugv.arena import Arena
from ugv.geometry import Footprint, Pose, Twist

NEIGHBOURHOOD = 1.0  # m of travel between look-ups of the walls nearby
PARTED = 0.005  # m of clearance after which meeting a wall is a new touch


class Body:
    def __init__(self, footprint: Footprint, arena: Arena, pose: Pose) -> None:
        self.pose, self.touches, self.touching = pose, 0, False
        self._footprint, self._arena, self._radius = footprint, arena, footprint.radius
        self._slack = 0.0  # how far the hull can move in any way without meeting a wall
        self._look_around()

    def move(self, twist: Twist, dt: float) -> bool:
        """Follow `twist`, unless a wall is in the way; say whether it did."""
        travel = (twist.speed + abs(twist.wz) * self._radius) * dt
        if travel > min(self._footprint) / 2:  # far enough to hop over a wall
            return self.move(twist, dt / 2) and self.move(twist, dt / 2)
        pose = self.pose.advanced(twist, dt)
        self._slack -= travel
        if self._slack <= 0 < travel:
            if abs(pose.point - self._centre) > NEIGHBOURHOOD / 2:
                self._look_around()
            self._slack = min(self._nearby.clearance(pose, self._footprint), NEIGHBOURHOOD / 2)
            if self._slack == 0:
                self.touches += not self.touching
                self.touching = True
                return False
            self.touching &= self._slack < PARTED
        self.pose = pose
        return True

    def _look_around(self) -> None:
        self._centre = self.pose.point
        self._nearby = self._arena.near(self._centre, NEIGHBOURHOOD + 2 * self._radius)
