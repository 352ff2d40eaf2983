"""The world model's lidar layer: the last scan's hits, and earlier hits that are now out of view.

A point is replaced when a beam finds it again, and forgotten when beams pass through it. A beam
that returns nothing is no proof of free floor, so what lay on it is kept: for a moment if it was
small, and for good if a whole stretch of wall went at once.
"""

import math

import numpy as np

from ugv.core.arrays import last_in_each_square
from ugv.core.footprint import Footprint
from ugv.core.geometry import Mask, Points, Pose
from ugv.core.grid import Indices
from ugv.sensing.beams import run_lengths, run_numbers
from ugv.sensing.polar_scan import BEARING, BEARINGS
from ugv.sensing.sweep import Sweep
from ugv.world.evidence import Evidence, evidence
from ugv.world.layer import Layer
from ugv.world.surfaces import smoothed, tangents

MEMORY_RANGE = 3.0  # m from the lidar within which points that are out of its view are kept
MEMORY_CELL = 0.02  # m; only one remembered point is kept in each square of this size
MOST_MISSES = 2  # scans in a row that pass through a point, after which it is forgotten
SHADE = np.arange(-24, 25)  # bearings round a point within the least range, that it may silence
LEG_REACH = 0.3  # m from a person's track, within which a point is part of that person

# For how long a point counts although its beam returns nothing.
DROPOUT_REACH = 1.5  # m from the lidar, within which a point outlasts any lost beam
DROPOUT_LIFE = 1.0  # s
FADING_LIFE = 8.0  # s, in a silence that may be spreading
DROPOUT = math.radians(4)  # a silent sector wider than this may be spreading
OPEN_SILENCE = math.pi  # a silent sector this wide is open ground, where things come and go

# Beams that graze a thin wall, such as an open door, are lost, and their neighbours pass it.
GRAZED = 0.3  # the sine of the angle between beam and wall, below which a scan says nothing
GRAZED_LIFE = 15.0  # s; by then the door may have been shut

# Walls have vanished if VANISHED of them went lately, in a silent sector of WIDE_SILENCE or more.
VANISHED = math.radians(20)
WIDE_SILENCE = math.radians(35)
LAST_VANISHED = math.radians(6)  # the threshold instead, if the scan has no hits at all
WITHIN_RANGE = 0.9  # of the lidar's greatest range, beyond which readings come and go
LEAST_RANGE = 4.0  # m that any lidar is taken to reach
SCAN_MOTION = 0.35  # m that something may move from one scan to the next
LEAST_MOVING = 3  # points that must have moved, to show a receding object


