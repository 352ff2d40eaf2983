"""Straight ways out from where the robot stands: how long each is, and how new its floor."""

import math

import numpy as np

from ugv.core.geometry import Floats, Points, Pose

SIGHT = 5.0  # m down a corridor that count in choosing it
CELL = 0.5  # m, of the record of visits
CELLS = 256  # on a side; the record wraps round, so that it never grows
STEPS = np.arange(CELL / 2, SIGHT, CELL)  # m along a corridor at which the record is read


def corridor_lengths(offsets: Points, headings: Points, radius: float) -> Floats:
    """How far a disc can move along each heading before it meets one of the points."""
    seen = offsets * headings.conj()[:, None]  # a row for each heading, with x along it
    in_way = (np.abs(seen.imag) < radius) & (seen.real > 0)
    near = seen[in_way]
    lengths = np.full(len(headings), SIGHT)
    np.minimum.at(lengths, in_way.nonzero()[0], near.real - np.sqrt(radius**2 - near.imag**2))
    return np.asarray(np.maximum(lengths, 0.0))


class Visits:
    """The metres driven in each cell of the map."""

    def __init__(self) -> None:
        self._metres = np.zeros((CELLS, CELLS))

    def add(self, place: complex, metres: float) -> None:
        cell = place / CELL
        self._metres[math.floor(cell.real) % CELLS, math.floor(cell.imag) % CELLS] += metres

    def novelty(self, odom: Pose, here: complex, headings: Points, lengths: Floats) -> Floats:
        """Of each corridor: the sum over its cells of 1 / (1 + crossings)².

        `here` and `headings` are in the odom frame, which lies at `odom` in the map.
        """
        cells = odom.to_world(here + headings[:, None] * STEPS) / CELL
        rows = np.floor(cells.real).astype(int) % CELLS
        columns = np.floor(cells.imag).astype(int) % CELLS
        newness = (1 + self._metres[rows, columns] / CELL) ** -2
        within = np.clip((lengths[:, None] - STEPS) / CELL + 0.5, 0, 1)  # the share of each cell
        return np.asarray((newness * within).sum(axis=1))
