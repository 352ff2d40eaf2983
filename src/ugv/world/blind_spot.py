"""Detects a sector ahead in which the lidar has failed, and tells it from an open doorway.

Both are a gap in the walls. As the robot nears a doorway, its posts stay as far apart and spread
to the sides. The edges of a blind sector keep their bearings, and so close in along the wall.
"""

import cmath
import math
from typing import NamedTuple

from ugv.core.arrays import rows_of
from ugv.sensing.polar_scan import BEARING, BEARINGS, DIRECTIONS, PolarScan

NARROWEST_GAP = math.radians(30)  # a narrower gap is too small for the footprint to pass through
WIDEST_GAP = math.radians(170)
SAME_BEARING = math.radians(12)  # by which an edge may move and still keep its bearing
EDGE_JUMP = 0.5  # m of change in one scan, beyond which an edge has moved to another object
NARROWED = 0.7  # share of a gap's first width and distance, below which it has closed in
WALL_HITS = 12  # hits beside each edge that give the direction of its wall
MOST_BEND = math.radians(135)  # between those two walls; a street's are parallel, and never meet


class Gap(NamedTuple):
    """The sector straight ahead in which a scan has no hits."""

    left: float  # rad from straight ahead to the first hit on the left
    right: float  # rad to the first hit on the right
    width: float  # m between the two hits
    distance: float  # m to the farther hit
    walls_meet: bool  # the walls on each side would meet if they continued into the gap


class BlindSpot:
    """Follows the gap ahead over successive scans. `is_ahead` is true if it is a blind sector."""

    def __init__(self) -> None:
        self._first: Gap | None = None  # the gap when its edges first had these bearings
        self._last: Gap | None = None
        self.is_ahead = False

    def add(self, view: PolarScan) -> None:
        gap = _gap_ahead(view)
        first = self._first
        has_leapt = gap and self._last and abs(gap.distance - self._last.distance) > EDGE_JUMP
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
    if not NARROWEST_GAP < (left + BEARINGS - right) * BEARING < WIDEST_GAP:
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
