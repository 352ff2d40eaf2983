"""How far each point, or each cell, is from the nearest of some others."""

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ugv.core.geometry import Floats, Mask, Points, xy

NO_WALLS = 1e3  # m of clearance on a map that has no walls


class Places:
    """Indexed, to be asked often how near they are."""

    def __init__(self, places: list[complex]) -> None:
        pairs = np.array(places, complex).view(float).reshape(-1, 2)
        self._tree = cKDTree(pairs, balanced_tree=False, compact_nodes=False)

    def distances(self, points: Points, within: float) -> Floats:
        """To the nearest; infinite beyond `within`."""
        nearest, _ = self._tree.query(xy(points), distance_upper_bound=within)
        return np.asarray(nearest, float)


def distances(points: Points, to: list[complex], within: float) -> Floats:
    """To the nearest of `to`; infinite beyond `within`."""
    return Places(to).distances(points, within) if to else np.full(len(points), np.inf)


def distance_to(marked: Mask, cell: float, step: int = 1) -> Floats:
    """The Euclidean distance transform: the metres from each cell to the nearest marked one.

    With a `step`, only from every so many rows and columns.
    """
    if not marked.any():
        return np.full(marked[::step, ::step].shape, NO_WALLS)
    # scipy's own way from the nearest cells to their distances takes as long as finding them.
    nearest = ndimage.distance_transform_edt(~marked, return_distances=False, return_indices=True)
    rows, columns = np.ogrid[: marked.shape[0] : step, : marked.shape[1] : step]
    down = nearest[0, ::step, ::step] - rows
    across = nearest[1, ::step, ::step] - columns
    return np.asarray(np.sqrt(down**2 + across**2) * cell, float)
