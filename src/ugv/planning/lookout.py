"""Watches the route ahead of the robot for what each new map shows to be in its way."""

import math
from collections.abc import Callable

import numpy as np

from ugv.config.robot import Robot
from ugv.core.geometry import Floats, Mask, Points, resampled
from ugv.core.grid import OBSTACLE
from ugv.core.hazards import PERSONAL_SPACE
from ugv.planning.layers import Layers

SPACING = 0.05  # m between the points of a route that are checked
AHEAD = 2.5  # m of the route that are checked against each new map
NEXT_STRETCH = 1.0  # m of the route in which the robot is looked for
EARLIER_FIRST = 0.002  # m of handicap a point, so that a way back is not taken for the way out
NARROWING = 0.03  # m of its planned clearance that a route may lose
SQUEEZE = 0.02  # m by which it may then fall short of room to turn
EXACT_BEYOND = 0.1  # m past the turning circle, up to which a clearance is exact
BATCH = 50  # points that share one window of the map


class Lookout:
    def __init__(self, robot: Robot, route: Points, layers: Layers) -> None:
        self._robot = robot
        self._ahead = resampled(route, SPACING)
        self._planned_room = clearances(layers, self._ahead, robot)
        self._blocked = np.zeros(0, bool)  # for each point that was checked
        self._checked: Layers | None = None

    def move_to(self, here: complex) -> None:
        """Forget what the robot has passed."""
        gaps = np.abs(self._ahead[: round(NEXT_STRETCH / SPACING)] - here)
        passed = int((gaps + EARLIER_FIRST * np.arange(len(gaps))).argmin())
        self._ahead = self._ahead[passed:]
        self._planned_room = self._planned_room[passed:]
        self._blocked = self._blocked[passed:]

    @property
    def rest(self) -> Points:
        return self._ahead

    def point_ahead(self, distance: float) -> complex:
        return complex(self._ahead[min(round(distance / SPACING), len(self._ahead) - 1)])

    def check(self, layers: Layers, hopeful: Callable[[], Layers]) -> bool:
        """Whether the route is clear of all that would be left if every newcomer went."""
        if layers is self._checked:
            return True
        self._checked = layers
        self._blocked = self._blocked_in(layers)
        return not (self._blocked.any() and self._blocked_in(hopeful()).any())

    @property
    def to_newcomer(self) -> float:
        """The metres to where the last check found one in the way."""
        return _to_first(self._blocked)

    def to_mover(self, movers: list[complex]) -> float:
        """The metres to where the route leads into the space of one."""
        if not movers:
            return math.inf
        gaps = np.abs(self._ahead[: round(AHEAD / SPACING), None] - np.array(movers))
        space = np.minimum(gaps[0] - NARROWING, self._robot.turning_room + PERSONAL_SPACE)
        return _to_first((gaps < space).any(axis=1))

    def _blocked_in(self, layers: Layers) -> Mask:
        count = round(AHEAD / SPACING)
        room = clearances(layers, self._ahead[:count], self._robot)
        needed = np.minimum(
            self._planned_room[:count] - NARROWING, self._robot.turning_room - SQUEEZE
        )
        return np.asarray(room < needed, bool)


def _to_first(marks: Mask) -> float:
    return float(marks.argmax()) * SPACING if marks.any() else math.inf


def clearances(layers: Layers, points: Points, robot: Robot) -> Floats:
    """From each point to the nearest obstacle, exact up to a little past the turning circle."""
    reach = robot.turning_room + EXACT_BEYOND
    parts = []
    for first in range(0, len(points), BATCH):
        batch = points[first : first + BATCH]
        near = layers.window(batch, reach)
        walls = near.centres(*(near.cells >= OBSTACLE).nonzero())
        parts.append(np.abs(batch[:, None] - walls).min(axis=1, initial=reach))
    return np.concatenate(parts)
