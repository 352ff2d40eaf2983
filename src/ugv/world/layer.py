"""The base class of the world model's layers of obstacle points."""

import cmath

import numpy as np

from ugv.core.geometry import Mask, Points, Pose
from ugv.core.grid import Indices

MARK_LIFE = 600.0  # s for which glass, a suspected mirror, a bump or a drop is remembered

ROW = np.dtype(
    [
        ("place", complex),
        ("tangent", complex),  # a unit vector along its surface; zero if that is not known
        ("seen_at", float),
        ("until", float),  # the time at which the point expires
        ("hits", np.int32),  # scans that have shown the point
        ("passes", np.int32),  # scans that have passed through it, although it may be there
        ("misses", np.int32),  # scans in a row that have shown it gone
    ]
)


class Layer:
    """A table of obstacle points in odom, with one `ROW` for each."""

    def __init__(self) -> None:
        self.rows = np.zeros(0, ROW)

    @property
    def points(self) -> Points:
        """The points that the robot must keep off."""
        return self.rows["place"]

    def add(self, now: float, places: Points, life: float, tangents: Points | complex = 0j) -> None:
        rows = np.zeros(len(self.rows) + len(places), ROW)
        rows[: len(self.rows)] = self.rows
        added = rows[len(self.rows) :]
        added["place"] = places
        added["tangent"] = tangents
        added["seen_at"] = now
        added["until"] = now + life
        self.rows = rows

    def keep(self, which: Mask | Indices) -> None:
        self.rows = self.rows[which]

    def move(self, move: Pose, which: Mask | slice = slice(None)) -> None:
        self.rows["place"][which] = move.to_world(self.rows["place"][which])
        self.rows["tangent"][which] *= cmath.rect(1.0, move.yaw)
