"""What the lidar sees, and what it has seen and cannot now, in the odom frame.

A point is forgotten when a beam finds it again or passes through it. A beam that says nothing is no
proof of free floor, so what lay on it is kept: for a moment if it was small, and for good if a
whole stretch of wall went at once.
"""

import math

import numpy as np

from ugv.core.arrays import last_in_each_square
from ugv.core.footprint import Footprint
from ugv.core.geometry import NO_POINTS, Floats, Mask, Points, Pose
from ugv.sensing.beams import run_lengths, run_numbers
from ugv.sensing.lidar import Sweep
from ugv.sensing.panorama import BEARING, BEARINGS, bearings

SAME_RANGE = 0.05  # m between two sightings of one thing
SAME_RANGE_SHARE = 0.03  # of its range, besides
RANGE_SLACK = 0.02  # m beyond the lidar's least range, in which its readings come and go
WITHIN_RANGE = 0.9  # of its greatest range, beyond which they do
LEAST_RANGE = 4.0  # m that any lidar is taken to reach
LEAST_MOVING = 3  # points
STRIDE = 0.35  # m that something may move from one scan to the next

MEMORY = 3.0  # m from the lidar within which points that are out of its sight are kept
NEARBY = 0.15  # m beyond the turning circle, within which even a point seen through is kept
DROPOUT_REACH = 1.5  # m from the lidar within which a point whose beam was lost is kept
LIFE = 1.0  # s for which either counts
FADING_LIFE = 8.0  # s, if that is in a silence which may be spreading
DROPOUT = math.radians(4)  # a silence wider than this may be
OPEN_GROUND = math.pi  # in one as wide as this, things come and go
THIN_LIFE = 8.0  # s, if it may be a thin wall that has slipped between the beams
THIN = 0.05  # m across the beams
GRAIN = 0.02  # m; of the points that are kept, only one in each square of this size

# Walls have vanished if this much of them went lately, in a silent sector this wide.
VANISHED = math.radians(20)
WIDE_SILENCE = math.radians(35)
LAST_VANISHED = math.radians(6)  # enough, if nothing at all is left


