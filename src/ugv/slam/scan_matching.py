"""Scan matching against an earlier scan or a map, with detection of degenerate directions.

This is the iterative closest point method (ICP), point to line where there is a line (Chen and
Medioni, 1992) and point to point elsewhere. A direction of motion is "unseen" if the scene does not
constrain it, as along a corridor. Points and normals are complex numbers, so the real part of `v *
normal.conj()` is the component of `v` along the normal.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ugv.core.arrays import rows_of
from ugv.core.geometry import Floats, Mask, Points, Pose
from ugv.core.grid import Indices
from ugv.slam.cloud import Cloud, wall_normals

# Finding correspondences.
LEAST_POINTS = 5  # in the scan and in the reference
PAIR_DISTANCE = 0.5  # m within which two points may correspond
NORMAL_WEIGHT = 0.1  # m of distance that a radian between two normals counts as
SAME_WALL_COSINE = 0.7  # cosine of the angle between two normals, above which they may be one wall
BEHIND = -0.2  # cosine between a wall's normal and the way to the viewer; less is from behind
POINT_WEIGHT = 0.3  # of a point-to-point pair, where a point-to-line pair has 1

# Solving for the pose. The scale of the Cauchy loss shrinks as the match closes in.
NEAR_SCALES = (0.08, 0.04, 0.03, 0.03, 0.03, 0.03, 0.03, 0.03)  # m
FAR_SCALES = (0.25, 0.2, 0.15, 0.1, 0.06, *NEAR_SCALES[1:])  # m, from a poor guess
CONVERGED = 0.002  # m; a smaller step is the last
LEVER = 2.0  # m that make a radian comparable with a metre
LEAST_STRENGTH = 1.0  # points' worth of constraint that a direction needs to count as seen
NOISE_STRENGTH = 0.003  # what each point may add to any direction, through noise in its normal
MAX_UNSEEN = 0.05  # share of a motion's squared length that may lie in unseen directions

# Judging the match.
INLIER_DISTANCE = 0.06  # m from the reference, within which a point lies on it
ENOUGH_POINTS = 40  # in both clouds, for a poor fit to mean anything
POINT_ERROR = 0.06  # m; more than any point's own, since neighbours share their errors
LEAST_MATCH_ERRORS = (0.006, 0.006, 0.0015)  # m, m and rad, of any match
GOOD_OVERLAP = 0.7  # below this, other guesses are tried
BETTER_OVERLAP = 0.08  # by which another guess must beat the first
HELD_BACK = 0.35  # share of odometry's step that a match may undo without being suspect
LEAST_SHORTFALL = 0.025  # m; less may be noise

_PLACE_ONLY = np.diag([1.0, 1.0, 0.0])


class Pairs(NamedTuple):
    """Correspondences, as residuals along one direction each. A point-to-point pair gives two."""

    rows: Indices  # in the scan
    partners: Indices  # in the reference
    directions: Points
    errors: Floats
    weights: Floats
    slopes: Floats  # the Jacobian: a row for each of x, y and yaw · LEVER


class Match(NamedTuple):
    """The result of matching a scan to a reference."""

    pose: Pose  # of the robot, in the reference's frame
    unseen: Floats  # unit rows of (x, y, yaw · LEVER) along which the guess was kept
    fits: Mask  # for each point of the scan, whether it lies on the reference
    pairs: Pairs | None = None

    @property
    def overlap(self) -> float:
        return np.count_nonzero(self.fits) / max(len(self.fits), 1)

    def share_on(self, count: int) -> float:
        """The share of the scan that lies on the reference's first `count` points."""
        if self.pairs is None:
            return 0.0
        return float(
            self.fits[np.unique(self.pairs.rows[self.pairs.partners < count])].sum()
            / len(self.fits)
        )

    def covariance(self, of_guess: Floats) -> Floats:
        """σ² (Jᵀ W J)⁻¹ in the directions that were seen, and the guess's in the others."""
        if self.pairs is None:
            return of_guess
        to_lever = np.diag([1, 1, LEVER])
        unseen = self.unseen.T @ self.unseen
        seen = np.eye(3) - unseen
        hessian = (self.pairs.slopes * self.pairs.weights) @ self.pairs.slopes.T
        measured = POINT_ERROR**2 * (np.linalg.inv(seen @ hessian @ seen + unseen) - unseen)
        guessed = unseen @ to_lever @ of_guess @ to_lever @ unseen
        from_lever = np.linalg.inv(to_lever)
        return np.asarray(from_lever @ (measured + guessed) @ from_lever)

    def is_held_back(self, last: Pose, guess: Pose) -> bool:
        """Whether the match shows far less travel than odometry: wheelspin, or a moving person."""
        step = guess.point - last.point
        shortfall = ((guess.point - self.pose.point) * step.conjugate()).real / (abs(step) or 1.0)
        return abs(step) > LEAST_SHORTFALL and shortfall > max(
            HELD_BACK * abs(step), LEAST_SHORTFALL
        )

    def sees(self, x: float = 0.0, y: float = 0.0, yaw: float = 0.0) -> bool:
        """Whether motion in this direction of the reference's frame was measured."""
        direction = np.array([x, y, yaw * LEVER])
        unseen_part = np.sum((self.unseen @ direction) ** 2)
        return bool(unseen_part < MAX_UNSEEN * (direction @ direction))


