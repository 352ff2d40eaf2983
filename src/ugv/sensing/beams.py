"""Classifies the beams of a scan, as the first stage of `lidar.ScanReader`.

A real lidar drops beams, which may then read +inf, 0, NaN or anything outside its stated range. It
also gives false returns: speckle in mid-air, or a mixed reading between the two sides of an edge.
And it sees the robot's own masts.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ugv.config.robot import Robot
from ugv.core.arrays import angles_of, differences, rows_of
from ugv.core.geometry import NO_POINTS, Floats, Mask, Points, finite
from ugv.core.grid import Indices
from ugv.core.samples import Scan

FULL_CIRCLE = 0.99 * math.tau  # rad; a scan wider than this wraps round
MIN_RANGE = 1e-6  # m; a range of zero is no measurement
LONGEST_RANGE = 1e3  # m
NO_RETURN_BAND = 0.005  # share of range_max; a reading this close to it means no return

# Neighbouring beams are on one surface if their ranges differ by less than the sum of these two.
RANGE_NOISE = 0.045  # m
SLANT = 3.0  # times the gap between the beams at that range: a wall met at 72° from square
MOST_SKIPPED = 5  # lost beams across which two others are still neighbours
EDGE_DEPTH = 0.2  # m between two ranges, from which a beam between them may read a mix
MAX_BEND = 0.1  # share by which the slope of 1 / range may change along a wall

# The self-filter, which removes returns from the robot's own body.
BODY_BEARINGS = 360  # bins round the lidar
BODY_SPREAD = 2  # bins to each side that a reading also counts for
BODY_MEMORY = 30  # scans over which each bin's share of readings inside the footprint is averaged
BODY_SHARE = 0.15  # share of readings inside, above which a bin is taken to end on the robot
ON_FOOTPRINT = 0.01  # m outside that still counts as inside, given the lidar's minimum range
NEAR_FOOTPRINT = 0.03  # m outside; a wall further off is no evidence against a mast beside it
BODY_NOISE = 0.07  # m outside the footprint to which noise can throw a return from the body
COVERED_SHARE = 0.6  # of all beams; if more end on the robot, the lidar is covered
WIDEST_MAST = math.radians(25)  # a wider run of very close returns is not a mast


class Beams(NamedTuple):
    """A classified scan. Directions are unit vectors in the robot's frame, one for each beam."""

    directions: Points
    ranges: Floats  # with some of their noise averaged out
    solid: Mask  # the beam ended on a surface that a neighbour hit too
    lone: Mask  # the beam ended on something that no neighbour hit: a thin leg, or speckle
    silent: Mask  # the beam gave no usable return
    open: Mask  # the silent beams that read +inf or range_max
    floor: Mask  # the beam ended on the floor
    too_close: Points  # where an obstacle may be that is nearer than range_min
    is_covered: bool


@lru_cache(maxsize=16)
def beam_directions(first: float, step: float, count: int) -> Points:
    return np.exp(1j * (first + step * np.arange(count)))


def is_usable(scan: Scan) -> bool:
    angles = finite(scan.angle_min, scan.angle_increment) and scan.angle_increment != 0
    return angles and len(scan.ranges) > 0


def greatest_range(scan: Scan) -> float:
    """The scan's range_max, or a default where the driver leaves it unstated."""
    return (
        scan.range_max if max(0, scan.range_min) < scan.range_max < LONGEST_RANGE else LONGEST_RANGE
    )


