"""Extrapolates walls into the lidar's least range, where the lidar cannot measure them."""

import math

import numpy as np

from ugv.core.geometry import NO_POINTS, Mask, Points
from ugv.sensing.polar_scan import bearings
from ugv.sensing.sweep import Sweep
from ugv.world.evidence import evidence

AT_LEAST_RANGE = 0.06  # m beyond the least range, within which a hit is at its edge
SILENCE = math.radians(10)  # between two hits, which is more than a few lost beams
ALONG = (0.1, 0.25)  # m of wall, least and most, from which its direction is fitted
WALL_SPACING = 0.02  # m between the extrapolated points
KEPT = 0.5  # m beyond the least range, within which extrapolated points are kept
KNOWN = 0.05  # m from a remembered point or a hit, within which that more exact point is used


def continued_walls(sweep: Sweep, remembered: Points, earlier: Points) -> Points:
    """Points in odom that continue each wall straight on, as far as its beams are silent.

    The `earlier` result's points stay until the lidar can check them.
    """
    seen = evidence(sweep, earlier)
    earlier = earlier[~seen.in_view & (seen.ranges < sweep.range_min + KEPT)]
    hits = sweep.hits - sweep.origin
    (rows,) = (np.abs(hits) < sweep.range_min + AT_LEAST_RANGE).nonzero()
    walls = [NO_POINTS]
    for way in (1, -1) if len(rows) else ():
        turns = np.abs(np.angle(hits.take(rows + way, mode="wrap") / hits[rows]))
        for row in rows[turns > SILENCE]:
            behind = np.roll(hits, -row)[::-1] if way > 0 else np.roll(hits, -row - 1)
            walls.append(_continued(sweep, complex(hits[row]), behind))
    points = sweep.pose.to_world(np.concatenate(walls) + sweep.origin)
    points = points[~_is_explained(sweep, points, remembered)]
    is_replaced = np.abs(earlier[:, None] - points).min(axis=1, initial=np.inf) < WALL_SPACING
    points = np.concatenate([earlier[~is_replaced], points])
    beyond = evidence(sweep, points).beyond
    return np.asarray(points[np.isinf(beyond) | (beyond < KNOWN)])


def _is_explained(sweep: Sweep, points: Points, remembered: Points) -> Mask:
    """Which points are on a beam that a known obstacle, such as a door jamb, may have silenced."""
    lidar = sweep.pose.to_world(sweep.origin)
    near = remembered[np.abs(remembered - lidar) < sweep.range_min + AT_LEAST_RANGE] - lidar
    along_beams = near * np.exp(-1j * np.angle(points - lidar))[:, None]
    return np.asarray(((along_beams.real > 0) & (np.abs(along_beams.imag) < KNOWN)).any(axis=1))


def _continued(sweep: Sweep, end: complex, behind: Points) -> Points:
    """Extend one wall past its hit `end`. `behind` has the other hits, the one next to `end` first.

    All points are offsets from the lidar.
    """
    wall = np.append(end, behind[: (np.abs(behind - end) > ALONG[1]).argmax()])
    if abs(wall[-1] - end) < ALONG[0]:
        return NO_POINTS
    middle = wall.mean()
    along = np.exp(0.5j * np.angle(((wall - middle) ** 2).sum()))  # its principal axis
    reach = ((end - middle) / along).real
    steps = np.arange(abs(reach) + WALL_SPACING, abs(reach) + 2 * sweep.range_min, WALL_SPACING)
    points = middle + np.sign(reach) * along * steps
    is_unseen = np.abs(points) < sweep.range_min + AT_LEAST_RANGE
    is_unseen &= sweep.polar.silent[bearings(points)] | (np.abs(points - end) < AT_LEAST_RANGE)
    return np.asarray(points[np.logical_and.accumulate(is_unseen)], complex)
