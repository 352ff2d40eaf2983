"""An occupancy grid, laid out as in nav_msgs: rows run along y, from the origin's corner."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ugv.geometry import Points, Pose

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
OBSTACLE = 65  # occupancy from which a cell is one, as in Nav2
Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class GridMap:
    cells: NDArray[np.int8]
    resolution: float
    origin: Pose

    def centres(self, rows: Indices, columns: Indices) -> Points:
        return self.origin.to_world(
            np.asarray((columns + 0.5 + 1j * (rows + 0.5)) * self.resolution, complex)
        )

    def indices(self, points: Points) -> tuple[Indices, Indices]:
        """Rows and columns, which may lie off the grid."""
        local = self.origin.to_local(points) / self.resolution
        return np.floor(local.imag).astype(np.intp), np.floor(local.real).astype(np.intp)

    def at(self, point: complex) -> int:
        (row,), (column,) = self.indices(np.array([point]))
        inside = 0 <= row < self.cells.shape[0] and 0 <= column < self.cells.shape[1]
        return int(self.cells[row, column]) if inside else UNKNOWN

    def window(self, points: Points, margin: float) -> "GridMap":
        """The part around the points, with unknown cells wherever that lies off the grid."""
        rows, columns = self.indices(points)
        extra = int(margin / self.resolution) + 1
        bottom, left = int(rows.min()) - extra, int(columns.min()) - extra
        cells = np.full(
            (rows.max() + extra - bottom + 1, columns.max() + extra - left + 1), UNKNOWN, np.int8
        )
        part = self.cells[
            max(bottom, 0) : max(bottom + len(cells), 0),
            max(left, 0) : max(left + cells.shape[1], 0),
        ]
        row, column = max(-bottom, 0), max(-left, 0)
        cells[row : row + part.shape[0], column : column + part.shape[1]] = part
        corner = Pose(left * self.resolution, bottom * self.resolution)
        return GridMap(cells, self.resolution, self.origin.compose(corner))

    @property
    def corners(self) -> Points:
        rows, columns = self.cells.shape
        return self.centres(np.array([0, rows - 1]), np.array([0, columns - 1]))
