"""Checks remembered points against one scan: did its beams hit them, pass through, or miss them?"""

from typing import NamedTuple

import numpy as np

from ugv.core.geometry import Floats, Mask, Points
from ugv.core.grid import Indices
from ugv.sensing.polar_scan import bearings
from ugv.sensing.sweep import Sweep

SAME_RANGE = 0.05  # m beyond a point, within which a beam has ended on the same thing
SAME_RANGE_SHARE = 0.03  # share of the point's range that is added to that tolerance
HIDDEN = 0.025  # m short of a point, beyond which a beam has ended on something in front of it
RANGE_SLACK = 0.02  # m beyond the lidar's least range, in which its readings come and go
SIDE_TOLERANCE = 0.025  # m to each side of a point that beams must pass too, as its place may err


class Evidence(NamedTuple):
    """What one scan says of some points. Each array has an item for each point."""

    offsets: Points  # from the lidar, along the axes of odom
    ranges: Floats
    bearing: Indices  # the index into the sweep's polar scan
    beyond: Floats  # m past the point at which its beam ended; infinite if there was no return
    in_view: Mask  # the point is in the field of view, beyond the least range and not hidden
    hit: Mask  # in view, and its beam ended on it
    silent: Mask  # in view, and its beam returned nothing
    clear: Mask  # no beam near the point ended there or sooner
    passed: Mask  # clear, and every beam near the point returned from further on


def evidence(sweep: Sweep, points: Points, aside: float = SIDE_TOLERANCE) -> Evidence:
    """Compare points in odom with the sweep."""
    view = sweep.polar
    offsets = points - sweep.pose.to_world(sweep.origin)
    ranges = np.abs(offsets)
    bearing = bearings(offsets * np.exp(-1j * sweep.pose.yaw))
    beyond = view.ranges[bearing] - ranges
    tolerance = SAME_RANGE + SAME_RANGE_SHARE * ranges
    measurable = ranges > sweep.range_min + RANGE_SLACK
    in_field = (view.hit | view.silent)[bearing]
    in_view = measurable & in_field & (beyond > -HIDDEN)

    # A point within the least range cannot be seen again, so it is the harder to clear.
    sector = np.arctan2(np.where(measurable, aside, 2 * aside), ranges)
    clear = in_field & (view.nearest_around(bearing, sector) > ranges + tolerance)
    return Evidence(
        offsets,
        ranges,
        bearing,
        beyond,
        in_view,
        hit=in_view & (beyond < tolerance),
        silent=in_view & view.silent[bearing],
        clear=clear,
        passed=clear & view.all_hit_around(bearing, sector),
    )
