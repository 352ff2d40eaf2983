"""The obstacles that the guard keeps off, which the planner reads too."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ugv.core.geometry import NO_POINTS, ORIGIN, Points, Pose

PERSONAL_SPACE = 0.2  # m from the middle of a person's leg, that is kept besides the margin


class Source(IntEnum):
    """The layers of the world model."""

    LIDAR = 0
    RANGER = 1
    PERSON = 2
    GLASS = 3
    BUMP = 4
    DROP = 5
    MIRROR = 6
    SUSPECTED_MIRROR = 7  # which the robot may crawl into
    BOUNDS = 8
    MAP = 9  # the static layer, which only the planner reads


# After a bump or a cliff, the obstacle's place is only an estimate.
ESTIMATED = (Source.BUMP, Source.DROP)


class Obstacles(NamedTuple):
    points: Points  # in odom
    sources: NDArray[np.int8]
    map_to_odom: Pose = ORIGIN  # the correction that the points agree with
    age: float = 0.0  # s for which something new can lately have gone unseen

    def of(self, *sources: Source) -> Points:
        wanted = np.zeros(len(Source), bool)
        wanted[list(sources)] = True
        return self.points[wanted[self.sources]]

    def in_map(self, *sources: Source) -> Points:
        return self.map_to_odom.to_world(self.of(*sources))


NO_OBSTACLES = Obstacles(NO_POINTS, np.zeros(0, np.int8))


class Bump(NamedTuple):
    """One stretch of motion, in the robot's frame, in which something held the robot back."""

    claimed: Pose  # by the wheels
    actual: Pose
