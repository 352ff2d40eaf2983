"""Where the robot may drive by itself, for the world model and the planners to enforce."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ugv.core.areas import NO_AREAS, Areas, Region, parse_areas
from ugv.core.arena import Arena
from ugv.core.fence import NO_FENCE, Fence, fenced
from ugv.core.geometry import NO_POINTS, Mask, Points
from ugv.core.grid import FREE, OBSTACLE, OCCUPIED, GridMap

EDGE_SPACING = 0.02  # m between the points that stand for an edge


@dataclass(frozen=True, eq=False)
class Bounds:
    """The allowed region of the map: inside the fence, and outside every keep-out."""

    fence: Fence = NO_FENCE
    keepout: GridMap | None = None
    fence_is_given: bool = False
    areas: Areas = NO_AREAS
    work: Region | None = None  # the floor that the job is to cover; None for all of it

    @property
    def is_given(self) -> bool:
        """Whether the user set a fence or a mask, which may then guard a real hazard."""
        return self.fence_is_given or bool(self.keepout or self.areas.keepout)

    def with_areas(self, text: str) -> "Bounds":
        """These bounds with the areas that the navigator has checked and published."""
        return self if text == self.areas.text else replace(self, areas=parse_areas(text))

    @cached_property
    def keepout_edges(self) -> Arena:
        walls = [self.areas.keepout.edges] if self.areas.keepout else []
        if mask := self.keepout:
            # An arena's walls run round its free cells, so the keep-out cells are marked as free.
            cells = np.where(mask.cells >= OBSTACLE, FREE, OCCUPIED).astype(np.int8)
            walls.append(Arena.from_map(GridMap(cells, mask.resolution, mask.origin)).walls)
        return Arena(np.concatenate(walls)) if walls else Arena()

    def allows(self, points: Points) -> Mask:
        inside = fenced(points, self.fence)
        if self.areas.keepout:
            inside &= ~self.areas.keepout.holds(points)
        return inside & (self.keepout.values(points) < OBSTACLE) if self.keepout else inside

    def allows_point(self, point: complex) -> bool:
        """Whether one point is inside the bounds; quicker than `allows`."""
        left, bottom, right, top = self.fence
        inside = left <= point.real <= right and bottom <= point.imag <= top
        return inside and not self._keeps_out(point)

    def wants(self, points: Points) -> Mask:
        """Which points are on floor that the job is to cover."""
        return self.work.holds(points) if self.work else np.ones(np.shape(points), bool)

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
        if not len(self.keepout_edges.walls):
            return room
        to_keepout = self.keepout_edges.distance(point)
        return min(room, -to_keepout if self._keeps_out(point) else to_keepout)

    def _keeps_out(self, point: complex) -> bool:
        is_masked = self.keepout and self.keepout.at(point) >= OBSTACLE
        return bool(is_masked or (self.areas.keepout and self.areas.keepout.holds(point)))

    @cached_property
    def _keepout_edge_points(self) -> Points:
        edges = self.keepout_edges
        return edges.dotted(EDGE_SPACING) if len(edges.walls) else NO_POINTS


def _edge_coordinates(first: float, last: float) -> np.ndarray:
    if first > last:
        return np.zeros(0)
    return np.linspace(first, last, math.ceil((last - first) / EDGE_SPACING) + 1)
