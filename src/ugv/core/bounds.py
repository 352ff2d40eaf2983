"""Where the robot may drive by itself, for the world model and the planners to enforce."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ugv.core.arena import Arena
from ugv.core.fence import NO_FENCE, Fence, fenced
from ugv.core.geometry import NO_POINTS, Mask, Points
from ugv.core.grid import FREE, OBSTACLE, OCCUPIED, GridMap

EDGE_SPACING = 0.02  # m between the points that stand for an edge


@dataclass(frozen=True, eq=False)
class Bounds:
    """The allowed region of the map: inside the fence, and outside the keep-out mask."""

    fence: Fence = NO_FENCE
    keepout: GridMap | None = None
    fence_is_given: bool = False

    @property
    def is_given(self) -> bool:
        """Whether the user set a fence or a mask, which may then guard a real hazard."""
        return self.fence_is_given or self.keepout is not None

    @cached_property
    def keepout_edges(self) -> Arena:
        if self.keepout is None:
            return Arena()
        # An arena's walls run round its free cells, so the keep-out cells are marked as free.
        cells = np.where(self.keepout.cells >= OBSTACLE, FREE, OCCUPIED).astype(np.int8)
        return Arena.from_map(GridMap(cells, self.keepout.resolution, self.keepout.origin))

    def allows(self, points: Points) -> Mask:
        inside = fenced(points, self.fence)
        return inside & (self.keepout.values(points) < OBSTACLE) if self.keepout else inside

    def allows_point(self, point: complex) -> bool:
        """Whether one point is inside the bounds; quicker than `allows`."""
        left, bottom, right, top = self.fence
        inside = left <= point.real <= right and bottom <= point.imag <= top
        return inside and not (self.keepout and self.keepout.at(point) >= OBSTACLE)

    def edges(self, centre: complex, reach: float) -> Points:
        """Points along the edges of the fence and the mask, within `reach` of `centre`."""
        left, bottom, right, top = self.fence
        xs = _edge_coordinates(max(left, centre.real - reach), min(right, centre.real + reach))
        ys = _edge_coordinates(max(bottom, centre.imag - reach), min(top, centre.imag + reach))
        edges = [self._keepout_edge_points]
        edges += [x + 1j * ys for x in (left, right) if abs(x - centre.real) < reach]
        edges += [xs + 1j * y for y in (bottom, top) if abs(y - centre.imag) < reach]
        points: Points = np.concatenate(edges)
        return points[np.abs(points - centre) < reach]

    def room(self, point: complex) -> float:
        """The distance to the nearest edge; negative outside the bounds."""
        left, bottom, right, top = self.fence
        x, y = point.real, point.imag
        sides = (x - left, y - bottom, right - x, top - y)
        room = min(sides) if min(sides) > 0 else -math.hypot(*(min(side, 0) for side in sides))
        if self.keepout is None:
            return room
        to_keepout = self.keepout_edges.distance(point)
        return min(room, -to_keepout if self.keepout.at(point) >= OBSTACLE else to_keepout)

    @cached_property
    def _keepout_edge_points(self) -> Points:
        return self.keepout_edges.dotted(EDGE_SPACING) if self.keepout else NO_POINTS


def _edge_coordinates(first: float, last: float) -> np.ndarray:
    if first > last:
        return np.zeros(0)
    return np.linspace(first, last, math.ceil((last - first) / EDGE_SPACING) + 1)
