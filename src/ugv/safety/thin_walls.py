"""Remembers walls that the lidar has come to see edge on, such as an open door's leaf.

A beam that grazes a surface does not come back, and those beside it pass on to what lies behind.
So a thin wall that points at the robot vanishes, just when the robot may drive into its end.
"""

import math

import numpy as np

from ugv.core.arrays import last_in_each_square, rows_of
from ugv.core.geometry import NO_POINTS, Floats, Mask, Points
from ugv.sensing.lidar import Sweep

REACH = 1.5  # m from the lidar within which they are kept
LIFE = 15.0  # s; after that the odometry may have drifted, or the door been shut
GRAIN = 0.03  # m; one point is kept in each square of this size

# These are sines of the angle between a beam and a wall.
SLANTED = 0.6  # from here on the wall is watched
GRAZED = 0.3  # and from here on, its not being seen means nothing

# The way that a wall runs is taken from three hits.
SPAN = math.radians(1.2)  # between one and the next
LEAST_CHORD = 0.05  # m from the first to the last
UNEVEN = 0.25  # of that, by which the second may be off the middle; more is a jump in range


class ThinWalls:
    def __init__(self) -> None:
        self.points = NO_POINTS  # in odom
        self._watched = NO_POINTS
        self._runs = NO_POINTS  # for each watched point, a unit vector along its wall
        self._seen_at: Floats = np.zeros(0)

    def add(self, now: float, sweep: Sweep) -> None:
        offsets = self._watched - sweep.pose.to_world(np.array([sweep.origin]))
        near = np.abs(offsets) < REACH
        recent = now - self._seen_at < LIFE
        kept = rows_of(near & recent & _within(GRAZED, offsets, self._runs))
        kept = kept[last_in_each_square(self._watched[kept], GRAIN)]  # the newest are last
        self.points = self._watched[kept]

        points, runs = _slanted_walls(sweep)
        self._watched = np.concatenate([self.points, sweep.pose.to_world(points)])
        self._runs = np.concatenate([self._runs[kept], runs * np.exp(1j * sweep.pose.yaw)])
        self._seen_at = np.concatenate([self._seen_at[kept], np.full(len(points), now)])


def _slanted_walls(sweep: Sweep) -> tuple[Points, Points]:
    """The two ends of each short stretch of such wall, and the way that it runs."""
    hits = sweep.hits[np.abs(sweep.hits - sweep.origin) < REACH]
    skip = max(round(SPAN / sweep.step), 1)
    first = hits[: -2 * skip]
    middle = hits[skip:-skip]
    last = hits[2 * skip :]
    lengths = np.abs(last - first)
    even = (lengths > LEAST_CHORD) & (np.abs(middle - (first + last) / 2) < UNEVEN * lengths)
    runs = (last - first)[even] / lengths[even]
    slanted = _within(SLANTED, middle[even] - sweep.origin, runs)
    ends = np.concatenate([first[even][slanted], last[even][slanted]])
    return ends, np.concatenate([runs[slanted]] * 2)


def _within(sine: float, beams: Points, runs: Points) -> Mask:
    return np.asarray(np.abs((beams * runs.conj()).imag) < sine * np.abs(beams))
