"""Poses, and what has been measured between pairs of them.

After Grisetti, Kümmerle, Stachniss and Burgard (2010), "A tutorial on graph-based SLAM".
"""

import heapq
import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ugv.core.geometry import Floats, Points, Pose
from ugv.slam.background_tasks import BackgroundTask

GROUND = 0  # the node that stands for the map's own frame, and never moves
ROUNDS = 8  # of Gauss–Newton, at most
SETTLED = 0.003  # m; a round that moves no node further is the last
SURER = 0.9  # of a node's variance, below which another way to it is worth noting
OUTLIER = 9.0  # χ² at which a loop's edge counts half


class Edge(NamedTuple):
    first: int
    second: int
    step: Pose  # the second node, as seen from the first
    covariance: Floats  # of that, along the first node's axes
    closes_loop: bool = False  # then it may be altogether wrong


class Link(NamedTuple):
    length: float  # m
    covariance: Floats  # along the map's axes


class PoseGraph:
    def __init__(self) -> None:
        self.poses: Floats = np.zeros((1, 3))  # x, y and yaw of each node
        self.edges: list[Edge] = []
        self._parents = [GROUND]
        self._neighbours: list[dict[int, Link]] = [{}]
        self._covariances = [np.zeros((3, 3))]  # of each node, by its surest way from the ground
        self._joined = 0  # edges that have been looked at by `accept_loops`
        self._tried = 0  # edges that have been through an optimisation

    def __len__(self) -> int:
        return len(self.poses)

    @property
    def places(self) -> Points:
        return np.asarray(self.poses[:, 0] + 1j * self.poses[:, 1], complex)

    def pose(self, node: int) -> Pose:
        return Pose(*self.poses[node].tolist())

    def add_node(self, pose: Pose, parent: int, covariance: Floats) -> int:
        """`covariance` is of `pose` if the parent's were exact, along the map's axes."""
        self.poses = np.vstack([self.poses, pose])
        self._parents.append(parent)
        self._neighbours.append({})
        self._covariances.append(np.diag([math.inf] * 3))
        node = len(self) - 1
        self.link(parent, node, pose, covariance)
        return node

    def link(
        self, first: int, second: int, pose: Pose, covariance: Floats, *, closes_loop: bool = False
    ) -> None:
        """As measured from `first`, `second` is at this pose in the map."""
        frame = self.pose(first)
        step = frame.relative(pose)
        self.edges.append(Edge(first, second, step, turned(covariance, -frame.yaw), closes_loop))
        if not closes_loop:
            self._join(self.edges[-1])

    def accept_loops(self) -> None:
        """Let walks take the loops that have been added. Their two ends must by now agree."""
        for edge in self.edges[self._joined :]:
            if edge.closes_loop:
                self._join(edge)
        self._joined = len(self.edges)

    def covariance_at(self, node: int, place: complex) -> Floats:
        """Of a pose that is fixed to this node. The node's error of heading swings it: A C Aᵀ."""
        arm = place - complex(*self.poses[node, :2])
        swing = np.array([[1, 0, -arm.imag], [0, 1, arm.real], [0, 0, 1]])
        return np.asarray(swing @ self._covariances[node] @ swing.T)

    def walk(
        self, start: int, farthest: float = math.inf, *, by_ground: bool = False
    ) -> dict[int, float]:
        """The metres along edges to each node, nearest first, by Dijkstra's algorithm."""
        reached: dict[int, float] = {}
        frontier = [(0.0, start)]
        while frontier:
            distance, node = heapq.heappop(frontier)
            if node in reached or (node == GROUND and not by_ground):
                continue
            reached[node] = distance
            for other, (length, _) in self._neighbours[node].items():
                if other not in reached and distance + length <= farthest:
                    heapq.heappush(frontier, (distance + length, other))
        return reached

    def optimise(self) -> BackgroundTask[Floats]:
        """Gives the best poses, pausing between rounds. Nodes may be added in each pause."""
        poses = self.poses.copy()
        first, second, steps, covariances, closes_loop = map(
            np.array, zip(*self.edges, strict=True)
        )
        information = np.linalg.inv(covariances)
        # A new loop is far out until it has been closed, so it is first taken at its word.
        doubted = closes_loop & (np.arange(len(first)) < self._tried)
        self._tried = len(first)
        for number in range(ROUNDS):
            yield
            errors, slopes = _errors(poses[first], poses[second], steps)
            squares = np.einsum("ei,eij,ej->e", errors, information, errors)
            weights = np.where(closes_loop if number else doubted, 1 / (1 + squares / OUTLIER), 1.0)
            change = _step(first, second, errors, slopes, information * weights[:, None, None])
            poses[1:] -= change
            if np.abs(change[:, :2]).max() < SETTLED:
                break
        return self._with_newer_nodes(poses)

    def _join(self, edge: Edge) -> None:
        """Make the two nodes neighbours, and pass on to the rest whatever certainty that brings."""
        length = 0.0 if edge.first == GROUND else abs(edge.step.point)
        link = Link(length, turned(edge.covariance, self.poses[edge.first, 2]))
        self._neighbours[edge.first][edge.second] = link
        self._neighbours[edge.second][edge.first] = link
        news = deque([(edge.first, edge.second), (edge.second, edge.first)])
        while news:
            source, node = news.popleft()
            offered = self.covariance_at(source, complex(*self.poses[node, :2]))
            offered += self._neighbours[source][node].covariance
            if offered.trace() < SURER * self._covariances[node].trace():
                self._covariances[node] = offered
                news.extend((node, other) for other in self._neighbours[node] if other != source)

    def _with_newer_nodes(self, poses: Floats) -> Floats:
        """Each keeps its place beside its parent."""
        rows = poses.tolist()
        for node in range(len(poses), len(self)):
            parent = self._parents[node]
            rows.append(Pose(*rows[parent]).compose(self.pose(parent).relative(self.pose(node))))
        return np.array(rows)


