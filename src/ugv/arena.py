"""A place for the simulated robot: walls of no thickness."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ugv.geometry import Footprint, Points, Pose, segment_distances


@dataclass(frozen=True, eq=False)
class Arena:
    """Wall segments, as rows of start and end point. With none, it is open ground."""

    walls: Points = field(default_factory=lambda: np.zeros((0, 2), complex))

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
