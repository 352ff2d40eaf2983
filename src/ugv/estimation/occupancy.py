"""An occupancy grid that grows as needed. A scan touches only the cells around the lidar."""

import math

import numpy as np

from ugv.geometry import Points, Pose
from ugv.gridmap import FREE, OCCUPIED, UNKNOWN, GridMap, Indices
from ugv.lidar import Sweep

RESOLUTION = 0.025  # m; a pass along the walls is only as close as the map is fine
SIGHT = 4.0  # m that are mapped around the lidar
SURE = 2.5  # m within which beams are dense enough to show that an obstacle has gone
BEARINGS = 720
HIT = 16  # added by a beam that ends in a cell; one that passes takes away an eighth
MAX_SIDE = 4800  # cells; beyond that, the map stops growing
_HALF = round(SIGHT / RESOLUTION)
_DIRECTIONS = np.exp(1j * np.arange(BEARINGS) * math.tau / BEARINGS)


class Occupancy:
    def __init__(self) -> None:
        self._hits, self._seen = np.zeros((0, 0), np.uint16), np.zeros((0, 0), bool)
        self._corner = (0, 0)  # the row and column, counted from the map's origin, of cell 0, 0
        self.revision = 0
        side = np.arange(-_HALF, _HALF + 1)
        offsets = side + 1j * side[:, None]
        self._bearings = _bins(offsets)
        self._ranges = np.minimum(np.ceil(np.abs(offsets)), 255).astype(np.uint8)  # in cells

    def add(self, pose: Pose, origin: complex, sweep: Sweep, spread: float) -> None:
        """`origin` is the lidar's place on the robot, and `spread` the angle between its beams."""
        lidar, hits = pose.to_world(origin), pose.to_world(sweep.hits)
        centre = (math.floor(lidar.imag / RESOLUTION), math.floor(lidar.real / RESOLUTION))
        rays = np.concatenate([hits - lidar, Pose(yaw=pose.yaw).to_world(sweep.clear) * 2 * SIGHT])
        if not len(rays) or not self._make_room(*centre):
            return
        row, column = centre[0] - self._corner[0], centre[1] - self._corner[1]

        # Each bearing is free as far as the shorter of the beams on either side of it.
        free, bins = np.full(BEARINGS, 255, np.uint8), _bins(rays)
        lengths = np.clip(np.abs(rays) / RESOLUTION - 1, 0, _HALF).astype(np.uint8)
        width = min(math.ceil(spread * BEARINGS / math.tau), 12)
        np.minimum.at(
            free,
            (bins + np.arange(-width, width + 1)[:, None]).ravel() % BEARINGS,
            np.tile(lengths, 2 * width + 1),
        )
        free[free == 255] = 0

        rim = free * _DIRECTIONS  # only the box round what the beams crossed need be looked at
        bottom, top, left, right = (
            min(max(round(edge), -_HALF), _HALF)
            for part in (rim.imag, rim.real)
            for edge in (part.min() - 1, part.max() + 1)
        )
        table = slice(_HALF + bottom, _HALF + top + 1), slice(_HALF + left, _HALF + right + 1)
        window = slice(row + bottom, row + top + 1), slice(column + left, column + right + 1)
        passed = self._ranges[table] < free.take(self._bearings[table])
        self._seen[window] |= passed
        counts = self._hits[window]
        stale = passed & (counts > 0) & (self._ranges[table] < round(SURE / RESOLUTION))
        if stale.any():
            counts[stale] -= counts[stale] // 8 + 1

        near = hits[np.abs(hits - lidar) < SIGHT - 2 * RESOLUTION] / RESOLUTION
        rows = np.floor(near.imag).astype(int) - self._corner[0]
        columns = np.floor(near.real).astype(int) - self._corner[1]
        np.add.at(self._hits, (rows, columns), np.uint16(HIT))
        if self._hits[rows, columns].max(initial=0) > 40_000:
            self._hits[row - _HALF : row + _HALF, column - _HALF : column + _HALF] //= 2
        self.revision += 1

    def grid(self) -> GridMap | None:
        """What has been seen so far."""
        known = self._seen | (self._hits > 0)
        if not known.any():
            return None
        rows, columns = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
        window = slice(rows[0] - 1, rows[-1] + 2), slice(columns[0] - 1, columns[-1] + 2)
        hits = self._hits[window]
        cells = np.where(self._seen[window], np.int8(FREE), np.int8(UNKNOWN))
        # Noise spreads a wall over its neighbours. Only the ridge is the wall.
        row, column = (hits >= HIT // 2).nonzero()
        around = np.max([hits[row + i, column + j] for i in (-1, 0, 1) for j in (-1, 0, 1)], axis=0)
        ridge = hits[row, column] >= 0.35 * around
        cells[row[ridge], column[ridge]] = OCCUPIED
        bottom, left = self._corner[0] + window[0].start, self._corner[1] + window[1].start
        return GridMap(
            cells, RESOLUTION, Pose(float(left * RESOLUTION), float(bottom * RESOLUTION))
        )

    def _make_room(self, row: int, column: int) -> bool:
        if not self._hits.size:
            self._corner = (row, column)
        pads = []
        for centre, first, size in zip((row, column), self._corner, self._hits.shape, strict=True):
            short = (first - centre + _HALF + 2, centre + _HALF + 3 - first - size)
            # Grow by a good share at a time, so that copying costs little on average.
            pads.append(
                [missing + max(_HALF, size // 4) if missing > 0 else 0 for missing in short]
            )
        if any(map(any, pads)):
            if (
                max(size + sum(pad) for size, pad in zip(self._hits.shape, pads, strict=True))
                > MAX_SIDE
            ):
                return False
            self._hits, self._seen = np.pad(self._hits, pads), np.pad(self._seen, pads)
            self._corner = (self._corner[0] - pads[0][0], self._corner[1] - pads[1][0])
        return True


def _bins(directions: Points) -> Indices:
    return np.rint(np.angle(directions) * (BEARINGS / math.tau)).astype(np.intp) % BEARINGS
