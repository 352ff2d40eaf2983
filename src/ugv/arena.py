"""A place for the simulated robot: walls of no thickness."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ugv.geometry import Footprint, Points, Pose, segment_distances
from ugv.gridmap import FREE, GridMap


@dataclass(frozen=True, eq=False)
class Arena:
    """Wall segments, as rows of start and end point. With none, it is open ground."""

    walls: Points = field(default_factory=lambda: np.zeros((0, 2), complex))
    grid: GridMap | None = None  # the map that they outline

    @classmethod
    def from_map(cls, grid: GridMap) -> "Arena":
        """Walls run round the free cells, so unknown cells and the image's edge are solid."""
        free, walls = np.pad(grid.cells == FREE, 1), []
        for cells, along, across in ((free, 1, 1j), (free.T, 1j, 1)):
            ends = np.diff((cells[1:] != cells[:-1]).view(np.int8), axis=1)
            line, position = ends.nonzero()  # each run of edges starts and then stops
            walls.append((position * along + line * across).reshape(-1, 2))
        return cls(grid.origin.to_world(np.concatenate(walls) * grid.resolution), grid)

    def dotted(self, spacing: float) -> Points:
        """Points along every wall."""
        starts, ends = self.walls.T
        counts = (np.abs(ends - starts) / spacing).astype(int) + 2
        wall = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(wall)) - (counts.cumsum() - counts)[wall]) / (counts[wall] - 1)
        return np.asarray(starts[wall] + shares * (ends - starts)[wall], complex)

    def blocks(self, pose: Pose, footprint: Footprint) -> bool:
        solid = self.grid is not None and self.grid.at(pose.point) != FREE
        return solid or self.clearance(pose, footprint) == 0

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """Least x, least y, greatest x and greatest y."""
        x, y = self.walls.real, self.walls.imag
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def distance(self, point: complex) -> float:
        """To the nearest wall."""
        distances = segment_distances(point, self.walls[:, 0], self.walls[:, 1])
        return float(distances.min(initial=np.inf))

    def near(self, point: complex, reach: float) -> "Arena":
        distances = segment_distances(point, self.walls[:, 0], self.walls[:, 1])
        return Arena(self.walls[distances < reach])

    def clearance(self, pose: Pose, footprint: Footprint) -> float:
        """The least gap between the outline and a wall; zero where they meet."""
        if not len(self.walls):
            return np.inf
        local = pose.to_local(self.walls)
        starts, ends = local[:, 0], local[:, 1]
        middles, halves = (starts + ends) / 2, (ends - starts) / 2
        x, y = footprint.length / 2, footprint.width / 2
        along_x, along_y = np.abs(halves.real), np.abs(halves.imag)
        # Separating axes: the two sides of the outline, and the wall's own normal.
        apart = (
            (np.abs(middles.real) > x + along_x)
            | (np.abs(middles.imag) > y + along_y)
            | (np.abs((middles * halves.conj()).imag) > x * along_y + y * along_x)
        )
        if not apart.all():
            return 0.0
        from_corners = segment_distances(footprint.corners[:, None], starts, ends)
        return float(min(from_corners.min(), footprint.gaps(local).min()))
