"""Finds every pose at which a cloud fits a map well, with no good guess to start from.

This is correlative matching (Olson, 2009) on a blurred grid, by branch and bound (Hess, Kohler,
Rapp and Andor, 2016). A square of 2ⁿ by 2ⁿ places is scored at once, on a grid in which each cell
holds the best of such a square. Only the squares that might hold a good pose are split.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ugv.core.geometry import Pose, wrap
from ugv.core.grid import Indices
from ugv.slam.background_tasks import BackgroundTask
from ugv.slam.cloud import Cloud

CELL = 0.125  # m
BLUR = 0.14  # m; the standard deviation with which a point of the map is spread
BLUR_CELLS = 2
FULL = 255  # the score of a point that lands on one
TURN_STEP = 0.025  # rad
MOST_POINTS = 120  # of the cloud that are scored
FARTHEST = 12.0  # m from its origin; one step of turn moves a farther point too far
LEVELS = 4  # of squares, above the single cells

# A point only counts on a wall that faces its way, so there is a grid for each way.
FACINGS = 4
ANY_FACING = FACINGS  # the grid for points with no normal
SAME_FACING = math.cos(math.radians(65))

RIVAL = 0.8  # of the best score, from which a pose is reported too
SAME_PLACE = 0.6  # m
SAME_HEADING = 0.3  # rad
DIVERS = 100  # squares that are followed down first, to learn what a good score is
MOST_SQUARES = 40_000  # that are kept at one level
BATCH = 8_000  # squares that are scored between two pauses


class Window(NamedTuple):
    """The poses to search: within `reach` of the centre in x and in y, and within `turn`."""

    centre: Pose
    reach: float = math.inf
    turn: float = math.pi

    def holds(self, pose: Pose) -> bool:
        step = self.centre.relative(pose)
        return abs(step.point) <= self.reach and abs(step.yaw) <= self.turn


class Peak(NamedTuple):
    pose: Pose
    score: float  # from 0 to 1


class Squares(NamedTuple):
    turns: Indices  # which heading
    corners: Indices  # the flat index of the first cell
    scores: Indices  # the most that any pose in it can have

    def part(self, rows: np.ndarray) -> "Squares":
        return Squares(self.turns[rows], self.corners[rows], self.scores[rows])

    def best(self, count: int) -> "Squares":
        if len(self.scores) <= count:
            return self
        return self.part(np.argpartition(-self.scores, count)[:count])


def search(
    cloud: Cloud, walls: Cloud, window: Window, least: float, most: int
) -> BackgroundTask[list[Peak]]:
    """The best `most` poses that score `least` and rival the best, best first. It pauses often."""
    cloud = cloud.part(np.abs(cloud.points) < FARTHEST).sparser(MOST_POINTS)
    if math.isfinite(window.reach):
        radius = float(np.abs(cloud.points).max(initial=0.0))
        walls = walls.part(np.abs(walls.points - window.centre.point) < radius + 2 * window.reach)
    if not len(cloud.points) or not len(walls.points):
        return []
    field = _Field(cloud, walls, window)
    yield from field.coarsen()
    squares = yield from field.scored(*field.first_squares(), LEVELS)
    needed = least * field.full_score
    for level in range(LEVELS, 0, -1):
        best = yield from field.dive(squares, level)
        needed = max(needed, RIVAL * best)
        squares = squares.part(squares.scores >= needed).best(MOST_SQUARES)
        squares = yield from field.split(squares, level)
    needed = max(needed, RIVAL * squares.scores.max(initial=0))
    return field.peaks(squares.part(squares.scores >= needed), most)


class _Field:
    """The grids, and where the cloud's points fall on them at each heading."""

    def __init__(self, cloud: Cloud, walls: Cloud, window: Window) -> None:
        # The rectangle of places to try, and then a margin that holds the cloud at any of them.
        low = complex(walls.points.real.min(), walls.points.imag.min())
        high = complex(walls.points.real.max(), walls.points.imag.max())
        if math.isfinite(window.reach):
            low = window.centre.point - window.reach * (1 + 1j)
            high = window.centre.point + window.reach * (1 + 1j)
        self._margin = math.ceil(np.abs(cloud.points).max() / CELL) + 2**LEVELS
        self._origin = low - self._margin * CELL * (1 + 1j)
        self._size = (int((high - low).imag / CELL) + 1, int((high - low).real / CELL) + 1)
        self._shape = (self._size[0] + 2 * self._margin, self._size[1] + 2 * self._margin)
        self._grids = [self._blurred(walls)]

        steps = int(window.turn / TURN_STEP)
        self._headings = window.centre.yaw + TURN_STEP * np.arange(-steps, steps + 1)
        turns = np.exp(1j * self._headings)[:, None]
        cells = np.round(cloud.points * turns / CELL)
        facing = np.rint(np.angle(cloud.normals * turns) * FACINGS / math.tau) % FACINGS
        facing = np.where(cloud.normals == 0, ANY_FACING, facing)
        height, width = self._shape
        self._offsets = ((facing * height + cells.imag) * width + cells.real).astype(np.intp)
        self.full_score = FULL * len(cloud.points)

    def coarsen(self) -> BackgroundTask[None]:
        for level in range(LEVELS):
            half = 2**level
            grid = self._grids[-1].copy()
            np.maximum(grid[:, :-half], self._grids[-1][:, half:], out=grid[:, :-half])
            grid[:, :, :-half] = np.maximum(grid[:, :, :-half], grid[:, :, half:])
            self._grids.append(grid)
            if grid.size > BATCH * MOST_POINTS:
                yield

    def first_squares(self) -> tuple[Indices, Indices]:
        rows, columns = (self._margin + np.arange(0, size, 2**LEVELS) for size in self._size)
        corners = (rows[:, None] * self._shape[1] + columns).ravel()
        turns = np.arange(len(self._headings))
        return np.repeat(turns, len(corners)), np.tile(corners, len(turns))

    def scored(self, turns: Indices, corners: Indices, level: int) -> BackgroundTask[Squares]:
        grid = self._grids[level].ravel()
        scores = np.zeros(len(turns), np.intp)
        for first in range(0, len(turns), BATCH):
            batch = slice(first, first + BATCH)
            cells = self._offsets[turns[batch]]
            cells += corners[batch, None]
            scores[batch] = grid.take(cells).sum(axis=1, dtype=np.uint16)
            if len(cells) > BATCH / 2:
                yield
        return Squares(turns, corners, scores)

    def split(self, squares: Squares, level: int) -> BackgroundTask[Squares]:
        """Each into its four quarters, less those that lie outside the window."""
        width = self._shape[1]
        corners = (
            squares.corners[:, None] + 2 ** (level - 1) * np.array([0, 1, width, width + 1])
        ).ravel()
        rows, columns = np.divmod(corners, width)
        inside = (rows < self._margin + self._size[0]) & (columns < self._margin + self._size[1])
        return self.scored(np.repeat(squares.turns, 4)[inside], corners[inside], level - 1)

    def dive(self, squares: Squares, level: int) -> BackgroundTask[int]:
        """A score that some pose really has."""
        for lower in range(level, 0, -1):
            squares = yield from self.split(squares.best(DIVERS), lower)
        return int(squares.scores.max(initial=0))

    def peaks(self, squares: Squares, most: int) -> list[Peak]:
        """The best of each cluster."""
        rows, columns = np.divmod(squares.corners, self._shape[1])
        places = self._origin + CELL * (columns + 1j * rows)
        headings = self._headings[squares.turns]
        scores = squares.scores / self.full_score
        peaks: list[Peak] = []
        while len(peaks) < most and scores.any():
            best = scores.argmax()
            pose = Pose(float(places[best].real), float(places[best].imag), wrap(headings[best]))
            peaks.append(Peak(pose, float(scores[best])))
            same_heading = np.cos(headings - pose.yaw) > math.cos(SAME_HEADING)
            scores[same_heading & (np.abs(places - pose.point) < SAME_PLACE)] = 0
        return peaks

    def _blurred(self, walls: Cloud) -> NDArray[np.uint8]:
        height, width = self._shape
        ways = np.exp(1j * np.arange(FACINGS) * math.tau / FACINGS)[:, None]
        faces = ((walls.normals * ways.conj()).real > SAME_FACING) | (walls.normals == 0)
        facing, point = np.vstack([faces, np.ones(len(walls.points), bool)]).nonzero()
        cells = np.round((walls.points[point] - self._origin) / CELL)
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
            grid.ravel()[centres + offset] = FULL * math.exp(-((distance * CELL / BLUR) ** 2) / 2)
        return grid
