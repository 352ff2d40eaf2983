"""The map that scans are matched to: patches of wall, filed by place."""

import math
from collections import defaultdict

import numpy as np

from ugv.estimation.scan_matching import Surface

CELL = 0.2  # m; one patch is kept for each cell and way of facing
TILE = 2.0  # m
REACH = 3  # tiles each way that make the reference
SETTLED = 20  # sightings after which a patch is fixed, so that the map cannot creep


class PatchMap:
    def __init__(self) -> None:
        self._rows: dict[int, int] = {}
        self._tiles: dict[tuple[int, int], list[int]] = defaultdict(list)
        self._sums, self._counts = np.zeros((2, 256), complex), np.zeros(256)

    def near(self, point: complex) -> Surface:
        x, y = _tile(point)
        span = range(-REACH, REACH + 1)
        rows = np.array(
            [row for i in span for j in span for row in self._tiles.get((x + i, y + j), ())], int
        )
        points, normals = self._sums[:, rows]
        return Surface(points / self._counts[rows], normals / np.abs(normals))

    def add(self, seen: Surface) -> None:
        # Offset, so that the walls of a square room do not lie on the boundaries.
        cells = np.floor(seen.points.view(float) / CELL + 0.37).astype(np.int64)
        facing = np.floor(np.angle(seen.normals) * (4 / math.tau) + 0.43).astype(np.int64) % 4
        names = ((cells[::2] << 32) + (cells[1::2] << 2) + facing).tolist()
        for i, name in enumerate(names):
            if name not in self._rows:
                self._tiles[_tile(seen.points[i])].append(len(self._rows))
                self._rows[name] = len(self._rows)
        if len(self._rows) > len(self._counts):
            self._sums = np.pad(self._sums, ((0, 0), (0, len(self._rows))))
            self._counts = np.pad(self._counts, (0, len(self._rows)))
        rows = np.array([self._rows[name] for name in names], int)
        young = self._counts[rows] < SETTLED
        self._sums[:, rows[young]] += [seen.points[young], seen.normals[young]]
        self._counts[rows[young]] += 1


def _tile(point: complex) -> tuple[int, int]:
    return math.floor(point.real / TILE), math.floor(point.imag / TILE)
