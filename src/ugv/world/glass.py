"""The world model's layer for glass, which returns a lidar beam only when it is hit square on.

A glint is a short, flat run of hits that faces the lidar. It is glass once beams have passed
through it at a slant. Only a beam that passes square on shows that the glass has gone.
"""

import math

import numpy as np

from ugv.core.geometry import Floats, Points
from ugv.sensing.sweep import Sweep
from ugv.world.evidence import evidence
from ugv.world.layer import MARK_LIFE, Layer

WIDEST_GLINT = math.radians(16)
NARROWEST_GLINT = 0.15  # m, more than a leg's; a narrower glint counts only beside a known one
SAME_PANE = 0.12  # m from a known glint, within which a narrow glint continues the same pane
ON_PANE = 0.06  # m off a pane's plane, within which a hit is on the pane
SAME_PANE_ANGLE = math.radians(10)  # between two glints of one pane
GLINT_HIT_GAP = 0.08  # m between a glint's hits, less than that between two legs
GLINT_FLATNESS = 0.02  # m, the greatest standard deviation of a glint's depth
ROUND = 0.1  # share of its width, by which a pillar's middle is nearer than its ends
PANE_SPACING = 0.04  # m between the points that are kept

SQUARE_ON = math.radians(2)  # angle of incidence within which glass must return a beam
SLANTED = math.radians(15)  # angle of incidence beyond which glass returns none
PANE_TOLERANCE = 0.04  # m to each side of a point that beams must pass
GLASS_RANGE = 4.0  # m from the lidar, within which a beam that passes a point counts
LEAST_GLINTS = 2  # that a point must have shown to count as glass
LEAST_PASSES = 3  # slanted beams through it too, since beams lost on a pillar look the same
MOST_GLASS_MISSES = 3  # scans in a row that contradict a point, after which it is forgotten


class GlassLayer(Layer):
    """The points of every glint. `points` gives only those that are confirmed as glass."""

    @property
    def points(self) -> Points:
        rows = self.rows
        return rows["place"][(rows["hits"] >= LEAST_GLINTS) & (rows["passes"] >= LEAST_PASSES)]

    def update(self, now: float, sweep: Sweep, clusters: list[Points]) -> list[Points]:
        """Record the glints among the clusters, and return the rest, in the robot's frame."""
        if len(self.rows):
            self._check(sweep)
        lidar = sweep.pose.to_world(sweep.origin)
        return [c for c in clusters if not self._add_if_glint(now, lidar, sweep.pose.to_world(c))]

    def _check(self, sweep: Sweep) -> None:
        rows = self.rows
        seen = evidence(sweep, rows["place"], PANE_TOLERANCE)
        slant = _slant(seen.offsets, rows["tangent"])
        clear = seen.clear & seen.in_view & (seen.ranges < GLASS_RANGE)
        passed = clear & ~seen.silent
        is_glass = (passed & (slant > SQUARE_ON)) | (clear & (slant > SLANTED))
        rows["passes"] += is_glass
        found = np.abs(seen.beyond) < ON_PANE
        rows["misses"] += (passed & (slant < SQUARE_ON)) | (found & (slant > SLANTED))
        rows["misses"][found & (slant < SLANTED)] = 0
        rows["passes"][found & (slant > SLANTED) & (rows["passes"] < LEAST_PASSES)] = 0
        self.keep(rows["misses"] < MOST_GLASS_MISSES)

    def _add_if_glint(self, now: float, lidar: complex, hits: Points) -> bool:
        middle = complex(hits.mean())
        normal = (middle - lidar) / abs(middle - lidar)
        local = (hits - middle) / normal  # x is depth, and y runs along the pane
        width = float(np.ptp(local.imag))
        if width > WIDEST_GLINT * abs(middle - lidar) or not _is_flat(local, width):
            return False
        if width < NARROWEST_GLINT and not self._continues(middle, normal):
            return False
        along = np.linspace(local.imag.min(), local.imag.max(), math.ceil(width / PANE_SPACING) + 1)
        places = np.asarray(middle + 1j * normal * along, complex)
        same = np.abs(self.rows["place"][:, None] - places) < PANE_SPACING
        self.add(now, places[~same.any(axis=0)], MARK_LIFE, 1j * normal)
        shown = np.ones(len(self.rows), bool)
        shown[: len(same)] = same.any(axis=1)
        self.rows["hits"][shown] += 1
        self.rows["until"][shown] = now + MARK_LIFE
        return True

    def _continues(self, place: complex, normal: complex) -> bool:
        offsets = (place - self.rows["place"]) / normal
        in_line = (np.abs(offsets) < SAME_PANE) & (np.abs(offsets.real) < ON_PANE)
        return bool(
            (in_line & (_slant(np.array(normal), self.rows["tangent"]) < SAME_PANE_ANGLE)).any()
        )


def _is_flat(local: Points, width: float) -> bool:
    is_outer = np.abs(local.imag) > width / 4
    if is_outer.all() or np.abs(np.diff(local.imag)).max() > GLINT_HIT_GAP:
        return False
    bulge = local.real[is_outer].mean() - local.real[~is_outer].mean()
    return bool(local.real.std() < GLINT_FLATNESS and bulge < ROUND * width)


def _slant(beams: Points, tangents: Points) -> Floats:
    """The angle from square on, on either side of the pane."""
    return np.abs(np.angle(-((beams / tangents) ** 2))) / 2
