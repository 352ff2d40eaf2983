"""A charger's outline in a scan, and the search for that outline in a later scan."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, optimize
from scipy.spatial import cKDTree

from ugv.config.sensors import Lidar
from ugv.core.geometry import NO_POINTS, Floats, Points, Pose, xy
from ugv.core.samples import Scan

OUTLINE_REACH = 0.35  # m from the contacts, within which a point may be on the charger
AT_CONTACTS = 0.06  # m from them, within which the outline must begin
OUTLINE_GAP = 0.035  # m between neighbouring points, beyond which another object begins
OUTLINE_SPACING = 0.005  # m
LEAST_OUTLINE = 0.08  # m of width

SEARCH = (0.12, 0.12, 0.2)  # m, m and rad by which a charger may have been shifted
SEARCH_STEPS = (13, 13, 5)
FAR = 0.025  # m; a point further from its nearest neighbour costs no more
SHIFT_COST = 0.05  # for a shift as large as the search, so that a bare wall leaves it in place
TURN_COST = 0.8  # for each radian, since the map gives the heading better than a noisy face does
MOST_MISFIT = 0.25  # share of the outline, or of the points level with it, that may be that far


def still_scan(scans: Sequence[Scan], mount: Lidar) -> Points:
    """The median of scans taken at rest, in the robot's frame and in order of bearing."""
    angles, ranges = [], []
    for scan in scans:
        is_valid = (scan.ranges > max(scan.range_min, 0.0)) & (scan.ranges < scan.range_max)
        angles.append(scan.angle_min + scan.angle_increment * np.flatnonzero(is_valid))
        ranges.append(scan.ranges[is_valid])
    angle, distance = np.concatenate(angles), np.concatenate(ranges)
    beams = np.rint((angle - scans[0].angle_min) / abs(scans[0].angle_increment)).astype(int)
    beams -= beams.min(initial=0) - 1
    kept = np.flatnonzero(np.bincount(beams) > len(scans) / 4)
    if not len(kept):
        return NO_POINTS
    bearings = ndimage.mean(angle, beams, kept) * (-1 if mount.upside_down else 1)
    medians = ndimage.median_filter(ndimage.median(distance, beams, kept), 3)  # which keeps edges
    points = mount.pose.to_world(medians * np.exp(1j * bearings))
    return np.asarray(points[np.angle(points - mount.pose.point).argsort()], complex)


def outline_at(contacts: complex, scan: Points, origin: complex) -> Points:
    """The unbroken run of a scan that passes the contacts, from them. Empty if it is hidden.

    The middle of the charger's face may be within the least range of the lidar, which is at
    `origin`. The face is taken to be straight there.
    """
    scan = scan[(np.abs(scan - contacts) < OUTLINE_REACH) & ((scan - contacts).real > -AT_CONTACTS)]
    if len(scan) < 2:
        return NO_POINTS
    points = scan[np.angle(scan - origin).argsort()] - contacts
    ranges = np.abs(points + contacts - origin)
    is_hidden = np.maximum(ranges[1:], ranges[:-1]) < ranges.min() + OUTLINE_GAP
    runs = np.r_[0, np.cumsum((np.abs(np.diff(points)) > OUTLINE_GAP) & ~is_hidden)]
    run = points[runs == runs[np.abs(points).argmin()]]
    along = np.r_[0, np.cumsum(np.abs(np.diff(run)))]
    even = np.interp(np.arange(0, along[-1], OUTLINE_SPACING), along, run)
    is_face = np.ptp(run.imag) > LEAST_OUTLINE and np.abs(even).min() < AT_CONTACTS
    return np.asarray(even, complex) if is_face else NO_POINTS


def find_outline(outline: Points, points: Points) -> Pose | None:
    """The shift that lays the outline on the points; None if there is no such object there.

    The cost goes both ways: the outline needs points, and points level with the outline need to
    be on it. The second rule finds a flat face's ends, and tells that face from the wall behind.
    """
    points = points[np.abs(points) < OUTLINE_REACH + 2 * SEARCH[0]]
    if not len(points):
        return None
    outline_tree, scan_tree = cKDTree(xy(outline)), cKDTree(xy(_densified(points)))
    nearest, furthest = outline.real.min() - FAR, outline.real.max() + FAR

    def gaps(shift: Floats) -> tuple[Floats, Floats]:
        pose = Pose(*shift)
        local = pose.to_local(points)
        is_level = (nearest < local.real) & (local.real < furthest)
        level = local[is_level & (np.abs(local) < OUTLINE_REACH)]
        to_outline = outline_tree.query(xy(level))[0] if len(level) else np.array([FAR])
        return scan_tree.query(xy(pose.to_world(outline)))[0], to_outline

    def cost(shift: Floats) -> float:
        misfit = sum(np.minimum(each / FAR, 1).mean() for each in gaps(shift)) / 2
        return float(
            misfit + SHIFT_COST * np.square(shift / SEARCH).sum() + TURN_COST * abs(shift[2])
        )

    grid = [slice(-most, most, n * 1j) for most, n in zip(SEARCH, SEARCH_STEPS, strict=True)]
    best = optimize.brute(cost, grid, finish=None)
    for _ in range(2):  # the cost is nearly flat along a face, so that way is searched in full
        steps = np.vstack([np.zeros(3), np.diag(np.divide(SEARCH, SEARCH_STEPS))])
        options = {"initial_simplex": best + steps, "xatol": 5e-4}
        best = optimize.minimize(cost, best, method="Nelder-Mead", options=options).x
        along = np.arange(-SEARCH[1], SEARCH[1], OUTLINE_SPACING / 2)
        moved = Pose(*best).to_world(1j * along)
        best = min((np.array([z.real, z.imag, best[2]]) for z in moved), key=cost)
    fits = all((each >= FAR).mean() < MOST_MISFIT for each in gaps(best))
    return Pose(*best.tolist()) if fits else None


def _densified(points: Points) -> Points:
    """The points, and more along each surface, so that the gaps between beams cost nothing."""
    steps = np.diff(points)
    is_joined = np.abs(steps) < OUTLINE_GAP
    between = points[:-1][is_joined, None] + steps[is_joined, None] * np.arange(1, 4) / 4
    return np.concatenate([points, between.ravel()])
