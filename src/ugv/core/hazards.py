"""What the robot must keep off, whether or not the map shows it."""

from typing import NamedTuple

import numpy as np

from ugv.core.geometry import Points, Pose

PERSONAL_SPACE = 0.15  # m beyond the turning circle, that the guard keeps from what moves
COURTESY = 0.03  # m more that the behaviours keep, so that the guard seldom has to act
_RING = np.exp(2j * np.pi * np.arange(16) / 16)


class Seen(NamedTuple):
    """What the lidar and rangers say is near."""

    points: Points  # in odom
    age: float  # s for which something new can lately have gone unseen


class Bump(NamedTuple):
    """One stretch of motion, in the robot's frame, in which something held the robot back."""

    claimed: Pose  # by the wheels
    actual: Pose


class Hazards(NamedTuple):
    """As points in the map."""

    bumps: list[complex]
    glass: list[complex]
    movers: list[complex]

    @property
    def fixed(self) -> Points:
        return np.array(self.bumps + self.glass, complex)

    @property
    def round_movers(self) -> Points:
        """A ring round each. To keep clear of that as of a wall is to give it its space."""
        rings = np.array(self.movers, complex)[:, None] + (PERSONAL_SPACE + COURTESY) * _RING
        return np.asarray(rings.ravel(), complex)


NO_HAZARDS = Hazards([], [], [])
