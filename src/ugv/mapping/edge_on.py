"""Finds the mapped walls that point at the lidar.

A beam that grazes a thin wall, such as an open door's leaf, is lost, and those beside it pass
through the wall's cells. That is no sign that the wall has gone.
"""

import numpy as np
from numpy.typing import NDArray

from ugv.core.geometry import Mask, Points

# Where to look for more of a cell's wall, in cells from it.
ALONG = np.arange(-12, 13, 2)  # the beam
ACROSS = np.arange(-1, 2)
LEAST_LENGTH = 7  # of those places along the beam; more than a person's legs could fill


def are_edge_on(evidence: NDArray[np.uint16], cells: Points, lidar: complex) -> Mask:
    """The cells and the lidar are given as column + i row of `evidence`."""
    beams = np.exp(1j * np.angle(cells - lidar))
    places = cells + beams * (ALONG[:, None] + 1j * ACROSS)[..., None]
    flat = np.rint(places.imag) * evidence.shape[1] + np.rint(places.real)
    is_wall = evidence.take(flat.astype(np.intp), mode="clip").any(axis=1)
    return np.asarray(is_wall.sum(axis=0) >= LEAST_LENGTH)
