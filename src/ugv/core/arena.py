"""The simulated robot's world, as wall segments. `core.bounds` uses it for keep-out edges too."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ugv.core.footprint import Footprint
from ugv.core.geometry import Mask, Points, Pose, segment_distances
from ugv.core.grid import FREE, GridMap


@dataclass(frozen=True, eq=False)
class Arena:
    """Walls of no thickness, as rows of start and end point. No walls means open ground."""

    walls: Points = field(default_factory=lambda: np.zeros((0, 2), complex))
    grid: GridMap | None = None  # the map that the walls were traced from, if any

    @classmethod
    def from_map(cls, grid: GridMap) -> "Arena":
        """Trace walls round the free cells, so unknown cells and the image's edge are solid."""
        free = np.pad(grid.cells == FREE, 1)
        along_x = _edges_between_rows(free, along=1, across=1j)
        along_y = _edges_between_rows(free.T, along=1j, across=1)
        walls = np.concatenate([along_x, along_y]) * grid.resolution
        return cls(grid.origin.to_world(walls), grid)

    def dotted(self, spacing: float) -> Points:
        """Points along every wall, at most `spacing` apart and with both ends."""
        starts, ends = self.walls.T
        counts = (np.abs(ends - starts) / spacing).astype(int) + 2
        wall = np.repeat(np.arange(len(counts)), counts)
        dots_before = counts.cumsum() - counts
        place_on_wall = np.arange(len(wall)) - dots_before[wall]
        shares = place_on_wall / (counts[wall] - 1)
        return np.asarray(starts[wall] + shares * (ends - starts)[wall], complex)

    def blocks(self, pose: Pose, footprint: Footprint) -> bool:
        solid = self.grid is not None and self.grid.at(pose.point) != FREE
        return solid or self.clearance(pose, footprint) == 0

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """The walls' bounding box: least x, least y, greatest x and greatest y."""
        x, y = self.walls.real, self.walls.imag
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def distance(self, point: complex) -> float:
        """The distance from the point to the nearest wall."""
        distances = segment_distances(point, self.walls[:, 0], self.walls[:, 1])
        return float(distances.min(initial=np.inf))

    def near(self, point: complex, reach: float) -> "Arena":
        """An arena of only the walls that come within `reach` of the point."""
        distances = segment_distances(point, self.walls[:, 0], self.walls[:, 1])
        return Arena(self.walls[distances < reach])

    def clearance(self, pose: Pose, footprint: Footprint) -> float:
        """The least gap between the footprint and a wall; zero where they touch."""
        if not len(self.walls):
            return np.inf
        local = pose.to_local(self.walls)
        starts, ends = local[:, 0], local[:, 1]
        if not footprint.misses(starts, ends):
            return 0.0
        # Two convex shapes that do not meet are closest at a corner of one or the other.
        from_corners = segment_distances(footprint.corners[:, None], starts, ends)
        from_wall_ends = footprint.gaps(local)
        return float(min(from_corners.min(), from_wall_ends.min()))


def _edges_between_rows(free: Mask, along: complex, across: complex) -> Points:
    """The segments, in cell units, between free and solid cells. Rows run along `along`."""
    is_edge = free[1:] != free[:-1]
    changes = np.diff(is_edge.view(np.int8), axis=1)
    line, position = changes.nonzero()  # each run of edges starts and then stops
    return np.asarray(position * along + line * across, complex).reshape(-1, 2)
