"""Boustrophedon coverage: straight lanes over a region of floor, joined back and forth."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ugv.core.geometry import Floats, Mask, Points
from ugv.core.grid import Indices
from ugv.planning.costmap import Costmap

CLEARANCE_BLUR = 2  # cells of smoothing, before the walls' directions are read
BESIDE_WALL = 0.3  # m beyond the room to turn, within which a cell shows its wall's direction
VOTE_BLUR = 1.5  # bins of smoothing, in the histogram of directions; a bin is one degree
SAME_DIRECTION = 0.05  # rad from the histogram's peak

LANE_OVERLAP = 0.1  # share of the swath by which lanes overlap, for the error in following one
LANE_END_COST = 0.6  # m of driving that the end of a lane is worth
AREA_WORTH = 3  # m of driving that a metre of newly swept lane is worth
LEAST_NEW_SHARE = 0.12  # share of a lane's swath that must be new floor
LANE_GAP = 0.03  # m beyond the room to turn, that a lane keeps from obstacles
LONGEST_BRIDGE = 2  # swaths of finished floor that a lane drives on through
LANE_OVERRUN = 3  # cells that a lane runs past the region, where there is room

MIDDLE_COST = 1.5  # m of driving that it is worth to start a metre nearer the region's edge
LONGEST_JOIN = 5  # swaths from the end of one lane to the start of the next
JOIN_GAP = 0.02  # m beyond the room to turn, that a join keeps from obstacles

QUARTER_TURN = math.pi / 2
Lane = tuple[complex, complex]  # its start and its end


class _Sweep(NamedTuple):
    """One way of laying lanes over a region."""

    lanes: list[Lane]
    area: float  # m² of the region that they take in


def room_direction(costmap: Costmap) -> complex:
    """The way that most walls run, to within a quarter turn.

    Clearance rises straight away from a wall, so each cell beside one votes with its gradient.
    """
    clearance = ndimage.gaussian_filter(costmap.clearance, CLEARANCE_BLUR)
    along_y, along_x = np.array(np.gradient(clearance))
    beside = costmap.connected & (costmap.clearance < costmap.turning + BESIDE_WALL)
    angles = np.arctan2(along_y[beside], along_x[beside]) % QUARTER_TURN
    grid_axis = costmap.centres[0, 1] - costmap.centres[0, 0]
    return complex(np.exp(1j * _commonest(angles)) * grid_axis / abs(grid_axis))


def _commonest(angles: Floats) -> float:
    """The peak of a histogram over a quarter turn, refined by the median of the angles near it."""
    votes = np.bincount(np.degrees(angles).astype(int) % 90, minlength=90).astype(float)
    best_bin = ndimage.gaussian_filter1d(votes, VOTE_BLUR, mode="wrap").argmax()
    peak = math.radians(best_bin + 0.5)
    offsets = (angles - peak + QUARTER_TURN / 2) % QUARTER_TURN - QUARTER_TURN / 2
    close = offsets[np.abs(offsets) < SAME_DIRECTION]
    return peak + float(np.median(close)) if len(close) else peak


def lanes(costmap: Costmap, region: Points, direction: complex, swath: float) -> list[Lane]:
    """Lanes over the region, along `direction` or across it, whichever takes less driving."""

    def cost(sweep: _Sweep) -> float:
        driving = sum(abs(end - start) + LANE_END_COST for start, end in sweep.lanes)
        # Lanes that leave more of the region undone must not win by being shorter.
        return driving - AREA_WORTH * sweep.area / swath

    along = _sweep(costmap, region, direction, swath)
    across = _sweep(costmap, region, 1j * direction, swath)
    return min(along, across, key=cost).lanes


def _sweep(costmap: Costmap, region: Points, way: complex, swath: float) -> _Sweep:
    """Cut the region into equal bands along `way`, and lay lanes down the middle of each."""
    cell = costmap.cell
    local = region / way  # x runs along the lanes, and y across them
    low = local.imag.min() - cell / 2
    width = np.ptp(local.imag) + cell
    count = max(math.ceil((width - cell) / (swath * (1 - LANE_OVERLAP))), 1)
    stations = np.arange(
        local.real.min() - LANE_OVERRUN * cell, local.real.max() + (LANE_OVERRUN + 1.6) * cell, cell
    )
    # The band that each cell of the region is in, and the station that it is abreast of.
    bands = np.minimum(((local.imag - low) / width * count).astype(int), count - 1)
    slots = np.rint((local.real - stations[0]) / cell).astype(int)

    found = []
    area = 0.0
    for band in range(count):
        middle = low + (band + 0.5) * width / count
        line = (stations + 1j * middle) * way
        drivable = _drivable(costmap, line)
        new_cells = np.bincount(slots[bands == band], minlength=len(stations))[: len(stations)]
        gains = np.asarray(new_cells * cell**2, float)  # m² swept at each station
        for run in _runs(drivable, gains, cell, swath):
            length = (run[-1] - run[0] + 1) * cell
            gain = gains[run].sum()
            if gain > LEAST_NEW_SHARE * swath * (length + swath):
                found.append(_lane(line, drivable, run))
                area += gain
    return _Sweep(found, area)


def _drivable(costmap: Costmap, line: Points) -> Mask:
    cells = costmap.cells(line)
    roomy = costmap.clearance[cells] > costmap.turning + LANE_GAP
    return np.asarray(costmap.reachable[cells] & roomy, bool)


def _runs(drivable: Mask, gains: Floats, cell: float, swath: float) -> list[Indices]:
    """The stations of a line that sweep new floor, in groups that can each be one lane."""
    useful = np.flatnonzero(drivable & (gains > 0))
    if not len(useful):
        return []
    # Drive on through a short finished stretch, but never through an obstacle.
    far_apart = np.diff(useful) * cell > LONGEST_BRIDGE * swath
    blocked_so_far = np.cumsum(~drivable)
    obstacle_between = np.diff(blocked_so_far[useful]) > 0
    return np.split(useful, np.flatnonzero(far_apart | obstacle_between) + 1)


def _lane(line: Points, drivable: Mask, run: Indices) -> Lane:
    """The lane for a run, a little longer where there is room, since its end turns are rounded."""
    first, last = run[0], run[-1]
    for _ in range(LANE_OVERRUN):
        first -= drivable[first - 1]
        last += drivable[last + 1]
    return complex(line[first]), complex(line[last])


def chained(costmap: Costmap, lanes: list[Lane], swath: float) -> Points:
    """The ends of as many lanes as follow one another by short, clear joins, in driving order."""
    # Each lane can be driven either way.
    waiting = [*lanes, *((end, start) for start, end in lanes)]
    lane: Lane | None = _first_lane(costmap, waiting)
    points: list[complex] = []
    while lane is not None:
        points += lane
        driven = (lane, lane[::-1])
        waiting = [other for other in waiting if other not in driven]
        lane = _next_lane(costmap, waiting, points[-1], swath)
    return np.array(points)


def _first_lane(costmap: Costmap, waiting: list[Lane]) -> Lane:
    """A lane near the robot and the region's edge, since a start in the middle leaves one half."""
    starts = np.array([start for start, _ in waiting])
    longest = max((end - start for start, end in waiting), key=abs)
    way = longest if longest else 1  # every lane may be a single point
    across = (starts / way * abs(way)).imag
    from_edge = np.minimum(across - across.min(), across.max() - across)
    costs = costmap.costs[costmap.cells(starts)] + MIDDLE_COST * from_edge
    return waiting[int(costs.argmin())]


def _next_lane(costmap: Costmap, waiting: list[Lane], here: complex, swath: float) -> Lane | None:
    """The lane that starts nearest, if the join to it is short and clear."""
    if not waiting:
        return None
    nearest = min(waiting, key=lambda lane: abs(lane[0] - here))
    start, _ = nearest
    if abs(start - here) > LONGEST_JOIN * swath:
        return None
    return nearest if costmap.clear_line(here, start, costmap.turning + JOIN_GAP) else None
