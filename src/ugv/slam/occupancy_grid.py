"""An occupancy grid that grows as needed. A scan touches only the cells around the lidar."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ugv.core.arrays import rolled
from ugv.core.geometry import Floats, Mask, Points, Pose
from ugv.core.grid import FREE, OBSTACLE, OCCUPIED, UNKNOWN, GridMap, Indices
from ugv.sensing.beams import run_lengths, run_numbers
from ugv.sensing.lines import straightened
from ugv.sensing.polar_scan import BEARING, BEARINGS, DIRECTIONS, bearings
from ugv.sensing.sweep import Sweep
from ugv.slam.thin_obstacles import are_edge_on, are_posts

UPDATE_RANGE = 160  # cells from the lidar that a scan updates
CLEARING_RANGE = 100  # cells within which beams are dense enough to show that an obstacle has gone
MAX_SIDE = 4800  # cells
GROWTH_DIVISOR = 4  # a side that is too short grows by at least its length divided by this

# The evidence that a cell is occupied.
HIT_EVIDENCE = 16  # added by a beam that ends in the cell
FADE_DIVISOR = 8  # a beam that passes through removes the evidence divided by this, plus one
LEAST_EVIDENCE = HIT_EVIDENCE // 2  # of an occupied cell
SAVED_EVIDENCE = 6 * HIT_EVIDENCE  # of a wall in a saved map
MAX_EVIDENCE = 40_000  # above it, the evidence round the lidar is halved to fit in 16 bits
RIDGE_SHARE = 0.35  # share of its strongest neighbour's evidence that an occupied cell must have
FRINGE_SHARE = 0.06  # the same share, of the strongest within FRINGE_REACH
FRINGE_REACH = 3  # cells

# A cell that several scans in a row have passed through, well clear of any hit, is open floor. Its
# evidence is erased, and a person who only walks across it is not drawn.
OPEN_SCORE = 12  # the pass score at which a cell is open floor
CLEAR_PASS = 4  # scored by a scan whose beams are dense there
DENSE_GAP = 0.04  # m between beams; sparser ones score less, since a leg may slip between them
WELL_SHORT = 5  # cells that a cell must lie short of where the beam ended
PASS_BEARINGS = 3  # bearings to each side, whose beams must have gone as far
SILENT_PASS = 2  # scored by silent beams, well inside a wide silent sector
GRAZING_BEARINGS = 24  # bearings at each edge of a silent sector, which may hide a slanted wall
DILATION = 7  # cells; each hit is dilated to a square of this side to measure an object
LARGEST_PERSON = 0.2  # m², measured that way

# Beams may miss a thin obstacle that is still there. A post is never erased from a range at which
# they are further apart than DENSE_GAP.
THIN_FADE_INTERVAL = 4  # only one scan in this many counts against a thin obstacle
FINE_GAP = 0.015  # m between beams, too little for a post to slip through

# How silent beams, those with no return, are interpreted.
PRESUMED_SECTOR = math.pi / 2  # rad; a silent sector this wide is presumed to be free
PRESUMED_RANGE = 0.7  # share of the lidar's stated range, out to which it is presumed free
SHADOW = 6  # bearings to each side of a mapped obstacle, behind which nothing is presumed
LEAST_PROOF = 5  # hits on presumed floor that show the presumption to be wrong

_FAR = 255  # cells; the most that a byte holds, and beyond UPDATE_RANGE
_UNSEEN, _PRESUMED, _CROSSED, _OPENED, _POST = range(5)  # the states of a cell in `_free`


_AROUND = np.arange(-1, 2)
_SIDE = np.arange(-UPDATE_RANGE, UPDATE_RANGE + 1)
_OFFSETS = _SIDE + 1j * _SIDE[:, None]
_BEARINGS = bearings(_OFFSETS)
_RANGES = np.minimum(np.ceil(np.abs(_OFFSETS)), _FAR).astype(np.uint8)


class GridScan(NamedTuple):
    """The part of a sweep that the grid needs, in a compact form to keep for redrawing."""

    origin: complex
    hits: NDArray[np.complex64]
    ranges: NDArray[np.float32]  # on each bearing
    silent: Mask  # the bearings whose beams had no return
    range_min: float
    range_max: float
    sees_all_round: bool
    step: float  # rad between beams

    @classmethod
    def of(cls, sweep: Sweep) -> "GridScan":
        view = sweep.polar
        hits = sweep.hits.astype(np.complex64)
        ranges = view.ranges.astype(np.float32)
        limits = (sweep.range_min, sweep.range_max)
        return cls(sweep.origin, hits, ranges, view.silent, *limits, view.is_all_round, sweep.step)


class Occupancy:
    """Accumulates scans into per-cell evidence of obstacles and of free space.

    No ray is traced. The range and bearing of every cell around the lidar are tabulated, and a cell
    is free if it is nearer than the scan's range on its bearing. A silent beam, one with no return,
    may have been lost on a wall: it frees no floor behind an obstacle, and erases no wall.
    """

    def __init__(self, resolution: float, saved: GridMap | None = None) -> None:
        """Start from `saved`, if given. The cells are made coarser if it would not fit."""
        while saved and max(saved.cells.shape) * saved.resolution > MAX_SIDE / 2 * resolution:
            resolution *= 2
        self.resolution = resolution
        self._hits = np.zeros((0, 0), np.uint16)  # the evidence in each cell
        self._free = np.zeros((0, 0), np.uint8)
        self._passes = np.zeros((0, 0), np.uint8)  # the pass score since the cell was last hit
        self._corner = (0, 0)  # the row and column, counted from the map's origin, of cell 0, 0
        self._has_presumed = False
        self._scans = 0
        if saved:
            self._load_saved(saved)

    def add(self, pose: Pose, drawing: GridScan) -> bool:
        """Draw a scan from the robot's `pose` in the map. False if the grid cannot grow to fit."""
        lidar = pose.to_world(drawing.origin)
        map_row = math.floor(lidar.imag / self.resolution)
        map_column = math.floor(lidar.real / self.resolution)
        if not self._make_room(map_row, map_column):
            return False
        centre = (map_row - self._corner[0], map_column - self._corner[1])
        turn = round(pose.yaw / BEARING)
        ranges = rolled(drawing.ranges, turn).astype(float) / self.resolution
        silent = self._unexplained(centre, rolled(drawing.silent, turn), drawing.range_min)
        seen = drawing.hits.astype(complex)
        hits = pose.to_world(straightened(seen, drawing.origin))
        in_sight = np.abs(hits - lidar) < (UPDATE_RANGE - 2) * self.resolution
        cells = self._cells(hits[in_sight])
        self._scans += 1

        if self._has_presumed and (self._free[cells] == _PRESUMED).sum() >= LEAST_PROOF:
            self._withdraw_presumption(centre, np.isfinite(ranges))
        self._mark_crossed(centre, ranges, silent, drawing.step)
        self._mark_passed(centre, ranges, silent, drawing)
        self._mark_posts(hits[in_sight & are_posts(seen - drawing.origin)])
        self._mark_hits(centre, cells)
        wide = run_lengths(silent) * BEARING >= PRESUMED_SECTOR
        if wide.any():
            self._presume(centre, wide, PRESUMED_RANGE * drawing.range_max / self.resolution)
        return True

    def grid(self) -> GridMap | None:
        """The grid, cropped to what has been seen, or None if nothing has."""
        known = (self._free > 0) | (self._hits > 0)
        if not known.any():
            return None
        rows = np.flatnonzero(known.any(axis=1))
        columns = np.flatnonzero(known.any(axis=0))
        # With a border of one cell, so that every known cell has its neighbours.
        window = slice(rows[0] - 1, rows[-1] + 2), slice(columns[0] - 1, columns[-1] + 2)
        cells = np.where(self._free[window] > 0, np.int8(FREE), np.int8(UNKNOWN))
        cells[_ridges(self._hits[window])] = OCCUPIED
        bottom = self._corner[0] + window[0].start
        left = self._corner[1] + window[1].start
        origin = Pose(float(left * self.resolution), float(bottom * self.resolution))
        return GridMap(cells, self.resolution, origin)

    def _load_saved(self, saved: GridMap) -> None:
        """Copy in a saved map, which may be rotated, and finer or coarser."""
        known = saved.centres(*(saved.cells != UNKNOWN).nonzero())
        rim = FRINGE_REACH * saved.resolution + self.resolution
        self._corner = (
            math.floor((known.imag.min() - rim) / self.resolution),
            math.floor((known.real.min() - rim) / self.resolution),
        )
        height = round((np.ptp(known.imag) + 3 * rim) / self.resolution)
        width = round((np.ptp(known.real) + 3 * rim) / self.resolution)
        self._hits = np.zeros((height, width), np.uint16)
        self._free = np.zeros((height, width), np.uint8)
        self._passes = np.zeros((height, width), np.uint8)
        bordered = saved.window(saved.corners, 0.0)
        last_row, last_column = np.array(bordered.cells.shape) - 1
        across = (self._corner[1] + np.arange(width) + 0.5) * self.resolution
        for row in range(height):
            rows, columns = bordered.indices(
                across + 1j * (self._corner[0] + row + 0.5) * self.resolution
            )
            cells = bordered.cells[rows.clip(0, last_row), columns.clip(0, last_column)]
            self._free[row, (cells != UNKNOWN) & (cells < OBSTACLE)] = _CROSSED
            self._hits[row, cells >= OBSTACLE] = SAVED_EVIDENCE
        # A wall that is thinner than these cells may lie between their centres.
        self._hits[self._cells(saved.centres(*(saved.cells >= OBSTACLE).nonzero()))] = (
            SAVED_EVIDENCE
        )

    def _cells(self, points: Points) -> tuple[Indices, Indices]:
        rows = np.floor(points.imag / self.resolution).astype(int) - self._corner[0]
        columns = np.floor(points.real / self.resolution).astype(int) - self._corner[1]
        return rows, columns

    def _unexplained(self, centre: tuple[int, int], silent: Mask, range_min: float) -> Mask:
        """`silent`, less the sectors explained by a mapped obstacle inside the minimum range."""
        reach = np.full(BEARINGS, min(range_min / self.resolution, CLEARING_RANGE), np.uint8)
        in_map, cell_ranges, cell_bearings = _cells_within(reach, centre)
        near = cell_bearings[(self._hits[in_map] >= LEAST_EVIDENCE) & (cell_ranges <= reach[0])]
        runs = run_numbers(silent)
        return np.asarray(silent & ~np.isin(runs, runs[near[silent[near]]]))

    def _mark_crossed(
        self, centre: tuple[int, int], ranges: Floats, silent: Mask, step: float
    ) -> None:
        """Free the cells that beams crossed, bridging narrow dropouts, and fade obstacles there."""
        measured = _in_cells(np.where(np.isfinite(ranges), ranges, 0.0))
        free = np.maximum(measured, _in_cells(_bridged(ranges, silent)))
        in_map, cell_ranges, cell_bearings = _cells_within(free, centre)
        state = self._free[in_map]
        state[(cell_ranges < free.take(cell_bearings)) & (state < _CROSSED)] = _CROSSED

        evidence = self._hits[in_map]
        rows, columns = evidence.nonzero()
        reach = np.minimum(measured[cell_bearings[rows, columns]], CLEARING_RANGE)
        passed = cell_ranges[rows, columns] < reach
        passed[passed] = ~self._are_spared(centre, in_map, (rows[passed], columns[passed]), step)
        stale = rows[passed], columns[passed]
        evidence[stale] -= evidence[stale] // FADE_DIVISOR + 1

    def _are_spared(
        self,
        centre: tuple[int, int],
        box: tuple[slice, slice],
        cells: tuple[Indices, ...],
        step: float,
    ) -> Mask:
        """Which of these crossed, occupied cells may be thin obstacles that the beams missed."""
        rows = cells[0] + box[0].start
        columns = cells[1] + box[1].start
        places = columns + 1j * rows
        lidar = complex(centre[1], centre[0])
        gaps = np.abs(places - lidar) * self.resolution * step
        is_post = (self._free[rows, columns] == _POST) & (gaps > FINE_GAP)
        if self._scans % THIN_FADE_INTERVAL == 0:
            return np.asarray(is_post & (gaps > DENSE_GAP))
        return np.asarray(is_post | are_edge_on(self._hits, places, lidar))

    def _mark_passed(
        self, centre: tuple[int, int], ranges: Floats, silent: Mask, drawing: GridScan
    ) -> None:
        """Add to the pass score of cells that beams cleared widely, and erase the open ones."""
        nearest = _least_within(ranges, PASS_BEARINGS)
        by_hits = _in_cells(np.where(np.isfinite(ranges), nearest - WELL_SHORT, 0.0))
        reach = _in_cells(np.array(PRESUMED_RANGE * drawing.range_max / self.resolution))
        by_silence = np.where(_least_within(silent, GRAZING_BEARINGS), reach, np.uint8(0))
        gaps = np.arange(1, _FAR + 2) * self.resolution * drawing.step
        scores = np.ceil(CLEAR_PASS * np.minimum(DENSE_GAP / gaps, 1.0)).astype(np.uint8)

        in_map, cell_ranges, cell_bearings = _cells_within(np.maximum(by_hits, by_silence), centre)
        gained = scores.take(cell_ranges) * (cell_ranges < by_hits.take(cell_bearings))
        if by_silence.any():
            is_silent = cell_ranges < by_silence.take(cell_bearings)
            gained[is_silent & ~self._walls(in_map)] = SILENT_PASS
        passed = (gained > 0) & (self._hits[in_map] > 0)
        gained[passed] *= ~self._are_spared(centre, in_map, np.nonzero(passed), drawing.step)
        passes = self._passes[in_map]
        np.minimum(passes + gained, OPEN_SCORE, out=passes)
        is_open = passes == OPEN_SCORE
        self._hits[in_map][is_open] = 0
        self._free[in_map][is_open & (self._free[in_map] >= _CROSSED)] = _OPENED

    def _walls(self, box: tuple[slice, slice]) -> Mask:
        """The obstacles that are too large for a person, and not on floor that was once open."""
        walls = (self._hits[box] > 0) & (self._free[box] != _OPENED)
        labels, _ = ndimage.label(ndimage.maximum_filter(walls, DILATION))
        sizes = np.bincount(labels.ravel()) * self.resolution**2
        return np.asarray((labels > 0) & (sizes > LARGEST_PERSON)[labels])

    def _mark_posts(self, hits: Points) -> None:
        """Mark posts, but not at a cell's first hit, which may be a speckle."""
        rows, columns = self._cells(hits)
        is_known = self._hits[rows, columns] > 0
        self._free[rows[is_known], columns[is_known]] = _POST

    def _mark_hits(self, centre: tuple[int, int], cells: tuple[Indices, Indices]) -> None:
        rows, columns = cells
        drawn = self._passes[cells] < OPEN_SCORE
        np.add.at(self._hits, (rows[drawn], columns[drawn]), np.uint16(HIT_EVIDENCE))
        self._passes[rows + _AROUND[:, None, None], columns + _AROUND[:, None]] = 0
        if self._hits[cells].max(initial=0) > MAX_EVIDENCE:
            self._hits[_in_sight(centre)] //= 2

    def _presume(self, centre: tuple[int, int], wide: Mask, distance: float) -> None:
        """Presume the `wide` silent sectors to be free, up to the first mapped obstacle."""
        reach = np.where(wide, _in_cells(np.array(distance)), np.uint8(0))
        obstacles = self._hits[_in_sight(centre)].nonzero()
        shaded = (_BEARINGS[obstacles] + np.arange(-SHADOW, SHADOW + 1)[:, None]) % BEARINGS
        np.minimum.at(reach, shaded.ravel(), np.tile(_RANGES[obstacles], len(shaded)))
        free = self._free[_in_sight(centre)]
        free[(reach.take(_BEARINGS) > _RANGES) & (free == _UNSEEN)] = _PRESUMED
        self._has_presumed = True

    def _withdraw_presumption(self, centre: tuple[int, int], hit: Mask) -> None:
        """Make presumed floor unknown again on the bearings where beams now hit something."""
        free = self._free[_in_sight(centre)]
        free[(free == _PRESUMED) & hit.take(_BEARINGS)] = _UNSEEN

    def _make_room(self, row: int, column: int) -> bool:
        """Grow to hold a scan taken from this cell. False if the map would be too large."""
        if not self._hits.size:
            self._corner = (row, column)
        first_row, first_column = self._corner
        height, width = self._hits.shape
        below, above = _padding(row - first_row, height)
        left, right = _padding(column - first_column, width)
        if not (below or above or left or right):
            return True
        if max(below + height + above, left + width + right) > MAX_SIDE:
            return False
        padding = ((below, above), (left, right))
        self._hits = np.pad(self._hits, padding)
        self._free = np.pad(self._free, padding)
        self._passes = np.pad(self._passes, padding)
        self._corner = (first_row - below, first_column - left)
        return True


