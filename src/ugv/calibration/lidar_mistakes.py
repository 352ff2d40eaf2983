"""The gross ways in which a lidar can be mounted otherwise than the robot file says."""

import cmath
import math
from typing import NamedTuple

from ugv.config.sensors import Lidar
from ugv.core.geometry import Pose, wrap

QUARTER = math.pi / 2
DECIMALS = 4  # of the yaw that is advised


class Mistake(NamedTuple):
    described: Lidar
    turn: float  # rad by which it really faces further to the left
    flipped: bool

    @property
    def words(self) -> str:
        facing = "backwards" if abs(self.turn) > QUARTER else "sideways"
        ways = [facing] if self.turn else []
        if self.flipped:
            ways.append("the right way up" if self.described.upside_down else "upside down")
        return f"the lidar is mounted {' and '.join(ways)}"

    @property
    def changes(self) -> dict[str, bool | float]:
        changes: dict[str, bool | float] = {}
        if self.turn:
            changes["lidar.yaw"] = round(wrap(self.described.yaw + self.turn), DECIMALS)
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
    """Those that fit, the simplest first."""
    turns = (QUARTER, -QUARTER) if sideways else (0.0, math.pi)
    every = [Mistake(lidar, turn, flipped) for flipped in (False, True) for turn in turns]
    return [mistake for mistake in every if mistake.turn or mistake.flipped]


def seems_sideways(left: Pose, right: Pose) -> bool:
    """Each side alone turns the robot about the other. The two pivots should lie abreast."""
    across = _pivot(left) - _pivot(right)
    return abs(across.real) > abs(across.imag)


def _pivot(moved: Pose) -> complex:
    """The point that this move leaves where it was."""
    return moved.point / (1 - cmath.rect(1.0, moved.yaw))
