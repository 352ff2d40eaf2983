"""Point clouds for scan matching: evenly thinned points, with normals where they form lines."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ugv.core.arrays import angles_of, differences, rows_of
from ugv.core.geometry import NO_POINTS, Floats, Points, Pose, xy
from ugv.sensing.lines import fit_lines
from ugv.sensing.sweep import Sweep

MAX_CLOUD_RANGE = 20.0  # m from the lidar
POINT_SPACING = 0.05  # m of surface averaged into one point
GAP = 1.5 * POINT_SPACING  # m between two hits, across which they are not averaged
MOST_CLOUD_POINTS = 300  # a larger scene is thinned further
VOXEL_SIZE = 0.05  # m; where clouds overlap, one point is kept per square of this size

# A point's normal comes from a line fitted through it and its neighbours in the scan.
NEIGHBOURS = 2  # to each side
LEAST_ON_LINE = 3  # points
LINE_SCATTER = 0.012  # m of scatter allowed about the line
LINE_SCATTER_SHARE = 0.003  # of the range, allowed in addition
MAX_VARIANCE_RATIO = 0.1  # of the variance across the line to that along it
LEAST_INCIDENCE = 0.1  # sine of the beam's angle to a line; below it, the line is a range jump

# A point with no normal borrows that of a nearby point, if it lies on that point's line.
BESIDE_LINE = 0.3  # m from the point that has a normal
MAX_OFF_LINE = 0.05  # m from that point's line

# A possible person is a short run of points near the robot, with a gap at each end.
PERSON_GAP = 0.25  # m
PERSON_WIDTH = 0.65  # m
PERSON_WITHIN = 3.0  # m from the robot
MOST_PEOPLE = 0.25  # share of a scan; more is furniture


class Cloud(NamedTuple):
    """Points and their unit normals, as complex numbers. A normal of 0 means none.

    Normals face the lidar, so the two sides of a thin wall stay apart.
    """

    points: Points
    normals: Points
    phases: Floats  # each point's place in its scan, from -½ to ½

    def moved(self, pose: Pose) -> "Cloud":
        turned = self.normals * cmath.rect(1.0, pose.yaw)
        return Cloud(pose.to_world(self.points), turned, self.phases)

    def part(self, rows: np.ndarray) -> "Cloud":
        return Cloud(self.points[rows], self.normals[rows], self.phases[rows])

    def sparser(self, most: int = 2 * MOST_CLOUD_POINTS) -> "Cloud":
        return self.part(np.arange(0, len(self.points), len(self.points) // most + 1))


NO_CLOUD = Cloud(NO_POINTS, NO_POINTS, np.zeros(0))


def cloud_of(sweep: Sweep) -> Cloud:
    """The point cloud of a sweep, in the robot's frame."""
    within = np.abs(sweep.hits - sweep.origin) < MAX_CLOUD_RANGE
    if np.count_nonzero(within) < LEAST_ON_LINE:
        return NO_CLOUD
    offsets, phases = _averaged(sweep.hits[within] - sweep.origin, sweep.phases[within], sweep.step)
    return Cloud(offsets + sweep.origin, _normals(offsets), phases)


def joined(clouds: Sequence[Cloud]) -> Cloud:
    return Cloud(*map(np.concatenate, zip(NO_CLOUD, *clouds, strict=True)))


def thinned(cloud: Cloud) -> Cloud:
    """Keep the first point per voxel and direction of normal (one of four quadrants, or none)."""
    columns = np.floor(cloud.points.real / VOXEL_SIZE).astype(np.int64)
    rows = np.floor(cloud.points.imag / VOXEL_SIZE).astype(np.int64)
    quarter = np.rint(angles_of(cloud.normals) / (math.pi / 2)).astype(np.int64) % 4
    facing = np.where(cloud.normals == 0, 4, quarter)
    _, first = np.unique((columns << 32) + (rows << 3) + facing, return_index=True)
    return cloud.part(first)


def wall_normals(cloud: Cloud) -> Points:
    """The cloud's normals, with those that noise or sparseness left out filled in from the wall."""
    points, normals, _ = cloud
    lined, loose = rows_of(normals != 0), rows_of(normals == 0)
    tree = cKDTree(xy(points[lined]), balanced_tree=False, compact_nodes=False)
    gaps, nearest = tree.query(xy(points[loose]), distance_upper_bound=BESIDE_LINE)
    loose, beside = loose[np.isfinite(gaps)], lined[nearest[np.isfinite(gaps)]]
    off_line = ((points[loose] - points[beside]) * normals[beside].conj()).real
    filled = normals.copy()
    filled[loose] = normals[beside] * (np.abs(off_line) < MAX_OFF_LINE)
    return filled


def without_people(scan: Cloud) -> Cloud:
    """Drop possible people, and so posts too. `scan` is in the robot's frame, in beam order."""
    points = scan.points
    starts = rows_of(np.abs(np.diff(points, prepend=np.inf)) > PERSON_GAP)
    counts = np.diff(starts, append=len(points))
    widths = np.maximum.reduceat(np.abs(points - np.repeat(points[starts], counts)), starts)
    may_be_person = (widths < PERSON_WIDTH) & (np.abs(points[starts]) < PERSON_WITHIN)
    dropped = np.repeat(may_be_person, counts)
    return scan if dropped.mean() > MOST_PEOPLE else scan.part(~dropped)


def _averaged(offsets: Points, phases: Floats, step: float) -> tuple[Points, Floats]:
    """Cut the hits into runs about POINT_SPACING long, and at every gap, and average each run."""
    swept = (np.abs(offsets) * step).cumsum()  # noise would lengthen the way from hit to hit
    spacing = max(POINT_SPACING, swept[-1] / MOST_CLOUD_POINTS)
    run = (swept / spacing).astype(int)
    cut = (run[1:] != run[:-1]) | (np.abs(differences(offsets)) > GAP)
    bounds = np.concatenate([[0], rows_of(cut) + 1, [len(offsets)]])
    starts = bounds[:-1]
    counts = differences(bounds)
    means = np.asarray(np.add.reduceat(offsets, starts) / counts, complex)
    return means, np.add.reduceat(phases, starts) / counts


def _normals(offsets: Points) -> Points:
    normals, _, along, across, counts = fit_lines(offsets, NEIGHBOURS)
    ranges = np.abs(offsets)
    facing = -(offsets * normals.conj()).real / ranges
    flat = (across < (LINE_SCATTER + LINE_SCATTER_SHARE * ranges) ** 2) & (
        across < MAX_VARIANCE_RATIO * along
    )
    on_line = (counts >= LEAST_ON_LINE) & flat & (np.abs(facing) > LEAST_INCIDENCE)
    return np.where(on_line, normals * np.sign(facing), 0)
