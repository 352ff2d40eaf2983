"""Global scan matching: finds every pose at which a cloud fits a map, with no initial guess.

This is correlative matching (Olson, 2009) on a blurred grid, by branch and bound (Hess, Kohler,
Rapp and Andor, 2016). A square of 2ⁿ by 2ⁿ positions is scored at once, on a grid in which each
cell holds the best of such a square. Only the squares that might hold a good pose are split.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ugv.core.geometry import Pose, wrap
from ugv.core.grid import Indices
from ugv.slam.background_tasks import BackgroundTask
from ugv.slam.cloud import Cloud

SCORE_CELL = 0.125  # m
SCORE_BLUR = 0.14  # m; the standard deviation with which each map point is blurred
BLUR_CELLS = 2
POINT_SCORE = 255  # the score of a cloud point that lands on a map point
TURN_STEP = 0.025  # rad
MOST_SCORED_POINTS = 120  # the cloud is thinned to this many
MAX_SCORED_RANGE = 12.0  # m from the cloud's origin; one TURN_STEP moves a farther point too far
PYRAMID_LEVELS = 4  # of squares, above the single cells

# A point only scores on a wall that faces the same way, so there is a grid per direction.
FACINGS = 4
ANY_FACING = FACINGS  # the grid for points with no normal
FACING_COSINE = math.cos(math.radians(65))

RUNNER_UP_SHARE = 0.8  # of the best score, from which another pose is reported too
PEAK_RADIUS = 0.6  # m; poses this close, and within SAME_HEADING, are one peak
SAME_HEADING = 0.3  # rad
DIVE_WIDTH = 100  # best squares that are split to the bottom first, for a lower bound on the score
MOST_SQUARES = 40_000  # kept at one level
SQUARES_PER_YIELD = 8_000  # squares scored between two yields


class Window(NamedTuple):
    """A search window: poses within `reach` m of the centre in x and y, and `turn` rad in yaw."""

    centre: Pose
    reach: float = math.inf
    turn: float = math.pi

    def holds(self, pose: Pose) -> bool:
        step = self.centre.relative(pose)
        return abs(step.point) <= self.reach and abs(step.yaw) <= self.turn


class Peak(NamedTuple):
    """A local maximum of the correlation score."""

    pose: Pose
    score: float  # from 0 to 1


class Squares(NamedTuple):
    """Branch-and-bound nodes, as parallel arrays. Each is a square of positions at one heading."""

    turns: Indices  # the index of the heading
    corners: Indices  # the flat index of the first cell
    scores: Indices  # an upper bound on the score of any pose in the square

    def part(self, rows: np.ndarray) -> "Squares":
        return Squares(self.turns[rows], self.corners[rows], self.scores[rows])

    def best(self, count: int) -> "Squares":
        if len(self.scores) <= count:
            return self
        return self.part(np.argpartition(-self.scores, count)[:count])


def search(
    cloud: Cloud, walls: Cloud, window: Window, least: float, most: int
) -> BackgroundTask[list[Peak]]:
    """Up to `most` poses, best first, that score at least `least` and come close to the best."""
    cloud = _sampled(cloud.part(np.abs(cloud.points) < MAX_SCORED_RANGE))
    if math.isfinite(window.reach):
        radius = float(np.abs(cloud.points).max(initial=0.0))
        walls = walls.part(np.abs(walls.points - window.centre.point) < radius + 2 * window.reach)
    if not len(cloud.points) or not len(walls.points):
        return []
    field = _ScorePyramid(cloud, walls, window)
    yield from field.coarsen()
    squares = yield from field.scored(*field.first_squares(), PYRAMID_LEVELS)
    needed = least * field.full_score
    for level in range(PYRAMID_LEVELS, 0, -1):
        best = yield from field.dive(squares, level)
        needed = max(needed, RUNNER_UP_SHARE * best)
        squares = squares.part(squares.scores >= needed).best(MOST_SQUARES)
        squares = yield from field.split(squares, level)
    needed = max(needed, RUNNER_UP_SHARE * squares.scores.max(initial=0))
    return field.peaks(squares.part(squares.scores >= needed), most)


def _sampled(cloud: Cloud) -> Cloud:
    """Thin a cloud, but favour rare normals: a corridor's few door frames tell where in it one is.

    This is normal-space sampling (Rusinkiewicz and Levoy, 2001).
    """
    if len(cloud.points) <= MOST_SCORED_POINTS:
        return cloud
    # Squaring a normal makes opposite walls alike. The mean is then the direction of most walls.
    axes = cloud.normals**2
    groups = np.where(axes == 0, 0, np.where((axes * axes.sum().conj()).real > 0, 1, 2))
    weights = np.cumsum(1 / np.sqrt(np.bincount(groups)[groups]))
    picks = np.linspace(0, weights[-1], MOST_SCORED_POINTS, endpoint=False)
    return cloud.part(np.searchsorted(weights, picks))


class _ScorePyramid:
    """The score grid of each level, and the cells that the cloud's points hit at each heading."""

    def __init__(self, cloud: Cloud, walls: Cloud, window: Window) -> None:
        # The rectangle of positions to try, plus a margin that holds the cloud at any of them.
        low = complex(walls.points.real.min(), walls.points.imag.min())
        high = complex(walls.points.real.max(), walls.points.imag.max())
        if math.isfinite(window.reach):
            low = window.centre.point - window.reach * (1 + 1j)
            high = window.centre.point + window.reach * (1 + 1j)
        self._margin = math.ceil(np.abs(cloud.points).max() / SCORE_CELL) + 2**PYRAMID_LEVELS
        self._origin = low - self._margin * SCORE_CELL * (1 + 1j)
        self._size = (
            int((high - low).imag / SCORE_CELL) + 1,
            int((high - low).real / SCORE_CELL) + 1,
        )
        self._shape = (self._size[0] + 2 * self._margin, self._size[1] + 2 * self._margin)
        self._grids = [self._blurred(walls)]

        steps = int(window.turn / TURN_STEP)
        self._headings = window.centre.yaw + TURN_STEP * np.arange(-steps, steps + 1)
        turns = np.exp(1j * self._headings)[:, None]
        cells = np.round(cloud.points * turns / SCORE_CELL)
        facing = np.rint(np.angle(cloud.normals * turns) * FACINGS / math.tau) % FACINGS
        facing = np.where(cloud.normals == 0, ANY_FACING, facing)
        height, width = self._shape
        self._offsets = ((facing * height + cells.imag) * width + cells.real).astype(np.intp)
        self.full_score = POINT_SCORE * len(cloud.points)

    def coarsen(self) -> BackgroundTask[None]:
        for level in range(PYRAMID_LEVELS):
            half = 2**level
            grid = self._grids[-1].copy()
            np.maximum(grid[:, :-half], self._grids[-1][:, half:], out=grid[:, :-half])
            grid[:, :, :-half] = np.maximum(grid[:, :, :-half], grid[:, :, half:])
            self._grids.append(grid)
            if grid.size > SQUARES_PER_YIELD * MOST_SCORED_POINTS:
                yield

    def first_squares(self) -> tuple[Indices, Indices]:
        rows, columns = (
            self._margin + np.arange(0, size, 2**PYRAMID_LEVELS) for size in self._size
        )
        corners = (rows[:, None] * self._shape[1] + columns).ravel()
        turns = np.arange(len(self._headings))
        return np.repeat(turns, len(corners)), np.tile(corners, len(turns))

    def scored(self, turns: Indices, corners: Indices, level: int) -> BackgroundTask[Squares]:
        grid = self._grids[level].ravel()
        scores = np.zeros(len(turns), np.intp)
        for first in range(0, len(turns), SQUARES_PER_YIELD):
            batch = slice(first, first + SQUARES_PER_YIELD)
            cells = self._offsets[turns[batch]]
            cells += corners[batch, None]
            scores[batch] = grid.take(cells).sum(axis=1, dtype=np.uint16)
            if len(cells) > SQUARES_PER_YIELD / 2:
                yield
        return Squares(turns, corners, scores)

    def split(self, squares: Squares, level: int) -> BackgroundTask[Squares]:
        """Split each square into four, and score the quarters that lie inside the window."""
        width = self._shape[1]
        corners = (
            squares.corners[:, None] + 2 ** (level - 1) * np.array([0, 1, width, width + 1])
        ).ravel()
        rows, columns = np.divmod(corners, width)
        inside = (rows < self._margin + self._size[0]) & (columns < self._margin + self._size[1])
        return self.scored(np.repeat(squares.turns, 4)[inside], corners[inside], level - 1)

    def dive(self, squares: Squares, level: int) -> BackgroundTask[int]:
        """A lower bound on the best score, from following the best squares down to single cells."""
        for lower in range(level, 0, -1):
            squares = yield from self.split(squares.best(DIVE_WIDTH), lower)
        return int(squares.scores.max(initial=0))

    def peaks(self, squares: Squares, most: int) -> list[Peak]:
        """The best pose of each cluster, best first."""
        rows, columns = np.divmod(squares.corners, self._shape[1])
        places = self._origin + SCORE_CELL * (columns + 1j * rows)
        headings = self._headings[squares.turns]
        scores = squares.scores / self.full_score
        peaks: list[Peak] = []
        while len(peaks) < most and scores.any():
            best = scores.argmax()
            pose = Pose(float(places[best].real), float(places[best].imag), wrap(headings[best]))
            peaks.append(Peak(pose, float(scores[best])))
            same_heading = np.cos(headings - pose.yaw) > math.cos(SAME_HEADING)
            scores[same_heading & (np.abs(places - pose.point) < PEAK_RADIUS)] = 0
        return peaks

    def _blurred(self, walls: Cloud) -> NDArray[np.uint8]:
        height, width = self._shape
        ways = np.exp(1j * np.arange(FACINGS) * math.tau / FACINGS)[:, None]
        faces = ((walls.normals * ways.conj()).real > FACING_COSINE) | (walls.normals == 0)
        facing, point = np.vstack([faces, np.ones(len(walls.points), bool)]).nonzero()
        cells = np.round((walls.points[point] - self._origin) / SCORE_CELL)
        rows = cells.imag.astype(np.intp)
        columns = cells.real.astype(np.intp)
        inside = (np.minimum(rows, columns) >= BLUR_CELLS) & (rows < height - BLUR_CELLS)
        inside &= columns < width - BLUR_CELLS
        centres = ((facing * height + rows) * width + columns)[inside]

        grid = np.zeros((FACINGS + 1, height, width), np.uint8)
        side = range(-BLUR_CELLS, BLUR_CELLS + 1)
        around = [
            (math.hypot(down, across), down * width + across) for down in side for across in side
        ]
        for distance, offset in sorted(around, reverse=True):  # so that the nearest point wins
            grid.ravel()[centres + offset] = POINT_SCORE * math.exp(
                -((distance * SCORE_CELL / SCORE_BLUR) ** 2) / 2
            )
        return grid
