"""The robot's footprint: a convex polygon round base_link, and distances from it."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ugv.core.geometry import Floats, Points, Twist, segment_distances

JUST_OUTSIDE = 0.005  # m beyond the outline
LEAST_SHARE = 0.01  # of its size, to which it may be shrunk


@dataclass(frozen=True)
class Footprint:
    vertices: tuple[complex, ...]  # counter-clockwise

    @staticmethod
    def around(points: Points) -> "Footprint":
        """Their convex hull, by Andrew's monotone chain."""
        ordered = np.unique(points).tolist()  # by x, and then by y
        lower, upper = _left_turns(ordered), _left_turns(ordered[::-1])
        return Footprint((*lower[:-1], *upper[:-1]))

    @staticmethod
    def rectangle(length: float, width: float) -> "Footprint":
        """Centred on base_link. With no size, it is that point alone."""
        x, y = length / 2, width / 2
        return _Rectangle((complex(x, y), complex(-x, y), complex(-x, -y), complex(x, -y)))

    @cached_property
    def corners(self) -> Points:
        return np.array(self.vertices)

    @cached_property
    def length(self) -> float:
        """Of the least rectangle that holds it and is centred on base_link."""
        return 2 * max(abs(vertex.real) for vertex in self.vertices)

    @cached_property
    def width(self) -> float:
        """Likewise."""
        return 2 * max(abs(vertex.imag) for vertex in self.vertices)

    @cached_property
    def radius(self) -> float:
        """Of the circle that it sweeps in a turn on the spot."""
        return max(math.hypot(vertex.real, vertex.imag) for vertex in self.vertices)

    @cached_property
    def inscribed_radius(self) -> float:
        """From base_link to the nearest edge; not above zero if base_link lies outside."""
        return float(self._offsets.min())

    def rim_speed(self, twist: Twist) -> float:
        """At most that of its fastest corner."""
        return twist.speed + abs(twist.wz) * self.radius

    def lengthened(self, by: float) -> "Footprint":
        """By this much at each end."""
        return _lengthened(self, by)

    def shrunk(self, by: float) -> "Footprint":
        """Towards base_link, by this much at the nearest edge and by more at the others."""
        share = max(1 - by / self.inscribed_radius, LEAST_SHARE)
        return Footprint(tuple(share * vertex for vertex in self.vertices))

    def gaps(self, points: Points) -> Floats:
        """The distance to each point of the robot's frame; zero inside."""
        points = np.asarray(points)[..., None]
        is_outside = ((points / self._normals).real > self._offsets).any(axis=-1)
        to_edges = segment_distances(points, self.corners, self._next_corners)
        return np.where(is_outside, to_edges.min(axis=-1), 0.0)

    def separations(self, points: Points) -> tuple[Floats, Points]:
        """As `gaps`, but negative inside; and the direction in which each grows fastest."""
        beyond = (points[..., None] / self._normals).real - self._offsets
        edge = beyond.argmax(axis=-1)
        start, span = self.corners[edge], (self._next_corners - self.corners)[edge]
        away = points - start - span * ((points - start) / span).real.clip(0.0, 1.0)
        depths, gaps = beyond.max(axis=-1), np.abs(away)
        is_outside = depths > 0
        directions = np.divide(away, gaps, out=self._normals[edge], where=is_outside)
        return np.where(is_outside, gaps, depths), directions

    def outline(self, spacing: float) -> tuple[Points, Points]:
        """Points along each edge from its first corner, and the edge's outward normal at each."""
        sides = self._next_corners - self.corners
        counts = np.ceil(np.abs(sides) / spacing).astype(int)
        shares = np.concatenate([np.arange(count) / count for count in counts])
        points = np.repeat(self.corners, counts) + shares * np.repeat(sides, counts)
        return points, np.repeat(self._normals, counts)

    def misses(self, starts: Points, ends: Points) -> bool:
        """Whether every segment, given in the robot's frame, lies wholly outside.

        By the separating axis theorem, one does exactly if it lies beyond one of the edges, or if
        every corner lies to one side of it.
        """
        starts, ends = starts[:, None], ends[:, None]
        nearer_end = np.minimum((starts / self._normals).real, (ends / self._normals).real)
        sides = ((self.corners - starts) * (ends - starts).conj()).imag
        is_aside = (sides > 0).all(axis=1) | (sides < 0).all(axis=1)
        return bool(((nearer_end > self._offsets).any(axis=1) | is_aside).all())

    def just_outside(self, origin: complex, directions: Points) -> Points:
        """Where rays from `origin` have just left it."""
        approach = (directions[:, None] / self._normals).real
        room = self._offsets - (origin / self._normals).real
        to_edges = np.divide(
            room, approach, out=np.full(approach.shape, np.inf), where=approach > 0
        )
        to_outline = np.maximum(to_edges.min(axis=1), 0)
        return np.asarray(origin + (to_outline + JUST_OUTSIDE) * directions, complex)

    @cached_property
    def _next_corners(self) -> Points:
        return np.roll(self.corners, -1)

    @cached_property
    def _normals(self) -> Points:
        """Of each edge, pointing outwards."""
        edges = self._next_corners - self.corners
        return np.asarray(-1j * edges / np.abs(edges), complex)

    @cached_property
    def _offsets(self) -> Floats:
        """Of each edge from base_link, along its normal."""
        return np.asarray((self.corners / self._normals).real)


class _Rectangle(Footprint):
    """The guard asks for thousands of gaps with each command, and these need no search."""

    def gaps(self, points: Points) -> Floats:
        ahead = np.maximum(np.abs(points.real) - self.length / 2, 0.0)
        beside = np.maximum(np.abs(points.imag) - self.width / 2, 0.0)
        gaps: Floats = np.hypot(ahead, beside)
        return gaps

    def shrunk(self, by: float) -> Footprint:
        return Footprint.rectangle(max(self.length - 2 * by, 0.0), max(self.width - 2 * by, 0.0))

    @cached_property
    def _normals(self) -> Points:
        """Even where an edge has no length."""
        return np.array([1j, -1, -1j, 1])


@lru_cache(maxsize=16)
def _lengthened(footprint: Footprint, by: float) -> Footprint:
    if isinstance(footprint, _Rectangle):
        return Footprint.rectangle(footprint.length + 2 * by, footprint.width)
    return Footprint.around(np.r_[footprint.corners + by, footprint.corners - by])


def _left_turns(points: list[complex]) -> list[complex]:
    """Those that remain when every point at which the line does not turn left is taken out."""
    chain: list[complex] = []
    for point in points:
        while len(chain) > 1 and ((point - chain[-1]) / (chain[-1] - chain[-2])).imag <= 0:
            chain.pop()
        chain.append(point)
    return chain
