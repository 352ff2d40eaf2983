"""Gross errors in the lidar's mount: backwards, sideways or upside down."""

import cmath
import math
from typing import NamedTuple

from ugv.config.sensors import Lidar
from ugv.core.geometry import Pose, wrap

SIDEWAYS_YAW = math.pi / 2
YAW_DECIMALS = 4  # of the yaw that is advised


class Mistake(NamedTuple):
    """One way in which the lidar's real mount may differ from the robot file's."""

    described: Lidar
    turn: float  # rad by which the lidar really faces further to the left
    flipped: bool

    @property
    def words(self) -> str:
        facing = "backwards" if abs(self.turn) > SIDEWAYS_YAW else "sideways"
        ways = [facing] if self.turn else []
        if self.flipped:
            ways.append("the right way up" if self.described.upside_down else "upside down")
        return f"the lidar is mounted {' and '.join(ways)}"

    @property
    def changes(self) -> dict[str, bool | float]:
        changes: dict[str, bool | float] = {}
        if self.turn:
            changes["lidar.yaw"] = round(wrap(self.described.yaw + self.turn), YAW_DECIMALS)
        if self.flipped:
            changes["lidar.upside_down"] = not self.described.upside_down
        return changes

    def put_right(self, moved: Pose) -> Pose:
        """The robot's move, had the scans been read with the real mount."""
        mount = self.described.pose
        own = mount.inverse().compose(moved).compose(mount)  # the lidar's move, in its own frame
        if self.flipped:
            own = Pose(own.x, -own.y, -own.yaw)
        real = mount._replace(yaw=mount.yaw + self.turn)
        return real.compose(own).compose(real.inverse())


def mistakes(lidar: Lidar, sideways: bool) -> list[Mistake]:
    """The mistakes that fit whether the robot seemed to go `sideways`, the simplest first."""
    turns = (SIDEWAYS_YAW, -SIDEWAYS_YAW) if sideways else (0.0, math.pi)
    every = [Mistake(lidar, turn, flipped) for flipped in (False, True) for turn in turns]
    return [mistake for mistake in every if mistake.turn or mistake.flipped]


def seems_sideways(left: Pose, right: Pose) -> bool:
    """Whether the pivots of the two trials lie fore and aft, where they should lie abreast."""
    across = _pivot(left) - _pivot(right)
    return abs(across.real) > abs(across.imag)


def _pivot(moved: Pose) -> complex:
    """The centre of rotation of a move."""
    return moved.point / (1 - cmath.rect(1.0, moved.yaw))
