"""What one scan says of points that were seen before: it hit them, passed them, or missed them."""

from typing import NamedTuple

import numpy as np

from ugv.core.geometry import Floats, Mask, Points
from ugv.core.grid import Indices
from ugv.sensing.polar_scan import bearings
from ugv.sensing.sweep import Sweep

SAME_RANGE = 0.05  # m beyond a point, within which a beam has ended on the same thing
SAME_RANGE_SHARE = 0.03  # of its range, besides
HIDDEN = 0.025  # m short of a point, beyond which a beam has ended on something in front of it
RANGE_SLACK = 0.02  # m beyond the lidar's least range, in which its readings come and go
ASIDE = 0.025  # m to each side of a point that beams must pass too, since its place is uncertain


class Evidence(NamedTuple):
    """Each array has an item for each point."""

    offsets: Points  # from the lidar, along the axes of odom
    ranges: Floats
    bearing: Indices  # in the sweep's panorama
    beyond: Floats  # m past the point at which its beam ended; infinite if it did not
    in_view: Mask  # a beam could have met it: it is in the field, measurable and not hidden
    hit: Mask
    silent: Mask  # it is in view, and its beam returned nothing
    clear: Mask  # no beam near it ended there or sooner
    passed: Mask  # it is clear, and every one of those beams ended further on


def evidence(sweep: Sweep, points: Points, aside: float = ASIDE) -> Evidence:
    """The points are in odom."""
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
        passed=clear & view.answered_around(bearing, sector),
    )
