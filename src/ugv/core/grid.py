"""The occupancy grid that holds saved maps, the mapper's output and keep-out masks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ugv.core.geometry import Mask, Points, Pose

# A cell holds its occupancy, in per cent.
FREE = 0
OCCUPIED = 100
UNKNOWN = -1
OBSTACLE = 65  # occupancy from which a cell is an obstacle, as in Nav2
Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class GridMap:
    """An occupancy grid laid out as in nav_msgs: `cells[y, x]`, from the corner at `origin`."""

    cells: NDArray[np.int8]
    resolution: float  # m, the side of a cell
    origin: Pose

    def centres(self, rows: Indices, columns: Indices) -> Points:
        in_cells = columns + 0.5 + 1j * (rows + 0.5)
        return self.origin.to_world(np.asarray(in_cells * self.resolution, complex))

    def indices(self, points: Points) -> tuple[Indices, Indices]:
        """The row and column of each point, which may lie off the grid."""
        local = self.origin.to_local(points) / self.resolution
        return np.floor(local.imag).astype(np.intp), np.floor(local.real).astype(np.intp)

    def at(self, point: complex) -> int:
        return int(self.values(np.array([point]))[0])

    def values(self, points: Points) -> NDArray[np.int8]:
        """The occupancy of the cell that each point lies in; UNKNOWN off the grid."""
        rows, columns, on_grid = self._on_grid(points)
        values = np.full(points.shape, UNKNOWN, np.int8)
        values[on_grid] = self.cells[rows, columns]
        return values

    def mark(self, points: Points, value: int = OCCUPIED) -> None:
        """Set the cells that the points lie in."""
        rows, columns, _ = self._on_grid(points)
        self.cells[rows, columns] = value

    def _on_grid(self, points: Points) -> tuple[Indices, Indices, Mask]:
        rows, columns = self.indices(points)
        height, width = self.cells.shape
        on_grid = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return rows[on_grid], columns[on_grid], on_grid

    def window(self, points: Points, margin: float) -> "GridMap":
        """A copy of the grid around the points, padded with unknown cells beyond its edge."""
        rows, columns = self.indices(points)
        extra = int(margin / self.resolution) + 1
        bottom, left = int(rows.min()) - extra, int(columns.min()) - extra
        top, right = int(rows.max()) + extra + 1, int(columns.max()) + extra + 1
        cells = np.full((top - bottom, right - left), UNKNOWN, np.int8)

        # A negative index would count from the far side, so each is clamped at zero.
        part = self.cells[max(bottom, 0) : max(top, 0), max(left, 0) : max(right, 0)]
        row, column = max(-bottom, 0), max(-left, 0)
        cells[row : row + part.shape[0], column : column + part.shape[1]] = part
        corner = Pose(left * self.resolution, bottom * self.resolution)
        return GridMap(cells, self.resolution, self.origin.compose(corner))

    @cached_property
    def occupied(self) -> Points:
        """The centres of the occupied cells."""
        return self.centres(*(self.cells >= OBSTACLE).nonzero())

    @property
    def corners(self) -> Points:
        """The centres of the first cell and the last."""
        rows, columns = self.cells.shape
        return self.centres(np.array([0, rows - 1]), np.array([0, columns - 1]))