class Reference:
    """A cloud to match against, in a k-d tree over both position and normal."""

    def __init__(self, cloud: Cloud) -> None:
        self.cloud = cloud
        self.facing = wall_normals(cloud)
        self._tree = cKDTree(_keys(cloud), balanced_tree=False, compact_nodes=False)

    def __len__(self) -> int:
        return len(self.cloud.points)

    def nearest(self, cloud: Cloud) -> tuple[Indices, Indices]:
        """The rows of the cloud that have a partner within reach, and their partners."""
        _, partners = self._tree.query(_keys(cloud), distance_upper_bound=PAIR_DISTANCE)
        rows = rows_of(partners < len(self))
        return rows, partners[rows]


def best_match(
    scan: Cloud, reference: Reference, guess: Pose, others: Iterable[Pose], hold: float = 0.0
) -> Match:
    """Match from `guess`; if that fits poorly, from each of the `others` until one fits well."""
    best = match(scan, reference, guess, hold=hold)
    needed = best.overlap + BETTER_OVERLAP
    for other in (guess, *others):
        if best.overlap >= GOOD_OVERLAP or not best.pairs:
            break
        found = match(scan, reference, other, FAR_SCALES)
        if found.overlap > max(needed, best.overlap):
            best = found
    return best


def match(
    scan: Cloud,
    reference: Reference,
    guess: Pose,
    scales: tuple[float, ...] = NEAR_SCALES,
    hold: float = 0.0,
) -> Match:
    """Refine `guess` so that the scan lies on the reference.

    Each step pairs every point with its nearest, and moves the pose to reduce Σ w e², where e is
    the distance between them and w = 1 / (1 + (e / scale)²) is Cauchy's weight. The guessed
    position is a prior with the weight of `hold` points.
    """
    if min(len(scan.points), len(reference)) < LEAST_POINTS:
        return Match(guess, np.eye(3), np.zeros(len(scan.points), bool))
    pose = guess
    for scale in scales:
        placed = scan.moved(pose)
        pairs, fits = _pair(placed, reference, pose.point, scale)
        seen, unseen = _directions(placed, pairs, pose.point)
        x, y, turn = _step(pairs, seen, pose.point - guess.point, hold).tolist()
        pose = Pose(pose.x - x, pose.y - y, pose.yaw - turn / LEVER)
        if math.hypot(x, y, turn) < CONVERGED and scale < NEAR_SCALES[0]:
            break
    return Match(pose, unseen.T, fits, pairs)


