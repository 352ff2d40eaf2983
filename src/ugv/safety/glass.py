"""Keeps the glints of glass, which returns a beam only square on.

A glint is a short, flat run of hits that faces the lidar. It is glass once beams have passed
through it at a slant. Only a beam that passes square on shows that it has gone.
"""

import math

import numpy as np

from ugv.core.geometry import Mask, Points, Pose
from ugv.core.whereabouts import Warp
from ugv.sensing.lidar import Sweep
from ugv.sensing.panorama import bearings

WIDEST_GLINT = math.radians(16)
LEAST_WIDTH = 0.15  # m, more than a leg's; a narrower glint counts only beside a known one
BESIDE = 0.12  # m
SAME_FACING = math.radians(10)
LONGEST_GAP = 0.08  # m between its hits, less than that between two legs
FLATNESS = 0.02  # m, the scatter of their ranges
SPACING = 0.04  # m between the points that are kept

SQUARE_ON = math.radians(2)  # within which glass must show
SLANTED = math.radians(15)  # beyond which it cannot
SAME_RANGE = 0.06  # m
BEHIND = 0.15  # m beyond it, that a beam must end to have passed
WITHIN = 4.0  # m from the lidar
LEAST_GLINTS = 2
MOST_DENIALS = 3  # scans in a row
MEMORY = 600.0  # s

_POINT = np.dtype(
    [
        ("place", complex),  # in the map
        ("normal", complex),
        ("seen_at", float),
        ("glints", int),
        ("denials", int),
        ("is_clear", bool),
    ]
)


class Glass:
    def __init__(self) -> None:
        self._kept = np.zeros(0, _POINT)

    @property
    def points(self) -> Points:
        kept = self._kept
        return np.asarray(kept["place"][kept["is_clear"] & (kept["glints"] >= LEAST_GLINTS)])

    def add(self, now: float, pose: Pose, sweep: Sweep, blobs: list[Points]) -> list[Points]:
        """`pose` is the sweep's, in the map. Gives the blobs that are not glints."""
        if len(self._kept):
            self._question(now, pose, sweep)
        lidar = pose.to_world(sweep.origin)
        return [blob for blob in blobs if not self._keep_if_glint(now, lidar, pose.to_world(blob))]

    def warp(self, warp: Warp) -> None:
        places = self._kept["place"].tolist()
        self._kept["normal"] *= np.exp(1j * np.array([warp.near(place).yaw for place in places]))
        self._kept["place"] = warp.moved(places)

    def _question(self, now: float, pose: Pose, sweep: Sweep) -> None:
        kept = self._kept
        beams = kept["place"] - pose.to_world(sweep.origin)
        slant = _slant(beams, kept["normal"])
        bearing = bearings(pose.to_local(kept["place"]) - sweep.origin)
        view = sweep.panorama
        beyond = view.ranges[bearing] - np.abs(beams)
        in_view = np.abs(beams) < WITHIN
        found = in_view & (np.abs(beyond) < SAME_RANGE)
        passed = in_view & (beyond > BEHIND) & (view.hit | view.silent)[bearing]
        surely_passed = passed & view.hit[bearing]

        kept["is_clear"] |= passed & (slant > SQUARE_ON) & (surely_passed | (slant > SLANTED))
        kept["denials"] += (surely_passed & (slant < SQUARE_ON)) | (found & (slant > SLANTED))
        kept["denials"][found & (slant < SLANTED)] = 0
        self._kept = kept[(kept["denials"] < MOST_DENIALS) & (now - kept["seen_at"] < MEMORY)]

    def _keep_if_glint(self, now: float, lidar: complex, hits: Points) -> bool:
        middle = complex(hits.mean())
        normal = (middle - lidar) / abs(middle - lidar)
        local = (hits - middle) / normal  # x is depth, and y runs along the pane
        width = float(np.ptp(local.imag))
        if width > WIDEST_GLINT * abs(middle - lidar) or local.real.std() > FLATNESS:
            return False
        if np.abs(np.diff(local.imag)).max() > LONGEST_GAP:
            return False
        if width < LEAST_WIDTH and not self._continued_by(middle, normal).any():
            return False
        along = np.linspace(local.imag.min(), local.imag.max(), math.ceil(width / SPACING) + 1)
        self._keep(now, np.asarray(middle + 1j * normal * along, complex), normal)
        return True

    def _continued_by(self, place: complex, normal: complex) -> Mask:
        kept = self._kept
        offsets = (place - kept["place"]) / normal
        in_line = (np.abs(offsets) < BESIDE) & (np.abs(offsets.real) < SAME_RANGE)
        return np.asarray(in_line & (_slant(np.array(normal), kept["normal"]) < SAME_FACING))

    def _keep(self, now: float, places: Points, normal: complex) -> None:
        same = np.abs(self._kept["place"][:, None] - places) < SPACING
        again = same.any(axis=1)
        self._kept["glints"] += again
        self._kept["seen_at"][again] = now
        new = [(place, normal, now, 1, 0, False) for place in places[~same.any(axis=0)]]
        self._kept = np.concatenate([self._kept, np.array(new, _POINT)])


def _slant(beams: Points, normals: Points) -> np.ndarray:
    """The angle from square on, on either side of the pane."""
    return np.abs(np.angle((beams / normals) ** 2)) / 2
