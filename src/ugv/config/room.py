"""What a simulated arena holds besides its walls. Times count from the robot's first motion."""

from dataclasses import dataclass, field

import numpy as np

from ugv.config.schema import REQUIRED, key
from ugv.core.fence import fence_walls
from ugv.core.geometry import Points, Pose

DOCK_WIDTH, DOCK_DEPTH = 0.3, 0.1  # m; a charger is a plain box


def segments(numbers: tuple[float, ...] = ()) -> Points:
    """Wall segments as rows of start and end point, from a flat list of x1, y1, x2, y2."""
    return np.array(numbers, float).view(complex).reshape(-1, 2)


@dataclass(frozen=True, kw_only=True)
class Person:
    """A simulated pedestrian."""

    route: tuple[float, ...] = key(REQUIRED, "m", "The places [x, y] to walk to and fro along.")
    speed: float = key(0.8, "m/s", "Of walking.", least=0, most=10)
    pause: float = key(4.0, "s", "At each place.", least=0)


@dataclass(frozen=True, kw_only=True)
class Door:
    """A wall segment that is present only at certain times."""

    wall: tuple[float, ...] = key(REQUIRED, "m", "[x1, y1, x2, y2] when it is shut.")
    closed: tuple[float, ...] = key(REQUIRED, "s", "The spans [from, until] in which it is shut.")

    @property
    def spans(self) -> list[tuple[float, float]]:
        return list(zip(self.closed[::2], self.closed[1::2], strict=True))


@dataclass(frozen=True, kw_only=True)
class Rug:
    """A rectangle of floor with its own friction and drag."""

    box: tuple[float, ...] = key(REQUIRED, "m", "[left, bottom, right, top].")
    friction: float = key(REQUIRED, "", "Of a tyre on it; bare floor has 0.7.", least=0, most=10)
    drag: float = key(0.0, "", "Duty lost in rolling over it.", least=0, most=1)


@dataclass(frozen=True, kw_only=True)
class Lift:
    """A kidnapping: the robot is picked up and put down elsewhere."""

    at: float = key(REQUIRED, "s", "When the robot is picked up.", least=0)
    to: tuple[float, ...] = key(REQUIRED, "m, m, rad", "[x, y, yaw] at which it is put down.")
    seconds: float = key(4.0, "s", "For which it is carried.", above=0)
    blind: bool = key(True, "", "An arm covers the lidar meanwhile.")


@dataclass(frozen=True, eq=False)
class Room:
    """Everything that a room file adds to an arena."""

    people: tuple[Person, ...] = ()
    doors: tuple[Door, ...] = ()
    rugs: tuple[Rug, ...] = ()
    lifts: tuple[Lift, ...] = ()
    low: Points = field(default_factory=segments)  # solid, and below every sensor
    glass: Points = field(default_factory=segments)  # solid, and seen by a lidar only square on
    drops: tuple[tuple[float, ...], ...] = ()  # boxes with no floor, as at the top of stairs
    docks: tuple[Pose, ...] = ()  # the contacts of each charger, and a charging robot's heading

    @property
    def dock_walls(self) -> Points:
        box = fence_walls((0.0, -DOCK_WIDTH / 2, DOCK_DEPTH, DOCK_WIDTH / 2))
        return np.concatenate([segments(), *(dock.to_world(box) for dock in self.docks)])

    @property
    def unseen(self) -> Points:
        return np.concatenate([self.low, self.glass])
