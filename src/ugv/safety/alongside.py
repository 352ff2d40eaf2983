"""Crawling beside a wall that is too close for the margin, or seems so through the lidar's noise.

A robot that turns away from such a wall swings its tail towards it. So the wall is taken as a line,
and while the nose is leaving it the tail may use some of the gap.
"""

import math
from typing import NamedTuple

import numpy as np

from ugv.core.footprint import Footprint
from ugv.core.geometry import ORIGIN, Mask, Points, Pose, Twist
from ugv.safety.collision import free_time

BESIDE = 0.15  # m from the robot's side, within which a wall is looked for
WITHIN_WIDTH = 0.03  # m by which a slanted wall may cross the line of that side
FIRST_FIT = 0.04  # m from the median, within which points are used at first
BEYOND_ENDS = 0.3  # m past its nose and its tail, likewise
LEAST_POINTS = 10
STEEPEST = 0.35  # the wall's slope to the robot's axis
NOISIEST = 0.02  # m, the standard deviation of its points
LEAST_NOISE = 0.001  # m
ON_WALL = 4.5  # standard deviations
FITTED = 2.5  # within which points are used in the next fit
REFITS = 3
MEDIAN_TO_DEVIATION = 1.48  # for a normal distribution
KEPT_SHARE = 0.6  # of the gap
LEAST_GAP = 0.012  # m that is always kept
PARALLEL = 0.002  # m by which the nose may come nearer, and still count as keeping its distance


class Wall(NamedTuple):
    """In the robot's frame."""

    foot: complex  # a point on it
    normal: complex  # towards the robot
    rows: Mask  # of the points that lie on it

    def distances(self, points: Points) -> np.ndarray:
        return np.asarray(((points - self.foot) / self.normal).real)

    def room(self, pose: Pose) -> float:
        return float(self.distances(np.array(pose.point)))


def walls_alongside(points: Points, footprint: Footprint) -> list[Wall]:
    return [wall for side in (1, -1) if (wall := _wall(points, footprint, side))]


def free_time_alongside(
    twist: Twist,
    horizon: float,
    points: Points,
    walls: list[Wall],
    footprint: Footprint,
    margin: float,
) -> float:
    """As `free_time`, with the points of each wall moved on to its line."""
    others = ~np.any([wall.rows for wall in walls], axis=0)
    free = free_time(twist, horizon, points[others], footprint, margin)
    corners = footprint.corners
    nose = corners[corners.real * twist.vx > 0]
    nose_later = ORIGIN.advanced(twist, horizon).to_world(nose)
    for wall in walls:
        on_line = points[wall.rows] - wall.distances(points[wall.rows]) * wall.normal
        gap = wall.distances(corners).min()
        is_leaving = wall.distances(nose_later).min() > wall.distances(nose).min() - PARALLEL
        least = min(margin, max(KEPT_SHARE * gap, LEAST_GAP)) if is_leaving else margin
        free = min(free, free_time(twist, horizon, on_line, footprint, least) if gap > 0 else 0.0)
    return free


def _wall(points: Points, footprint: Footprint, side: int) -> Wall | None:
    """By least squares, refitted without the points that lie far off."""
    x, y = points.real, points.imag
    beside = side * y - footprint.width / 2
    on_side = side * y > 0
    strip = (beside > -WITHIN_WIDTH) & (beside < BESIDE)
    strip &= np.abs(x) < footprint.length / 2 + BEYOND_ENDS
    if strip.sum() < LEAST_POINTS:
        return None
    fitted = strip & (np.abs(y - np.median(y[strip])) < FIRST_FIT)
    slope = offset = noise = math.inf
    for _ in range(REFITS):
        if fitted.sum() < LEAST_POINTS or np.ptp(x[fitted]) < footprint.length / 2:
            return None
        slope, offset = np.polyfit(x[fitted], y[fitted], 1)
        off_line = np.abs(y - offset - slope * x)
        noise = max(MEDIAN_TO_DEVIATION * float(np.median(off_line[strip])), LEAST_NOISE)
        fitted = strip & (off_line < FITTED * noise)
    if abs(slope) > STEEPEST or noise > NOISIEST:
        return None
    along = complex(1, slope) / math.hypot(1, slope)
    return Wall(1j * offset, -side * 1j * along, on_side & (off_line < ON_WALL * noise))
