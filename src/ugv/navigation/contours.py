"""The pass along the walls: lines of equal clearance round the floor that the robot can reach."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from ugv.geometry import Mask, Points, resampled
from ugv.navigation.terrain import Terrain

SPACING = 0.04  # m
SHORTEST, BRIDGE = 0.3, 0.6  # m: of a stretch worth driving, and of a finished one driven through
OVERLAP = 0.4  # m by which a loop passes its start, to cover where it merged
_SIDES = ((1, 0), (0, 1), (-1, 0), (0, -1))  # rows and columns to the neighbour, in turning order


def contours(terrain: Terrain, level: float) -> Iterator[tuple[Points, Mask]]:
    """Closed loops by marching squares, and for each point whether a wall is what bounds it."""
    clearance, centres = terrain.clearance, terrain.centres
    inside = terrain.reachable & (clearance >= level)
    edges = {
        (row, column, side)
        for side, (down, across) in enumerate(_SIDES)
        for row, column in np.argwhere(inside & ~np.roll(inside, (-down, -across), (0, 1))).tolist()
    }
    for first in sorted(edges):
        loop, edge = [], first
        while edge in edges:
            edges.remove(edge)
            loop.append(edge)
            row, column, side = edge
            (down, across), onward = _SIDES[side], (side + 1) % 4
            ahead = (row + _SIDES[onward][0], column + _SIDES[onward][1])
            if not inside[ahead]:
                edge = (row, column, onward)
            elif inside[ahead[0] + down, ahead[1] + across]:
                edge = (ahead[0] + down, ahead[1] + across, (side - 1) % 4)
            else:
                edge = (*ahead, side)
        if len(loop) > 4:
            rows, columns, sides = np.array(loop).T
            outer = (rows + np.array(_SIDES)[sides, 0], columns + np.array(_SIDES)[sides, 1])
            here, there = clearance[rows, columns], clearance[outer]
            share = np.where(there < level, (here - level) / np.maximum(here - there, 1e-9), 0.0)
            yield (
                centres[rows, columns] + share * (centres[outer] - centres[rows, columns]),
                there < level,
            )


def wall_stroke(
    terrain: Terrain, level: float, wanted: Callable[[Points], Mask], facing: complex
) -> Points | None:
    """The nearest stretch along a wall that is still `wanted`, in the order to drive it."""
    best: tuple[float, Points] | None = None
    for loop, walled in contours(terrain, level):
        points = resampled(np.r_[loop, loop[0]], SPACING)[:-1]
        stations = np.r_[0, np.cumsum(np.abs(np.diff(np.r_[loop, loop[0]])))]
        walled = (
            np.interp(
                np.linspace(0, stations[-1], len(points), endpoint=False), stations[:-1], walled
            )
            > 0.5
        )
        needed = _opened(walled & wanted(points), SHORTEST)
        needed = walled & ~_opened(~needed, BRIDGE)
        if not needed.any():
            continue
        costs = np.where(needed, terrain.costs[terrain.cells(points)], np.inf)
        if (best and costs.min() >= best[0]) or not np.isfinite(costs.min()):
            continue
        points, needed = np.roll(points, -costs.argmin()), np.roll(needed, -costs.argmin())
        if needed.all():
            stroke = np.resize(points, len(points) + round(OVERLAP / SPACING))
            onward = ((stroke[3] - stroke[0]) / facing).real >= 0
            best = (
                costs.min(),
                stroke if onward else np.resize(np.roll(points[::-1], 1), len(stroke)),
            )
        else:
            forth, back = int(needed.argmin()), int(needed[::-1].argmin())
            run = np.roll(points, back)[: back + forth]
            # Starting just inside a run would leave a stub that is not worth coming back for.
            if min(forth, back) * SPACING < 1.5:
                best = (costs.min(), run if forth > back else run[::-1])
            else:
                best = (costs.min(), run[back:] if forth > back else run[back::-1])
    return best[1] if best else None


def _opened(marks: Mask, length: float) -> Mask:
    """Without the runs round the loop that are shorter than `length`."""
    size = int(length / SPACING) | 1
    eroded = ndimage.minimum_filter1d(marks, size, mode="wrap")
    return np.asarray(ndimage.maximum_filter1d(eroded, size, mode="wrap"), bool)
