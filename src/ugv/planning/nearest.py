"""Nearest-neighbour distances for points and grid cells, and the sizes of clusters of points."""

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ugv.core.geometry import Floats, Mask, Points, xy

NO_WALLS = 1e3  # m of clearance on a map that has no walls


def distances(points: Points, to: Points | list[complex], within: float) -> Floats:
    """The distance from each point to the nearest of `to`; infinite beyond `within`."""
    found = np.full(len(points), np.inf)
    # One set is often a small patch, and the other a whole floor or a long trail.
    others = np.asarray(to, complex)
    others = others[_in_box_round(others, points, within)]
    if len(others):
        asked = _in_box_round(points, others, within)
        tree = cKDTree(xy(others), balanced_tree=False, compact_nodes=False)
        found[asked], _ = tree.query(xy(points[asked]), distance_upper_bound=within)
    return found


def _in_box_round(points: Points, others: Points, margin: float) -> Mask:
    """Which points are within `margin` of the others' bounding box."""
    inside = np.ones(len(points), bool)
    for own, theirs in ((points.real, others.real), (points.imag, others.imag)):
        inside &= own >= theirs.min(initial=np.inf) - margin
        inside &= own <= theirs.max(initial=-np.inf) + margin
    return inside


class ToDo:
    """Which of some points are more than `reach` from all the `passes`, a list that may grow."""

    def __init__(self, points: Points, passes: list[complex], reach: float) -> None:
        self._points = points
        self._passes = passes
        self._reach = reach
        self._passes_seen = 0
        self._left = np.ones(len(points), bool)

    def mark_done(self, places: list[complex], reach: float) -> None:
        self._left[self._left] = np.isinf(distances(self._points[self._left], places, reach))

    def left(self) -> Mask:
        self.mark_done(self._passes[self._passes_seen :], self._reach)
        self._passes_seen = len(self._passes)
        return self._left


def distance_to(marked: Mask, cell: float, step: int = 1) -> Floats:
    """The Euclidean distance transform: the metres from each cell to the nearest marked one.

    With a `step`, the result has only every `step`th row and column.
    """
    if not marked.any():
        return np.full(marked[::step, ::step].shape, NO_WALLS)
    # scipy's own way from the nearest cells to their distances takes as long as finding them.
    nearest = ndimage.distance_transform_edt(~marked, return_distances=False, return_indices=True)
    rows, columns = np.ogrid[: marked.shape[0] : step, : marked.shape[1] : step]
    down = nearest[0, ::step, ::step] - rows
    across = nearest[1, ::step, ::step] - columns
    return np.asarray(np.sqrt(down**2 + across**2) * cell, float)


def cluster_sizes(points: Points, cell: float) -> Floats:
    """For each point, the extent of its cluster. A gap of up to two cells does not split one."""
    if not len(points):
        return np.zeros(0)
    places = xy(points)
    cells = tuple(((places - places.min(axis=0)) / cell).astype(int).T)
    marks = np.zeros([axis.max() + 1 for axis in cells], bool)
    marks[cells] = True
    labels, count = ndimage.label(ndimage.maximum_filter(marks, 3), np.ones((3, 3)))
    things = labels[cells]
    least, most = np.full((count + 1, 2), np.inf), np.full((count + 1, 2), -np.inf)
    np.minimum.at(least, things, places)
    np.maximum.at(most, things, places)
    return np.asarray((most - least).max(axis=1)[things])
