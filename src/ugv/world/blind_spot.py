"""Tells a sector ahead in which the lidar has failed from a doorway on to empty floor.

Both are a gap in the walls. As the robot nears a doorway, its posts stay as far apart and spread
to the sides. The edges of a blind sector keep their bearings, and so close in along the wall.
"""

import cmath
import math
from typing import NamedTuple

from ugv.core.arrays import rows_of
from ugv.sensing.polar_scan import BEARING, BEARINGS, DIRECTIONS, PolarScan

LEAST_WIDTH = math.radians(30)  # a narrower one hides nothing that the outline could pass through
MOST_WIDTH = math.radians(170)
SAME_BEARING = math.radians(12)
LEAP = 0.5  # m in one scan, by which an edge has passed from one thing to another
NARROWED = 0.7  # of its first width and distance
WALL_HITS = 12  # beside each edge, that show which way its wall runs
MOST_BEND = math.radians(135)  # between those two walls; a street's are parallel, and never meet


class Gap(NamedTuple):
    left: float  # rad from straight ahead to the first hit
    right: float
    width: float  # m between those two
    distance: float  # m to the farther
    walls_meet: bool  # if they went on into it


class BlindSpot:
    def __init__(self) -> None:
        self._first: Gap | None = None  # as it was when its edges came to these bearings
        self._last: Gap | None = None
        self.is_ahead = False

    def add(self, view: PolarScan) -> None:
        gap = _gap_ahead(view)
        first = self._first
        has_leapt = gap and self._last and abs(gap.distance - self._last.distance) > LEAP
        self._last = gap
        if gap is None:
            self.is_ahead = False
        if has_leapt or not (gap and first and _same_bearings(gap, first)):
            self._first = gap
        elif gap.width < NARROWED * first.width and gap.distance < NARROWED * first.distance:
            self.is_ahead = self.is_ahead or gap.walls_meet


def _gap_ahead(view: PolarScan) -> Gap | None:
    hits = rows_of(view.hit)
    if view.hit[0] or len(hits) <= 2 * WALL_HITS:
        return None
    left = hits[0]
    right = hits[-1]
    if not LEAST_WIDTH < (left + BEARINGS - right) * BEARING < MOST_WIDTH:
        return None
    points = view.ranges[hits] * DIRECTIONS[hits]
    chord = points[0] - points[-1]  # from right to left
    right_wall = points[-1] - points[-1 - WALL_HITS]
    left_wall = points[WALL_HITS] - points[0]
    bend = abs(cmath.phase(chord / right_wall)) + abs(cmath.phase(left_wall / chord))
    return Gap(
        left * BEARING,
        (BEARINGS - right) * BEARING,
        abs(chord),
        view.ranges[[left, right]].max(),
        bend < MOST_BEND,
    )


def _same_bearings(gap: Gap, other: Gap) -> bool:
    return max(abs(gap.left - other.left), abs(gap.right - other.right)) < SAME_BEARING
