"""Straight lanes over a region of floor, joined back and forth like a lawn mower's."""

import math

import numpy as np
from scipy import ndimage

from ugv.geometry import Points
from ugv.navigation.terrain import Terrain

OVERLAP = 0.06  # of the swath, for the error in following a lane
TURN_COST = 0.6  # m of driving that the end of a lane is worth
SLIVER = 0.12  # share of a lane's swath that must be new floor
Lane = tuple[complex, complex]


def room_direction(terrain: Terrain) -> complex:
    """The way that most walls run, to within a quarter turn."""
    clearance = ndimage.gaussian_filter(terrain.clearance, 2)
    along_y, along_x = np.array(np.gradient(clearance))
    beside = terrain.reachable & (terrain.clearance < terrain.turning + 0.3)
    angles = np.arctan2(along_y[beside], along_x[beside]) % (math.pi / 2)
    counts = np.bincount(np.degrees(angles).astype(int) % 90, minlength=90).astype(float)
    peak = math.radians(ndimage.gaussian_filter1d(counts, 1.5, mode="wrap").argmax() + 0.5)
    offsets = (angles - peak + math.pi / 4) % (math.pi / 2) - math.pi / 4
    close = offsets[np.abs(offsets) < 0.05]
    grid_axis = terrain.centres[0, 1] - terrain.centres[0, 0]
    return complex(
        np.exp(1j * (peak + (np.median(close) if len(close) else 0.0))) * grid_axis / abs(grid_axis)
    )


def lanes(terrain: Terrain, region: Points, direction: complex, swath: float) -> list[Lane]:
    """Along `direction` or across it, whichever takes less driving."""
    choices = [_lanes_along(terrain, region, way, swath) for way in (direction, 1j * direction)]
    # Lanes that leave more of the region undone must not win by being shorter.
    return min(
        choices, key=lambda c: sum(abs(b - a) + TURN_COST for a, b in c[0]) - 3 * c[1] / swath
    )[0]


def _lanes_along(
    terrain: Terrain, region: Points, way: complex, swath: float
) -> tuple[list[Lane], float]:
    """The lanes, and the area of the region that they take in."""
    local, cell = region / way, terrain.cell
    low, span = local.imag.min() - cell / 2, np.ptp(local.imag) + cell
    count = max(math.ceil((span - cell) / (swath * (1 - OVERLAP))), 1)
    bands = np.minimum(((local.imag - low) / span * count).astype(int), count - 1)
    stations = np.arange(local.real.min() - cell, local.real.max() + 2.6 * cell, cell)
    slots = np.rint((local.real - stations[0]) / cell).astype(int)

    found, area = [], 0.0
    for band in range(count):
        line = (stations + 1j * (low + (band + 0.5) * span / count)) * way
        cells = terrain.cells(line)
        drivable = terrain.reachable[cells] & (terrain.clearance[cells] > terrain.turning + 0.03)
        gains = (
            np.bincount(slots[bands == band], minlength=len(stations))[: len(stations)] * cell**2
        )
        rows = np.flatnonzero(drivable & (gains > 0))
        # Drive on through a short finished stretch, but never through an obstacle.
        breaks = (np.diff(rows) * cell > 2 * swath) | (np.diff(np.cumsum(~drivable)[rows]) > 0)
        for run in np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else ():
            length = (run[-1] - run[0] + 1) * cell
            if gains[run].sum() > SLIVER * swath * (length + swath):
                # A little beyond, since the turn at each end is rounded off.
                first, last = (
                    row + step * bool(drivable[row + step])
                    for row, step in ((run[0], -1), (run[-1], 1))
                )
                found.append((complex(line[first]), complex(line[last])))
                area += gains[run].sum()
    return found, area


def chained(terrain: Terrain, lanes: list[Lane], swath: float) -> Points:
    """From a corner of the region, as many lanes as follow one another by short, clear joins."""
    left = [*lanes, *((end, start) for start, end in lanes)]
    starts = np.array([start for start, _ in left])
    way = max((end - start for start, end in lanes), key=abs) or 1
    across = (starts / way * abs(way)).imag
    # Starting in the middle would leave one half to come back to.
    middling = np.minimum(across - across.min(), across.max() - across)
    lane = left[int((terrain.costs[terrain.cells(starts)] + 1.5 * middling).argmin())]
    points: list[complex] = []
    while True:
        points += lane
        left = [other for other in left if other not in (lane, lane[::-1])]
        if not left:
            break
        lane = min(left, key=lambda other: abs(other[0] - points[-1]))
        if abs(lane[0] - points[-1]) > 5 * swath or not terrain.clear_line(
            points[-1], lane[0], terrain.turning + 0.02
        ):
            break
    return np.array(points)