def _padding(index: int, size: int) -> tuple[int, int]:
    """The cells to add before and after an axis of `size`, for a lidar at `index` along it."""
    needed = UPDATE_RANGE + 2  # on each side of the lidar's cell
    missing_before = needed - index
    missing_after = needed - (size - 1 - index)
    # Grow by a good share at a time, so that copying costs little on average.
    spare = max(UPDATE_RANGE, size // GROWTH_DIVISOR)
    before = missing_before + spare if missing_before > 0 else 0
    after = missing_after + spare if missing_after > 0 else 0
    return before, after


def _bridged(ranges: Floats, silent: Mask) -> Floats:
    """For each silent bearing, a range that stays short of the chord between the hits beside it."""
    gap = ~np.isfinite(ranges)  # which includes the hits that were filtered out
    sector = run_numbers(gap)
    beside = np.minimum(rolled(ranges, 1), rolled(ranges, -1))
    nearer_side = np.full(sector.max() + 1, np.inf)
    np.minimum.at(nearer_side, sector[gap], beside[gap])
    widths = run_lengths(gap) * BEARING
    bounded = silent & (widths < PRESUMED_SECTOR) & np.isfinite(nearer_side[sector])
    return np.where(bounded, nearer_side[sector], 0.0) * np.cos(widths / 2)


def _least_within(table: np.ndarray, aside: int) -> np.ndarray:
    """For each bearing, the minimum of `table` over `aside` bearings to each side."""
    return np.asarray(ndimage.minimum_filter1d(table, 2 * aside + 1, mode="wrap"))


def _in_cells(ranges: Floats) -> NDArray[np.uint8]:
    """Ranges in whole cells, one short, since the last cell holds what the beam hit."""
    return np.clip(ranges - 1, 0, UPDATE_RANGE).astype(np.uint8)


def _cells_within(
    reach: NDArray[np.uint8], centre: tuple[int, int]
) -> tuple[tuple[slice, slice], NDArray[np.uint8], Indices]:
    """The map's box that bounds `reach` on every bearing, and its cells' ranges and bearings."""
    rim = np.asarray(reach * DIRECTIONS, complex)
    extents = (_extent(rim.imag), _extent(rim.real))
    in_tables = _box((UPDATE_RANGE, UPDATE_RANGE), *extents)
    return _box(centre, *extents), _RANGES[in_tables], _BEARINGS[in_tables]


def _box(
    centre: tuple[int, int], rows: tuple[int, int], columns: tuple[int, int]
) -> tuple[slice, slice]:
    row, column = centre
    return (
        slice(row + rows[0], row + rows[1] + 1),
        slice(column + columns[0], column + columns[1] + 1),
    )


def _in_sight(centre: tuple[int, int]) -> tuple[slice, slice]:
    extent = (-UPDATE_RANGE, UPDATE_RANGE)
    return _box(centre, extent, extent)


def _extent(offsets: Floats) -> tuple[int, int]:
    """The least and greatest offset, in whole cells with one to spare, within UPDATE_RANGE."""
    least = max(round(offsets.min() - 1), -UPDATE_RANGE)
    greatest = min(round(offsets.max() + 1), UPDATE_RANGE)
    return least, greatest


def _ridges(evidence: NDArray[np.uint16]) -> tuple[Indices, Indices]:
    """The rows and columns of the occupied cells: only the ridge of a wall that noise spread."""
    rows, columns = (evidence >= LEAST_EVIDENCE).nonzero()
    padded = np.pad(evidence, FRINGE_REACH)
    width = padded.shape[1]
    flat = (rows + FRINGE_REACH) * width + columns + FRINGE_REACH

    def strongest(reach: int) -> NDArray[np.uint16]:
        steps = range(-reach, reach + 1)
        neighbours = (padded.take(flat + (i * width + j)) for i in steps for j in steps)
        return np.asarray(reduce(np.maximum, neighbours))

    own = evidence[rows, columns]
    on_ridge = (own >= RIDGE_SHARE * strongest(1)) & (own >= FRINGE_SHARE * strongest(FRINGE_REACH))
    return rows[on_ridge], columns[on_ridge]