class BeamClassifier:
    """Classifies each scan's beams, and learns which bearings end on the robot's own body."""

    def __init__(self, robot: Robot) -> None:
        self._mount = robot.lidar
        self._footprint = robot.footprint
        self._inside_share = np.zeros(BODY_BEARINGS)
        self._outside_vote = np.zeros(BODY_BEARINGS)  # positive if near returns are mostly outside
        self._was_unobstructed = np.zeros(BODY_BEARINGS, bool)
        self._scans = 0

    def sort(self, scan: Scan, on_floor: Callable[[Floats, Points], Mask]) -> Beams:
        """Classify the beams. `on_floor(ranges, directions)` picks out the floor returns."""
        turn = -1 if self._mount.upside_down else 1
        first = self._mount.yaw + turn * scan.angle_min
        fan = (first, turn * scan.angle_increment, len(scan.ranges))
        directions = beam_directions(*fan)
        least = max(MIN_RANGE, scan.range_min)
        most = greatest_range(scan)
        # Some drivers give the greatest range for a beam that meets nothing.
        is_open = (scan.ranges == np.inf) | (np.abs(scan.ranges - most) < NO_RETURN_BAND * most)
        measured = (scan.ranges >= least) & (scan.ranges <= most) & ~is_open
        flagged = scan.ranges == -np.inf
        silent = ~(measured | flagged)

        rows = rows_of(measured)
        bearings = _body_bearings(*fan)[rows]
        on_body = self._on_body(scan.ranges[rows], directions[rows], bearings)
        is_covered = bool(np.count_nonzero(on_body) > COVERED_SHARE * len(scan.ranges))
        silent[rows] = self._newly_covered(on_body, bearings, abs(scan.angle_increment))
        rows = rows[~on_body]
        floor = np.zeros(len(silent), bool)
        floor[rows] = on_floor(scan.ranges[rows], directions[rows])
        rows = rows[~floor[rows]]
        ranges = scan.ranges.copy()
        solid = np.zeros(len(ranges), bool)
        lone = np.zeros(len(ranges), bool)
        ranges[rows], solid[rows], lone[rows] = _surfaces(
            ranges[rows], rows, abs(scan.angle_increment)
        )
        too_close = self._too_close(scan, flagged, directions) if flagged.any() else NO_POINTS
        return Beams(directions, ranges, solid, lone, silent, is_open, floor, too_close, is_covered)

    def _on_body(self, ranges: Floats, directions: Points, bearings: Indices) -> Mask:
        """Which returns are inside the footprint, or near it on a bearing that is often inside.

        Noise throws a close wall's readings inside too, but most of them stay outside.
        """
        on_body = np.zeros(len(ranges), bool)
        reach = self._footprint.radius + abs(self._mount.pose.point) + BODY_NOISE
        near = rows_of(ranges < reach)
        self._scans = min(self._scans + 1, BODY_MEMORY)
        if not len(near):
            self._inside_share -= self._inside_share / self._scans
            self._outside_vote -= self._outside_vote / self._scans
            return on_body
        gaps = self._footprint.gaps(self._mount.pose.point + ranges[near] * directions[near])
        bearings = bearings[near]

        inside = np.zeros(BODY_BEARINGS)
        outside_vote = np.zeros(BODY_BEARINGS)
        votes = np.where(gaps < ON_FOOTPRINT, -1.0, gaps < NEAR_FOOTPRINT)
        for beside in range(-BODY_SPREAD, BODY_SPREAD + 1):
            inside[(bearings[gaps < ON_FOOTPRINT] + beside) % BODY_BEARINGS] = 1.0
            outside_vote[(bearings + beside) % BODY_BEARINGS] += votes
        self._inside_share += (inside - self._inside_share) / self._scans
        self._outside_vote += (outside_vote - self._outside_vote) / self._scans
        noise = np.where(self._outside_vote[bearings] <= 0, BODY_NOISE, ON_FOOTPRINT)
        on_body[near] = gaps <= noise * (self._inside_share[bearings] > BODY_SHARE)
        return on_body

    def _newly_covered(self, on_body: Mask, bearings: Indices, step: float) -> Mask:
        """Which body returns hide what used to be in view, as a hand or a cloth does."""
        is_wide = np.count_nonzero(on_body) * step > WIDEST_MAST
        covered: Mask = on_body & self._was_unobstructed[bearings] & is_wide
        self._was_unobstructed[bearings[~on_body]] = True
        return covered

    def _too_close(self, scan: Scan, flagged: Mask, directions: Points) -> Points:
        """Obstacles for the beams that read -inf (REP-117), except narrow runs such as masts."""
        origin = self._mount.pose.point
        reach = scan.range_min if math.isfinite(scan.range_min) else 0.0
        beyond_body = self._footprint.gaps(origin + reach * directions) > 0
        step = abs(scan.angle_increment)
        wide = run_lengths(flagged, circular=len(flagged) * step > FULL_CIRCLE) * step > WIDEST_MAST
        # The obstacle is anywhere short of range_min, so assume the worst: touching the footprint.
        return self._footprint.just_outside(origin, directions[flagged & (beyond_body | wide)])


@lru_cache(maxsize=16)
def _body_bearings(first: float, step: float, count: int) -> Indices:
    angles = angles_of(beam_directions(first, step, count))
    return np.asarray(angles * BODY_BEARINGS // math.tau % BODY_BEARINGS, int)


def run_numbers(marks: Mask, circular: bool = True) -> np.ndarray:
    """Label each run of consecutive True values with a number of its own."""
    numbers = (~marks).cumsum()
    if circular:
        numbers[numbers == numbers[-1]] = 0
    return numbers


def run_lengths(marks: Mask, circular: bool = True) -> Floats:
    """For each True value, the length of the run that it is in; zero elsewhere."""
    numbers = run_numbers(marks, circular)
    return np.where(marks, np.bincount(numbers, marks)[numbers], 0.0)


def _surfaces(ranges: Floats, rows: np.ndarray, step: float) -> tuple[Floats, Mask, Mask]:
    """The smoothed ranges of the returns, and the solid and lone masks. Mixed beams are neither."""
    rises = differences(ranges)
    skips = differences(rows)
    adjacent = skips <= MOST_SKIPPED
    joined = adjacent & (np.abs(rises) < RANGE_NOISE + SLANT * step * ranges[1:])
    solid = np.zeros(len(ranges), bool)
    solid[1:] |= joined
    solid[:-1] |= joined

    # Compare each beam, except the first and the last, with its two neighbours.
    before = rises[:-1]
    after = rises[1:]
    on_edge = (
        (before * after > 0) & (np.abs(before + after) > EDGE_DEPTH) & adjacent[:-1] & adjacent[1:]
    )
    between = on_edge & (np.minimum(np.abs(before), np.abs(after)) > RANGE_NOISE / 2)
    # Along a straight wall, however slanted, 1 / range changes evenly from beam to beam.
    slopes = differences(1 / ranges) / skips
    straight = np.abs(slopes[1:] - slopes[:-1]) < MAX_BEND * np.abs(slopes[1:] + slopes[:-1])
    mixed = np.zeros(len(ranges), bool)
    mixed[1:-1] = between & ~(straight & solid[1:-1])

    level = (np.abs(rises) < RANGE_NOISE) & (skips == 1)
    smoothed = ranges.copy()
    smoothed[1:-1] += np.where(level[:-1] & level[1:], (after - before) / 3, 0.0)
    return smoothed, solid & ~mixed, ~solid & ~mixed