def turned(covariance: Floats, angle: float) -> Floats:
    """R C Rᵀ"""
    cos = math.cos(angle)
    sin = math.sin(angle)
    rotation = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    return np.asarray(rotation @ covariance @ rotation.T)


def _errors(first: Floats, second: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """For each edge, e = (Rᵀ (t₂ - t₁), θ₂ - θ₁) - step, and its slopes in both poses."""
    cos = np.cos(first[:, 2])
    sin = np.sin(first[:, 2])
    dx, dy, turn = (second - first).T
    ahead = cos * dx + sin * dy
    left = cos * dy - sin * dx
    errors = np.column_stack([ahead, left, turn]) - steps
    errors[:, 2] = (errors[:, 2] + math.pi) % math.tau - math.pi
    zero = np.zeros(len(steps))
    one = np.ones(len(steps))
    slopes = [
        [-cos, -sin, left, cos, sin, zero],
        [sin, -cos, -ahead, -sin, cos, zero],
        [zero, zero, -one, zero, zero, one],
    ]
    return errors, np.array(slopes).transpose(2, 0, 1)


def _step(
    first: np.ndarray, second: np.ndarray, errors: Floats, slopes: Floats, information: Floats
) -> Floats:
    """Solve (Jᵀ Ω J) step = Jᵀ Ω e, for every node but the ground."""
    axes = np.arange(3)
    unknowns = np.hstack([3 * first[:, None] + axes, 3 * second[:, None] + axes])
    weighted = slopes.transpose(0, 2, 1) @ information
    rows = np.repeat(unknowns, 6, axis=1).ravel()
    columns = np.tile(unknowns, 6).ravel()
    hessian = sparse.csc_matrix(((weighted @ slopes).ravel(), (rows, columns)))
    gradient = np.bincount(unknowns.ravel(), (weighted @ errors[:, :, None]).ravel())
    step = spsolve(hessian[3:, 3:], gradient[3:], permc_spec="MMD_AT_PLUS_A")
    return np.asarray(step).reshape(-1, 3)
