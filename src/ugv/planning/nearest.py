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


def distance_to(marked: Mask, cell: float) -> Floats:
    """The Euclidean distance transform: the metres from each cell to the nearest marked one."""
    if not marked.any():
        return np.full(marked.shape, NO_WALLS)
    return np.asarray(ndimage.distance_transform_edt(~marked) * cell, float)
