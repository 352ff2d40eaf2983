"""The map as it is planned on: with the bounds, and what the lidar does not show, drawn in."""

from dataclasses import dataclass, field, replace

import numpy as np

from ugv.core.bounds import Bounds
from ugv.core.geometry import NO_POINTS, Points
from ugv.core.grid import FREE, GridMap


@dataclass(frozen=True, eq=False)
class Layers:
    grid: GridMap
    bounds: Bounds = field(default_factory=Bounds)
    marks: Points = field(default_factory=NO_POINTS.copy)  # that count as obstacles

    def is_same(self, other: "Layers") -> bool:
        """Of two that were made from one map."""
        return (
            self.bounds is other.bounds
            and np.array_equal(self.marks, other.marks)
            and np.array_equal(self.grid.cells, other.grid.cells)
        )

    def with_marks(self, points: Points) -> "Layers":
        return replace(self, marks=np.concatenate([self.marks, points]))

    def without(self, points: Points) -> "Layers":
        """With free floor in the map's cells there."""
        grid = replace(self.grid, cells=self.grid.cells.copy())
        grid.mark(points, FREE)
        return replace(self, grid=grid)

    def window(self, points: Points, margin: float) -> GridMap:
        """The part around the points."""
        window = self.grid.window(points, margin)
        first, last = window.corners.tolist()
        edges = self.bounds.edges((first + last) / 2, abs(last - first) / 2 + window.resolution)
        window.mark(np.concatenate([self.marks, edges]))
        return window