class LidarLayer(Layer):
    """The obstacle buffer for lidar hits. Points of vanished walls have an infinite `until`."""

    def __init__(self, footprint: Footprint) -> None:
        super().__init__()
        self._footprint = footprint
        self._farthest = LEAST_RANGE  # m, the longest seen; some lidars claim ten times their range
        self._scanned_at = -math.inf
        self.vanished = np.zeros(BEARINGS, bool)  # the bearings on which walls should be in view
        self.shaded = np.zeros(BEARINGS, bool)  # bearings with an obstacle too near to measure

    @property
    def is_remembered(self) -> Mask:
        """Which rows are not from the last scan."""
        return self.rows["seen_at"] < self._scanned_at

    def update(self, now: float, sweep: Sweep, people: Points) -> None:
        rows = self.rows
        seen = evidence(sweep, rows["place"])
        is_new = ~self.is_remembered
        self.shaded[:] = False
        self.shaded[(seen.bearing[seen.ranges < sweep.range_min, None] + SHADE) % BEARINGS] = True
        across = np.abs((seen.offsets * rows["tangent"].conj()).imag)
        grazed = (rows["tangent"] != 0) & (across < GRAZED * seen.ranges) & ~seen.hit
        grazed &= now - rows["seen_at"] < GRAZED_LIFE
        in_view = seen.in_view & ~(seen.silent & self.shaded[seen.bearing])
        fading = self._note_silences(now, sweep, seen, is_new, seen.silent & in_view)

        rows["misses"] = np.where(seen.passed & ~grazed, rows["misses"] + 1, 0)
        waits_longer = ~seen.hit & (rows["until"] > now) & (fading | (seen.ranges < DROPOUT_REACH))
        hidden = (~in_view | grazed) & (seen.ranges < MEMORY_RANGE)
        if len(people):  # people move on, so their hidden points are not remembered
            hidden &= ~is_new | (np.abs(rows["place"][:, None] - people).min(axis=1) > LEG_REACH)
        rows["until"][hidden] = np.maximum(rows["until"][hidden], now + DROPOUT_LIFE)
        kept = (waits_longer | hidden) & (rows["misses"] < MOST_MISSES)
        kept &= self._footprint.gaps(sweep.pose.to_local(rows["place"])) > 0
        self.keep(kept)
        self.keep(last_in_each_square(self.rows["place"], MEMORY_CELL))  # the newest are last

        hits = smoothed(sweep.hits, sweep.origin, sweep.step)
        along = tangents(hits, sweep.origin, sweep.step) * np.exp(1j * sweep.pose.yaw)
        self.add(now, sweep.pose.to_world(hits), DROPOUT_LIFE, along)
        if len(sweep.too_close):
            self.add(now, sweep.pose.to_world(sweep.too_close), DROPOUT_LIFE)
        self._scanned_at = now

    def forget_vanished(self, pose: Pose, within: float) -> None:
        is_near = np.abs(self.rows["place"] - pose.point) < within
        self.keep(~(np.isinf(self.rows["until"]) & is_near))

    def _note_silences(
        self, now: float, sweep: Sweep, seen: Evidence, is_new: Mask, lost: Mask
    ) -> Mask:
        """Prolong the lost points that a failing lidar may have dropped, and return their mask."""
        places, until = self.rows["place"], self.rows["until"]
        self._farthest = np.abs(sweep.hits).max(initial=self._farthest)
        expected = lost & (seen.ranges < WITHIN_RANGE * min(sweep.range_max, self._farthest))
        expected &= np.isinf(until) | (now - self.rows["seen_at"] < FADING_LIFE)
        moved_off = is_new & ~seen.hit & seen.in_view & (seen.beyond < SCAN_MOTION)
        expected &= ~_receding(places, is_new & lost, moved_off)
        silence = (run_lengths(sweep.polar.silent) * BEARING)[seen.bearing]
        fading = expected & (silence > DROPOUT) & (silence < OPEN_SILENCE)
        until[fading & is_new] = np.maximum(until[fading & is_new], now + FADING_LIFE)

        silenced = expected & (silence >= WIDE_SILENCE) & (until > now)
        in_the_open = silenced & (silence >= OPEN_SILENCE) & np.isfinite(until)
        went_at_once = places[in_the_open & is_new]
        if len(sweep.hits) and np.abs(went_at_once - went_at_once[:1]).max(initial=0) < SCAN_MOTION:
            silenced &= ~in_the_open  # the trailing edge of something that moves
        walls = _vanished_walls(sweep, seen.bearing, silenced, np.isinf(until))
        until[np.isinf(until) & seen.in_view] = now
        until[walls] = math.inf
        self.vanished = np.zeros(BEARINGS, bool)
        self.vanished[seen.bearing[walls]] = True
        return fading | silenced


def _receding(points: Points, lost: Mask, moved_off: Mask) -> Mask:
    """The lost points that were the edges of something which has only moved further off."""
    receding = np.zeros(len(points), bool)
    if np.count_nonzero(moved_off) >= LEAST_MOVING:
        neighbours = (np.abs(points[lost, None] - points[moved_off]) < SCAN_MOTION).sum(axis=1)
        receding[lost] = neighbours >= LEAST_MOVING
    return receding


def _vanished_walls(sweep: Sweep, bearing: Indices, silenced: Mask, known: Mask) -> Mask:
    """Which `silenced` points belong to a stretch of wall that should be in view and is not."""
    if not silenced.any():
        return silenced
    view = sweep.polar
    sectors = run_numbers(view.silent)
    beams = np.unique(np.round(bearing[silenced] * BEARING / sweep.step) * sweep.step / BEARING)
    went = np.bincount(sectors[beams.astype(int) % BEARINGS], minlength=BEARINGS + 1) * sweep.step
    enough = VANISHED if view.hit.any() else LAST_VANISHED
    return np.asarray(silenced & (known | (went[sectors[bearing]] >= enough)), bool)
