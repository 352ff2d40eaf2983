"""Detects thin obstacles that beams can miss, so that the grid is slow to erase them.

A chair's leg slips between two beams. A beam that grazes a thin wall, such as an open door's leaf,
is lost, and those beside it pass through the wall's cells.
"""

import numpy as np
from numpy.typing import NDArray

from ugv.core.arrays import angles_of, differences, rows_of
from ugv.core.geometry import Mask, Points
from ugv.sensing.clusters import JUMP

MAX_POST_WIDTH = 0.09  # m between the beams that pass on each side; a person's leg is wider

# Where to look for more of a cell's wall, in cells along the beam and across it.
ALONG = np.arange(-12, 13, 2)
ACROSS = np.arange(-1, 2)
LEAST_LENGTH = 7  # of those places along the beam; more than a person's legs could fill


def are_posts(hits: Points) -> Mask:
    """Which hits are on posts. `hits` are offsets from the lidar, in beam order."""
    ranges = np.abs(hits)
    rises = differences(ranges)
    firsts = rows_of(rises < -JUMP) + 1  # the first hit of each object in the foreground
    afters = rows_of(rises > JUMP) + 1
    firsts = firsts[firsts < afters.max(initial=0)]
    afters = afters[np.searchsorted(afters, firsts)]
    widths = np.abs(angles_of(hits[afters] * hits[firsts - 1].conj())) * ranges[firsts]
    marks = np.zeros(len(hits), bool)
    for first, after in zip(
        firsts[widths < MAX_POST_WIDTH], afters[widths < MAX_POST_WIDTH], strict=True
    ):
        marks[first:after] = True
    return marks


def are_edge_on(evidence: NDArray[np.uint16], cells: Points, lidar: complex) -> Mask:
    """Which cells are on a wall seen edge on. Positions are column + i · row of `evidence`."""
    beams = np.exp(1j * angles_of(cells - lidar))
    places = cells + beams * (ALONG[:, None] + 1j * ACROSS)[..., None]
    flat = np.rint(places.imag) * evidence.shape[1] + np.rint(places.real)
    is_wall = evidence.take(flat.astype(np.intp), mode="clip").any(axis=1)
    return np.asarray(is_wall.sum(axis=0) >= LEAST_LENGTH)
