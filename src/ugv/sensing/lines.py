"""Fits local lines to a scan's hits, giving SLAM and the world model normals and smooth walls."""

from typing import NamedTuple

import numpy as np

from ugv.core.arrays import angles_of, differences
from ugv.core.geometry import Floats, Points

LINK = 0.2  # m within which consecutive hits are neighbours
LINK_SHARE = 0.15  # of their range, if that is more
WALL_NEIGHBOURS = 4  # to each side
ROUGHEST = 2.2  # times the scan's usual scatter; more is a corner, or a leg beside the wall


class LineFits(NamedTuple):
    """For each point, the line through it and its neighbours."""

    normals: Points  # unit vectors, of either sign
    residuals: Floats  # m from the line to the point, along the normal
    along: Floats  # m²; the variance of the points along the line
    across: Floats  # m²; their variance across it
    counts: Floats


def fit_lines(offsets: Points, neighbours: int) -> LineFits:
    """Fit a line through each point and its `neighbours` on either side, by principal components.

    For complex offsets d from the points' mean, the line runs along √Σd², and the variances along
    and across it are (Σ|d|² ± |Σd²|) / 2n.
    """
    breaks = np.abs(differences(offsets)) > np.maximum(LINK, LINK_SHARE * np.abs(offsets[1:]))
    chain = np.concatenate([[0], breaks.cumsum()])
    around = np.arange(len(offsets)) + np.arange(-neighbours, neighbours + 1)[:, None]
    rows = np.minimum(np.maximum(around, 0), len(offsets) - 1)
    linked = (rows == around) & (chain[rows] == chain)
    counts = linked.sum(axis=0)

    nearby = np.where(linked, offsets[rows] - offsets, 0)
    to_mean = nearby.sum(axis=0) / counts
    spread = np.where(linked, nearby - to_mean, 0)
    square = (spread**2).sum(axis=0)
    total = (spread.real**2 + spread.imag**2).sum(axis=0)
    along = (total + np.abs(square)) / (2 * counts)
    across = (total - np.abs(square)) / (2 * counts)
    normals = 1j * np.exp(0.5j * angles_of(square))
    return LineFits(normals, -(to_mean * normals.conj()).real, along, across, counts)


def straightened(hits: Points, lidar: complex) -> Points:
    """The hits, with those on a straight wall projected on to its line to remove their noise."""
    if len(hits) <= 2 * WALL_NEIGHBOURS:
        return hits
    lines = fit_lines(hits - lidar, WALL_NEIGHBOURS)
    on_wall = lines.across < ROUGHEST**2 * np.median(lines.across)
    return np.asarray(hits - on_wall * lines.residuals * lines.normals, complex)