def is_firm(scan: Cloud, reference: Reference, found: Match) -> bool:
    """Whether every direction is seen, even without the reference's wall points that lack normals.

    A bare wall fits those points anywhere along it, so they can seem to confirm a false position.
    """
    if found.pairs is None or len(found.unseen):
        return False
    is_stray = reference.facing != reference.cloud.normals
    weights = found.pairs.weights * ~is_stray[found.pairs.partners]
    pairs = found.pairs._replace(weights=weights)
    _, unseen = _directions(scan.moved(found.pose), pairs, found.pose.point)
    return not unseen.size


def _keys(cloud: Cloud) -> Floats:
    """Four coordinates for each point, in which the nearest point is the likeliest partner."""
    keys = np.empty((len(cloud.points), 2), complex)
    keys[:, 0] = cloud.points
    keys[:, 1] = NORMAL_WEIGHT * cloud.normals
    return keys.view(np.float64)


def _pair(placed: Cloud, reference: Reference, pivot: complex, scale: float) -> tuple[Pairs, Mask]:
    """The correspondences, and a mask of the scan's points that lie on the reference."""
    rows, partners = reference.nearest(placed)
    ours = placed.normals[rows]
    # A wall cannot be seen from behind, or a partition's far side would be drawn to its near one.
    seen_from = np.where(ours != 0, ours, pivot - placed.points[rows])
    is_facing = (seen_from * reference.facing[partners].conj()).real >= BEHIND * abs(seen_from)
    theirs = reference.cloud.normals[partners]
    normals = np.where(theirs != 0, theirs, ours)
    agree = (ours * theirs == 0) | ((ours * theirs.conj()).real > SAME_WALL_COSINE)
    on_line = rows_of((normals != 0) & agree & is_facing)
    loose = rows_of((normals == 0) & is_facing)

    pair = np.concatenate([on_line, loose, loose])
    directions = np.concatenate([normals[on_line], np.ones(len(loose)), np.full(len(loose), 1j)])
    rows = rows[pair]
    partners = partners[pair]
    offsets = placed.points[rows] - reference.cloud.points[partners]
    errors = (offsets * directions.conj()).real

    is_loose = np.arange(len(pair)) >= len(on_line)
    distances = np.where(is_loose, np.abs(offsets), np.abs(errors))
    weights = np.where(is_loose, POINT_WEIGHT, 1.0) / (1 + (distances / scale) ** 2)
    fits = np.zeros(len(placed.points), bool)
    fits[rows[distances < INLIER_DISTANCE]] = True
    slopes = _slopes(placed.points[rows] - pivot, directions)
    return Pairs(rows, partners, directions, errors, weights, slopes), fits


def _slopes(arms: Points, directions: Points) -> Floats:
    turning = -(arms * directions.conj()).imag / LEVER
    return np.array([directions.real, directions.imag, turning])


def _directions(placed: Cloud, pairs: Pairs, pivot: complex) -> tuple[Floats, Floats]:
    """The seen and the unseen directions of motion, each as the columns of a matrix.

    They are the eigenvectors of Jᵀ W J. Noise in the normals would lend strength to every one, even
    down a corridor. So one J is taken from each cloud's normals, and their noises cancel.
    """
    own = placed.normals[pairs.rows]
    slopes = _slopes(placed.points[pairs.rows] - pivot, np.where(own != 0, own, pairs.directions))
    product = (slopes * pairs.weights) @ pairs.slopes.T
    strengths, directions = np.linalg.eigh((product + product.T) / 2)
    firm = strengths > LEAST_STRENGTH + NOISE_STRENGTH * pairs.weights.sum()
    return directions[:, firm], directions[:, ~firm]


def _step(pairs: Pairs, axes: Floats, strayed: complex, hold: float) -> Floats:
    """Solve (Jᵀ W J) step = Jᵀ W e, along the given axes only. The guess adds two rows to J."""
    weighted = pairs.slopes * pairs.weights
    hessian = weighted @ pairs.slopes.T + hold * _PLACE_ONLY
    gradient = weighted @ pairs.errors + (hold * strayed.real, hold * strayed.imag, 0.0)
    step: Floats = axes @ np.linalg.solve(axes.T @ hessian @ axes, axes.T @ gradient)
    return step
