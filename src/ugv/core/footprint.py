"""The robot's footprint and distances from it, for collision checks and planning."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ugv.core.geometry import Floats, Points, Twist, segment_distances

JUST_OUTSIDE = 0.005  # m beyond the footprint's edge
MIN_SCALE = 0.01  # the smallest fraction of its size that a footprint is shrunk to


@dataclass(frozen=True)
class Footprint:
    """A convex polygon round base_link, in the robot's frame."""

    vertices: tuple[complex, ...]  # counter-clockwise

    @staticmethod
    def around(points: Points) -> "Footprint":
        """The convex hull of the points, by Andrew's monotone chain."""
        ordered = np.unique(points).tolist()  # by x, and then by y
        lower, upper = _left_turns(ordered), _left_turns(ordered[::-1])
        return Footprint((*lower[:-1], *upper[:-1]))

    @staticmethod
    def rectangle(length: float, width: float) -> "Footprint":
        """A rectangle centred on base_link. With zero size, the footprint is a point."""
        x, y = length / 2, width / 2
        return _Rectangle((complex(x, y), complex(-x, y), complex(-x, -y), complex(x, -y)))

    @cached_property
    def corners(self) -> Points:
        return np.array(self.vertices)

    @cached_property
    def length(self) -> float:
        """The extent along x of the bounding rectangle that is centred on base_link."""
        return 2 * max(abs(vertex.real) for vertex in self.vertices)

    @cached_property
    def width(self) -> float:
        """The extent along y of the bounding rectangle that is centred on base_link."""
        return 2 * max(abs(vertex.imag) for vertex in self.vertices)

    @cached_property
    def radius(self) -> float:
        """The circumscribed radius: from base_link to the farthest corner."""
        return max(math.hypot(vertex.real, vertex.imag) for vertex in self.vertices)

    @cached_property
    def inscribed_radius(self) -> float:
        """The distance from base_link to the nearest edge; at most zero if it lies outside."""
        return float(self._offsets.min())

    def rim_speed(self, twist: Twist) -> float:
        """An upper bound on the speed of the footprint's fastest corner, in m/s."""
        return twist.speed + abs(twist.wz) * self.radius

    def lengthened(self, by: float) -> "Footprint":
        """The footprint extended by `by` metres at both the front and the rear."""
        return _lengthened(self, by)

    def shrunk(self, by: float) -> "Footprint":
        """The footprint scaled towards base_link: its nearest edge moves `by`, others more."""
        share = max(1 - by / self.inscribed_radius, MIN_SCALE)
        return Footprint(tuple(share * vertex for vertex in self.vertices))

    def gaps(self, points: Points) -> Floats:
        """The distance from the footprint to each point, in the robot's frame; zero inside."""
        points = np.asarray(points)[..., None]
        is_outside = ((points / self._normals).real > self._offsets).any(axis=-1)
        to_edges = segment_distances(points, self.corners, self._next_corners)
        return np.where(is_outside, to_edges.min(axis=-1), 0.0)

    def separations(self, points: Points) -> tuple[Floats, Points]:
        """The signed distance to each point, negative inside, and its unit gradient there."""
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
        """Whether every segment, given in the robot's frame, lies wholly outside the footprint.

        By the separating axis theorem, a segment is outside exactly if it lies beyond one of the
        edges, or if every corner lies to one side of the segment.
        """
        starts, ends = starts[:, None], ends[:, None]
        nearer_end = np.minimum((starts / self._normals).real, (ends / self._normals).real)
        sides = ((self.corners - starts) * (ends - starts).conj()).imag
        is_aside = (sides > 0).all(axis=1) | (sides < 0).all(axis=1)
        return bool(((nearer_end > self._offsets).any(axis=1) | is_aside).all())

    def just_outside(self, origin: complex, directions: Points) -> Points:
        """The points at which rays from `origin` have just left the footprint."""
        approach = (directions[:, None] / self._normals).real
        room = self._offsets - (origin / self._normals).real
        to_edges = np.divide(
            room, approach, out=np.full(approach.shape, np.inf), where=approach > 0
        )
        to_boundary = np.maximum(to_edges.min(axis=1), 0)
        return np.asarray(origin + (to_boundary + JUST_OUTSIDE) * directions, complex)

    @cached_property
    def _next_corners(self) -> Points:
        return np.roll(self.corners, -1)

    @cached_property
    def _normals(self) -> Points:
        """The outward unit normal of each edge."""
        edges = self._next_corners - self.corners
        return np.asarray(-1j * edges / np.abs(edges), complex)

    @cached_property
    def _offsets(self) -> Floats:
        """The distance of each edge from base_link, along the edge's normal."""
        return np.asarray((self.corners / self._normals).real)


class _Rectangle(Footprint):
    """A footprint with closed-form distances, as the guard needs thousands for each command."""

    def gaps(self, points: Points) -> Floats:
        ahead = np.maximum(np.abs(points.real) - self.length / 2, 0.0)
        beside = np.maximum(np.abs(points.imag) - self.width / 2, 0.0)
        gaps: Floats = np.hypot(ahead, beside)
        return gaps

    def shrunk(self, by: float) -> Footprint:
        return Footprint.rectangle(max(self.length - 2 * by, 0.0), max(self.width - 2 * by, 0.0))

    @cached_property
    def _normals(self) -> Points:
        """Fixed normals, which hold even where an edge has zero length."""
        return np.array([1j, -1, -1j, 1])


@lru_cache(maxsize=16)
def _lengthened(footprint: Footprint, by: float) -> Footprint:
    if isinstance(footprint, _Rectangle):
        return Footprint.rectangle(footprint.length + 2 * by, footprint.width)
    return Footprint.around(np.r_[footprint.corners + by, footprint.corners - by])


def _left_turns(points: list[complex]) -> list[complex]:
    """Half of a convex hull: the sorted points, keeping only those where the chain turns left."""
    chain: list[complex] = []
    for point in points:
        while len(chain) > 1 and ((point - chain[-1]) / (chain[-1] - chain[-2])).imag <= 0:
            chain.pop()
        chain.append(point)
    return chain
