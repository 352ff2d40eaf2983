"""The pose graph, and its optimisation by Gauss–Newton.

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
GAUSS_NEWTON_STEPS = 8  # at most
CONVERGED_STEP = 0.003  # m; an iteration that moves no node further is the last
SMALLER_VARIANCE = 0.9  # of a node's variance; a path that gives less replaces its covariance
OUTLIER_CHI2 = 9.0  # χ² at which a loop closure's weight is halved


class Edge(NamedTuple):
    """A measured relative pose between two nodes."""

    first: int
    second: int
    step: Pose  # the second node, as seen from the first
    covariance: Floats  # of the step, along the first node's axes
    closes_loop: bool = False  # such an edge may be an outlier, so it is weighted robustly


class Link(NamedTuple):
    """An edge in the adjacency list, for finding paths and propagating covariance."""

    length: float  # m
    covariance: Floats  # along the map's axes


class PoseGraph:
    """Keyframe poses and the constraints between them. Node GROUND is the map's fixed frame."""

    def __init__(self) -> None:
        self.poses: Floats = np.zeros((1, 3))  # x, y and yaw of each node
        self.edges: list[Edge] = []
        self._parents = [GROUND]
        self._neighbours: list[dict[int, Link]] = [{}]
        self._covariances = [np.zeros((3, 3))]  # of each node, by its surest path from GROUND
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
        """Add a node. `covariance` is that of `pose` given the parent's, along the map's axes."""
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
        """Add an edge: as measured from `first`, `second` is at `pose` in the map."""
        frame = self.pose(first)
        step = frame.relative(pose)
        self.edges.append(Edge(first, second, step, turned(covariance, -frame.yaw), closes_loop))
        if not closes_loop:
            self._join(self.edges[-1])

    def accept_loops(self) -> None:
        """Let `walk` use the new loop closures. They cannot be withdrawn after that."""
        for edge in self.edges[self._joined :]:
            if edge.closes_loop:
                self._join(edge)
        self._joined = len(self.edges)

    def withdraw_loops(self) -> None:
        """Remove the loop closures that have not been accepted. Call `optimise` next."""
        self.edges[self._joined :] = [e for e in self.edges[self._joined :] if not e.closes_loop]
        self._tried = len(self.edges)

    def covariance_at(self, node: int, place: complex) -> Floats:
        """The covariance A C Aᵀ of a pose at `place` that is rigidly attached to `node`."""
        arm = place - complex(*self.poses[node, :2])
        swing = np.array([[1, 0, -arm.imag], [0, 1, arm.real], [0, 0, 1]])
        return np.asarray(swing @ self._covariances[node] @ swing.T)

    def walk(
        self, start: int, farthest: float = math.inf, *, by_ground: bool = False
    ) -> dict[int, float]:
        """The distance along edges from `start` to each node, nearest first (Dijkstra)."""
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
        """Return the optimised poses, yielding between iterations. Nodes may be added meanwhile."""
        poses = self.poses.copy()
        first, second, steps, covariances, closes_loop = map(
            np.array, zip(*self.edges, strict=True)
        )
        information = np.linalg.inv(covariances)
        # A new loop closure starts with a large error, so it gets full weight in the first step.
        robust = closes_loop & (np.arange(len(first)) < self._tried)
        self._tried = len(first)
        for number in range(GAUSS_NEWTON_STEPS):
            yield
            errors, jacobians = _errors(poses[first], poses[second], steps)
            squares = np.einsum("ei,eij,ej->e", errors, information, errors)
            weights = np.where(
                closes_loop if number else robust, 1 / (1 + squares / OUTLIER_CHI2), 1.0
            )
            change = _step(first, second, errors, jacobians, information * weights[:, None, None])
            poses[1:] -= change
            if np.abs(change[:, :2]).max() < CONVERGED_STEP:
                break
        return self._with_newer_nodes(poses)

    def _join(self, edge: Edge) -> None:
        """Make the edge's nodes neighbours, and propagate any smaller covariance that results."""
        length = 0.0 if edge.first == GROUND else abs(edge.step.point)
        link = Link(length, turned(edge.covariance, self.poses[edge.first, 2]))
        self._neighbours[edge.first][edge.second] = link
        self._neighbours[edge.second][edge.first] = link
        news = deque([(edge.first, edge.second), (edge.second, edge.first)])
        while news:
            source, node = news.popleft()
            offered = self.covariance_at(source, complex(*self.poses[node, :2]))
            offered += self._neighbours[source][node].covariance
            if offered.trace() < SMALLER_VARIANCE * self._covariances[node].trace():
                self._covariances[node] = offered
                news.extend((node, other) for other in self._neighbours[node] if other != source)

    def _with_newer_nodes(self, poses: Floats) -> Floats:
        """Append the nodes added during the optimisation, each unmoved relative to its parent."""
        rows = poses.tolist()
        for node in range(len(poses), len(self)):
            parent = self._parents[node]
            rows.append(Pose(*rows[parent]).compose(self.pose(parent).relative(self.pose(node))))
        return np.array(rows)


def turned(covariance: Floats, angle: float) -> Floats:
    """Rotate a covariance of x, y and yaw by `angle`: R C Rᵀ."""
    cos = math.cos(angle)
    sin = math.sin(angle)
    rotation = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    return np.asarray(rotation @ covariance @ rotation.T)


def _errors(first: Floats, second: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """For each edge, e = (Rᵀ (t₂ - t₁), θ₂ - θ₁) - step, and its Jacobian in both poses."""
    cos = np.cos(first[:, 2])
    sin = np.sin(first[:, 2])
    dx, dy, turn = (second - first).T
    ahead = cos * dx + sin * dy
    left = cos * dy - sin * dx
    errors = np.column_stack([ahead, left, turn]) - steps
    errors[:, 2] = (errors[:, 2] + math.pi) % math.tau - math.pi
    zero = np.zeros(len(steps))
    one = np.ones(len(steps))
    jacobians = [
        [-cos, -sin, left, cos, sin, zero],
        [sin, -cos, -ahead, -sin, cos, zero],
        [zero, zero, -one, zero, zero, one],
    ]
    return errors, np.array(jacobians).transpose(2, 0, 1)


def _step(
    first: np.ndarray, second: np.ndarray, errors: Floats, jacobians: Floats, information: Floats
) -> Floats:
    """Solve (Jᵀ Ω J) step = Jᵀ Ω e, for every node but the ground."""
    axes = np.arange(3)
    unknowns = np.hstack([3 * first[:, None] + axes, 3 * second[:, None] + axes])
    weighted = jacobians.transpose(0, 2, 1) @ information
    rows = np.repeat(unknowns, 6, axis=1).ravel()
    columns = np.tile(unknowns, 6).ravel()
    hessian = sparse.csc_matrix(((weighted @ jacobians).ravel(), (rows, columns)))
    gradient = np.bincount(unknowns.ravel(), (weighted @ errors[:, :, None]).ravel())
    step = spsolve(hessian[3:, 3:], gradient[3:], permc_spec="MMD_AT_PLUS_A")
    return np.asarray(step).reshape(-1, 3)
