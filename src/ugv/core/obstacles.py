"""The world model's obstacle points, which the guard publishes for the nodes that plan."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ugv.core.geometry import NO_POINTS, ORIGIN, Points, Pose

PERSONAL_SPACE = 0.2  # m kept from the centre of a person's leg, on top of the margin


class Source(IntEnum):
    """The layers of the world model."""

    LIDAR = 0
    RANGER = 1
    PERSON = 2
    GLASS = 3
    BUMP = 4
    DROP = 5
    MIRROR = 6
    SUSPECTED_MIRROR = 7  # unconfirmed, so the robot may enter it at a crawl
    BOUNDS = 8
    MAP = 9  # the static layer, which only the planner reads


# After a bump or a cliff, the obstacle's place is only an estimate.
ESTIMATED = (Source.BUMP, Source.DROP)


class Obstacles(NamedTuple):
    """Obstacle points, each labelled with the `Source` layer that it came from."""

    points: Points  # in odom
    sources: NDArray[np.int8]
    map_to_odom: Pose = ORIGIN  # the correction that the points agree with
    age: float = 0.0  # s that a new obstacle may go undetected, at the recent worst

    def of(self, *sources: Source) -> Points:
        wanted = np.zeros(len(Source), bool)
        wanted[list(sources)] = True
        return self.points[wanted[self.sources]]

    def in_map(self, *sources: Source) -> Points:
        return self.map_to_odom.to_world(self.of(*sources))


NO_OBSTACLES = Obstacles(NO_POINTS, np.zeros(0, np.int8))


class Bump(NamedTuple):
    """A short motion, in the robot's frame, during which something held the robot back."""

    claimed: Pose  # according to the wheels
    actual: Pose
