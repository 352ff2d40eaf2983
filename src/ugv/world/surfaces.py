"""Smooths a scan's hits along their surfaces, and finds the tangents. Hits are in beam order."""

import math

import numpy as np

from ugv.core.arrays import differences
from ugv.core.geometry import Floats, Points
from ugv.sensing.lines import WALL_NEIGHBOURS, straightened

# A lidar's noise may be half of the guard's margin, but near the robot its beams are dense.
SMOOTHING_REACH = 0.035  # m along a surface, to each side of a hit
MEDIAN_OF = 3  # hits in the median filter on ranges
MEDIAN_GATE = 0.07  # m from the median, within which a range is only noisy, and not an obstacle
SURFACE_STEP = 0.06  # m of range between two hits, beyond which they are on different surfaces
GAP = 0.1  # m between two hits, beyond which the same holds; it leaves room for lost beams

# A surface's tangent is taken from three hits.
TANGENT_SPAN = math.radians(1.2)  # between one hit and the next
LEAST_CHORD = 0.05  # m from the first hit to the last
UNEVEN = 0.25  # share of the chord by which the second may be off its middle; more is a range jump
TANGENT_REACH = 1.5  # m from the lidar, within which tangents are found


def smoothed(hits: Points, lidar: complex, step: float) -> Points:
    """Move each hit on to its surface's line, or to its neighbours' mean where beams are dense."""
    if len(hits) < MEDIAN_OF:
        return hits
    rows, ranges = np.arange(len(hits)), np.abs(hits - lidar)
    around = np.clip(rows + np.arange(MEDIAN_OF)[:, None] - MEDIAN_OF // 2, 0, len(hits) - 1)
    medians = np.sort(ranges[around], axis=0)[MEDIAN_OF // 2]
    medians = np.where(np.abs(medians - ranges) < MEDIAN_GATE, medians, ranges)
    beams = (hits - lidar) / ranges
    hits = lidar + beams * medians
    straight = straightened(hits, lidar)
    steps = differences(np.abs(straight - lidar))
    breaks = (np.abs(steps) > SURFACE_STEP) | (np.abs(differences(straight)) > GAP)
    surface = np.concatenate([[0], np.cumsum(breaks)])
    first = np.searchsorted(surface, surface)
    last = np.searchsorted(surface, surface, side="right") - 1
    dense = (SMOOTHING_REACH / (step * np.maximum(ranges, SMOOTHING_REACH))).astype(np.intp)
    aside = np.minimum(dense, np.minimum(rows - first, last - rows))
    sums = np.concatenate([[0], np.cumsum(hits)])
    means = (sums[rows + aside + 1] - sums[rows - aside]) / (2 * aside + 1)
    # Doing both would round a door's jamb off by twice as much.
    smooth = np.where(aside > WALL_NEIGHBOURS, means, straight)
    # A corner that juts out must stay, so no hit retreats by more than noise could explain.
    farthest = medians + _noise(ranges)
    return np.asarray(np.where(np.abs(smooth - lidar) > farthest, lidar + beams * farthest, smooth))


def _noise(ranges: Floats) -> float:
    """The standard deviation of a range, from the median of the second differences."""
    return float(np.median(np.abs(np.diff(ranges, 2)))) / (0.6745 * math.sqrt(6))


def tangents(hits: Points, lidar: complex, step: float) -> Points:
    """Unit vectors along the near surfaces that are seen at a slant, and zero elsewhere."""
    skip = max(round(TANGENT_SPAN / step), 1)
    first, middle, last = hits[: -2 * skip], hits[skip:-skip], hits[2 * skip :]
    lengths = np.abs(last - first)
    even = (lengths > LEAST_CHORD) & (np.abs(middle - (first + last) / 2) < UNEVEN * lengths)
    (rows,) = (even & (np.abs(middle - lidar) < TANGENT_REACH)).nonzero()
    found = np.zeros(len(hits), complex)
    for shift in (0, 2 * skip, skip):
        found[rows + shift] = (last - first)[rows] / lengths[rows]
    return found