class Sightings:
    def __init__(self, footprint: Footprint) -> None:
        self._footprint = footprint
        self.seen = NO_POINTS  # in the last scan
        self._farthest = LEAST_RANGE  # that it has seen, since some state ten times their range
        self.kept = NO_POINTS
        self._expiries: Floats = np.zeros(0)  # of the kept points; infinite for a vanished wall
        self._sweep: Sweep | None = None  # the last
        self.vanished = np.zeros(BEARINGS, bool)  # the bearings on which walls should be in view

    def add(self, now: float, sweep: Sweep) -> None:
        points = np.concatenate([self.kept, self.seen])
        is_new = np.arange(len(points)) >= len(self.kept)
        expiries = np.concatenate([self._expiries, np.full(len(self.seen), now + LIFE)])
        local = sweep.pose.to_local(points)
        offsets = local - sweep.origin
        ranges = np.abs(offsets)
        bearing = bearings(offsets)

        view = sweep.panorama
        measurable = ranges > sweep.range_min + RANGE_SLACK
        beyond = view.ranges[bearing] - ranges
        tolerance = SAME_RANGE + SAME_RANGE_SHARE * ranges
        found = view.hit[bearing] & (beyond < tolerance)  # or hidden behind something nearer
        passed = view.hit[bearing] & ~found & measurable
        lost = view.silent[bearing] & measurable
        out_of_sight = ~(found | passed | lost)
        near = np.abs(local) < self._footprint.radius + NEARBY

        gone_near = is_new & near & (passed | lost)
        if _along_one_beam(offsets[gone_near]):
            expiries[gone_near] = now + THIN_LIFE
        self._farthest = np.abs(sweep.hits).max(initial=self._farthest)
        expected = lost & (ranges < WITHIN_RANGE * min(sweep.range_max, self._farthest))
        expected &= ~_receding(points, is_new & lost, is_new & passed & (beyond < STRIDE))
        silence = (run_lengths(view.silent) * BEARING)[bearing]
        fading = expected & (silence > DROPOUT) & (silence < OPEN_GROUND)
        expiries[fading & is_new] = np.maximum(expiries[fading & is_new], now + FADING_LIFE)
        in_wide_silence = expected & (silence >= WIDE_SILENCE) & (expiries > now)
        in_the_open = in_wide_silence & (silence >= OPEN_GROUND) & np.isfinite(expiries)
        went_at_once = points[in_the_open & is_new]
        if len(sweep.hits) and np.abs(went_at_once - went_at_once[:1]).max(initial=0) < STRIDE:
            in_wide_silence &= ~in_the_open  # the trailing edge of something that moves
        walls = _vanished_walls(sweep, bearing, in_wide_silence, np.isinf(expiries))
        expiries[np.isinf(expiries) & ~out_of_sight] = now
        expiries[walls] = math.inf
        self.vanished = np.zeros(BEARINGS, bool)
        self.vanished[bearing[walls]] = True

        missed = fading | in_wide_silence | (lost & (ranges < DROPOUT_REACH)) | (passed & near)
        keep = (missed & (expiries > now)) | (out_of_sight & (ranges < MEMORY))
        self._keep(points[keep], expiries[keep], local[keep])
        self.seen = sweep.pose.to_world(np.concatenate([sweep.hits, sweep.too_close]))
        self._sweep = sweep

    def move_hidden(self, move: Pose) -> None:
        """The points that lie outside the lidar's field, where it has less than a full one."""
        sweep = self._sweep
        if sweep is None or sweep.panorama.is_all_round:
            return
        in_field = sweep.panorama.hit | sweep.panorama.silent
        hidden = ~in_field[bearings(sweep.pose.to_local(self.kept) - sweep.origin)]
        self.kept = np.where(hidden, move.to_world(self.kept), self.kept)

    def forget_vanished(self, pose: Pose, within: float) -> None:
        doubted = np.isinf(self._expiries) & (np.abs(self.kept - pose.point) < within)
        self.kept = self.kept[~doubted]
        self._expiries = self._expiries[~doubted]

    def _keep(self, points: Points, expiries: Floats, local: Points) -> None:
        outside = self._footprint.gaps(local) > 0  # the robot does not stand on an obstacle
        points = points[outside]
        # The newest are last, and the odometry has had least time to drift from them.
        rows = last_in_each_square(points, GRAIN)
        self.kept = points[rows]
        self._expiries = expiries[outside][rows]


def _receding(points: Points, lost: Mask, passed: Mask) -> Mask:
    """The lost points that were the edges of something which has only moved further off."""
    receding = np.zeros(len(points), bool)
    if np.count_nonzero(passed) >= LEAST_MOVING:
        neighbours = (np.abs(points[lost, None] - points[passed]) < STRIDE).sum(axis=1)
        receding[lost] = neighbours >= LEAST_MOVING
    return receding


def _vanished_walls(sweep: Sweep, bearing: np.ndarray, silenced: Mask, known: Mask) -> Mask:
    """Of the `silenced` points, those of a stretch of wall that should be in view and is not."""
    if not silenced.any():
        return silenced
    view = sweep.panorama
    sectors = run_numbers(view.silent)
    beams = np.unique(np.round(bearing[silenced] * BEARING / sweep.step) * sweep.step / BEARING)
    went = np.bincount(sectors[beams.astype(int) % BEARINGS], minlength=BEARINGS + 1) * sweep.step
    enough = VANISHED if view.hit.any() else LAST_VANISHED
    return np.asarray(silenced & (known | (went[sectors[bearing]] >= enough)), bool)


def _along_one_beam(offsets: Points) -> bool:
    if not len(offsets):
        return False
    across = (offsets / offsets[0]).imag * abs(offsets[0])
    return bool(np.abs(across).max() < THIN)
