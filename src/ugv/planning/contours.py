"""Wall following for coverage: contours of equal clearance round the reachable floor."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ugv.core.geometry import NO_POINTS, Mask, Points, resampled
from ugv.core.grid import Indices
from ugv.planning.costmap import Costmap

CONTOUR_SPACING = 0.04  # m between the points of a pass
SHORTEST_STRETCH = 0.3  # m of a stretch that is worth driving
BRIDGE = 0.6  # m of a finished stretch that is driven through
LOOP_OVERLAP = 1.4  # m by which a loop passes its start, to cover where it merged and will leave
RUN_ON = 0.9  # m by which a stretch passes its end, for the same reason
STUB = 1.5  # m at the end of a stretch, that would not be worth coming back for
TANGENT_POINTS = 3  # along a loop, over which its direction is judged
LEAST_FALL = 1e-9  # m of clearance across an edge, to keep a divisor from being zero

_SIDES = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])  # rows and columns, in turning order


def contours(costmap: Costmap, level: float) -> Iterator[tuple[Points, Mask]]:
    """Closed loops by marching squares, and for each point whether a wall is what bounds it."""
    inside = costmap.reachable & (costmap.clearance >= level)
    edges = _boundary(inside)
    onward = dict(enumerate(_next_edges(inside, edges).tolist()))
    for first in range(len(edges)):
        loop = []
        edge = first
        while edge in onward:
            loop.append(edge)
            edge = onward.pop(edge)
        if len(loop) > len(_SIDES):  # round more than a single cell
            yield _crossings(costmap, edges[loop], level)


def _boundary(inside: Mask) -> Indices:
    """Every edge between a cell that is inside and one that is not: its row, column and side."""
    faces_out = [inside & ~np.roll(inside, -side, (0, 1)) for side in _SIDES]
    return np.argwhere(np.stack(faces_out, axis=-1))


def _next_edges(inside: Mask, edges: Indices) -> Indices:
    """The index of the edge that follows each edge, with the outside on the same hand."""
    cells = edges[:, :2]
    sides = edges[:, 2]
    ahead = cells + _SIDES[(sides + 1) % 4]
    diagonal = ahead + _SIDES[sides]
    is_convex = ~inside[tuple(ahead.T)]
    is_concave = ~is_convex & inside[tuple(diagonal.T)]

    following = np.column_stack([ahead, sides])  # straight on
    following[is_convex] = np.column_stack([cells, (sides + 1) % 4])[is_convex]
    following[is_concave] = np.column_stack([diagonal, (sides - 1) % 4])[is_concave]
    shape = (*inside.shape, len(_SIDES))
    numbers = np.ravel_multi_index(tuple(edges.T), shape)  # which are in order
    return np.asarray(np.searchsorted(numbers, np.ravel_multi_index(tuple(following.T), shape)))


def _crossings(costmap: Costmap, loop: Indices, level: float) -> tuple[Points, Mask]:
    """Where the clearance falls to `level` across each edge, and whether it does so at all."""
    rows, columns, sides = loop.T
    down, across = _SIDES[sides].T
    inner = (rows, columns)
    outer = (rows + down, columns + across)
    here, there = costmap.clearance[inner], costmap.clearance[outer]
    walled = there < level
    share = np.where(walled, (here - level) / np.maximum(here - there, LEAST_FALL), 0.0)
    centres = costmap.centres
    return centres[inner] + share * (centres[outer] - centres[inner]), walled


class WallLines:
    """The contours at one level of clearance. `points` has those of every loop in turn."""

    def __init__(self, costmap: Costmap, level: float) -> None:
        self._costmap = costmap
        self._loops = [_evenly_spaced(*loop) for loop in contours(costmap, level)]
        self.points = np.concatenate([NO_POINTS, *(points for points, _ in self._loops)])

    def stretch(self, wanted: Mask, allowed: Mask, facing: complex) -> Points | None:
        """The nearest stretch along a wall whose points are `wanted`, in the order to drive it."""
        costmap = self._costmap
        best = None
        least_cost = math.inf
        for points, walled in self._loops:
            own, wanted = np.split(wanted, [len(points)])
            is_open, allowed = np.split(allowed, [len(points)])
            if not own.any():
                continue
            worthwhile = _opened(walled & own, SHORTEST_STRETCH)
            skipped = _opened(~worthwhile, BRIDGE)
            needed = walled & ~skipped
            if not needed.any():
                continue
            costs = np.where(needed, costmap.costs[costmap.cells(points)], np.inf)
            nearest = costs.argmin()
            if costs[nearest] < least_cost:
                least_cost = costs[nearest]
                points = np.roll(points, -nearest)
                needed, is_open = np.roll([needed, is_open & walled], -nearest, axis=1)
                is_whole = needed.all()
                best = (
                    _whole_loop(points, facing) if is_whole else _stretch(points, needed, is_open)
                )
        return best


def _evenly_spaced(loop: Points, walled: Mask) -> tuple[Points, Mask]:
    """The loop and its `walled` flags, resampled at CONTOUR_SPACING."""
    closed = np.r_[loop, loop[0]]
    points = resampled(closed, CONTOUR_SPACING)[:-1]
    stations = np.r_[0, np.cumsum(np.abs(np.diff(closed)))]
    even_stations = np.linspace(0, stations[-1], len(points), endpoint=False)
    return points, np.interp(even_stations, stations[:-1], walled) > 0.5


def _whole_loop(points: Points, facing: complex) -> Points:
    """The loop from its first point round and a little past it, the way that the robot faces."""
    count = len(points) + round(LOOP_OVERLAP / CONTOUR_SPACING)
    onward = np.resize(points, count)
    tangent = onward[TANGENT_POINTS] - onward[0]
    if (tangent / facing).real >= 0:
        return onward
    return np.resize(np.roll(points[::-1], 1), count)


def _stretch(points: Points, needed: Mask, allowed: Mask) -> Points:
    """The needed run that the loop's first point is in, driven towards its farther end."""
    # How many points are needed each way round, before one that is not.
    forth = int(needed.argmin())
    back = int(needed[::-1].argmin())
    way = 1 if forth > back else -1
    first, last = (-back, forth - 1)[::way]
    # Starting just inside a run would leave a stub, so then it starts from its nearer end.
    first *= min(forth, back) * CONTOUR_SPACING < STUB
    beyond = allowed.take(last + way * np.arange(1, round(RUN_ON / CONTOUR_SPACING)), mode="wrap")
    last += way * int(np.logical_and.accumulate(beyond).sum())
    return points.take(np.arange(first, last + way, way), mode="wrap")


def _opened(marks: Mask, length: float) -> Mask:
    """A morphological opening: drop the true runs round the loop that are shorter than `length`."""
    size = int(length / CONTOUR_SPACING)
    if size % 2 == 0:
        size += 1  # so that the window has a middle
    eroded = ndimage.minimum_filter1d(marks, size, mode="wrap")
    return np.asarray(ndimage.maximum_filter1d(eroded, size, mode="wrap"), bool)
