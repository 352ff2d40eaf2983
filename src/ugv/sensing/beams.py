"""Tells which beams of a scan are to be believed.

A real lidar loses beams, which may then read +inf, 0, NaN or anything outside its stated range. It
also invents some: a speckle in mid-air, or a mixed reading between the two sides of an edge. And it
sees the robot's own masts.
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

FULL_CIRCLE = 0.99 * math.tau  # a sweep wider than this has no ends
NEAREST = 1e-6  # m; a range of zero is no measurement
LONGEST_RANGE = 1e3  # m
AT_GREATEST = 0.005  # share of the greatest range, within which a reading stands for no return

# Neighbouring beams are on one surface if their ranges differ by less than this.
NOISE = 0.045  # m
SLANT = 3.0  # times the gap between the beams at that range: a wall met at 72° from square
MOST_SKIPPED = 5  # lost beams across which two others are still neighbours
EDGE = 0.2  # m between two ranges, from which a beam between them may read a mix
STRAIGHT = 0.1  # of that gap, by which a beam may be off the line through its neighbours

# The robot's own parts.
BODY_BEARINGS = 360
BODY_SPREAD = 2  # bearings to each side that a reading speaks for
BODY_MEMORY = 30  # scans over which each bearing's share of readings inside the outline is taken
BODY_SHARE = 0.15  # from which a bearing is taken to end on the robot
ON_OUTLINE = 0.01  # m beyond it, which counts too: the lidar may not measure anything nearer
JUST_OUTSIDE = 0.03  # m beyond it; a wall further off says nothing against a mast beside it
BODY_NOISE = 0.07  # m beyond the outline to which noise can throw such a reading
COVERED = 0.6  # share of the beams that end on it, from which the lidar is covered
WIDEST_POST = math.radians(25)  # a wider run of "too close" is something else


class Beams(NamedTuple):
    """A value for each beam. Directions are unit vectors in the robot's frame."""

    directions: Points
    ranges: Floats  # with some of their noise averaged out
    solid: Mask  # it ended on a surface that its neighbours met too
    lone: Mask  # it ended on something that they did not: a thin leg, or a speckle
    silent: Mask  # it says nothing
    open: Mask  # it is silent, and reads +inf or the greatest range
    floor: Mask  # it ended on the floor
    too_close: Points  # where something may be that is too near to measure
    is_covered: bool


@lru_cache(maxsize=16)
def beam_directions(first: float, step: float, count: int) -> Points:
    return np.exp(1j * (first + step * np.arange(count)))


def is_usable(scan: Scan) -> bool:
    angles = finite(scan.angle_min, scan.angle_increment) and scan.angle_increment != 0
    return angles and len(scan.ranges) > 0


def greatest_range(scan: Scan) -> float:
    """Some drivers leave it unstated."""
    return (
        scan.range_max if max(0, scan.range_min) < scan.range_max < LONGEST_RANGE else LONGEST_RANGE
    )


class BeamSorter:
    def __init__(self, robot: Robot) -> None:
        self._mount = robot.lidar
        self._footprint = robot.footprint
        self._inside_share = np.zeros(BODY_BEARINGS)
        self._lean = np.zeros(BODY_BEARINGS)  # of near readings: positive if most lie outside
        self._has_seen_out = np.zeros(BODY_BEARINGS, bool)
        self._scans = 0

    def sort(self, scan: Scan, on_floor: Callable[[Floats, Points], Mask]) -> Beams:
        """`on_floor` is given the ranges and directions of the beams that ended on something."""
        turn = -1 if self._mount.upside_down else 1
        first = self._mount.yaw + turn * scan.angle_min
        fan = (first, turn * scan.angle_increment, len(scan.ranges))
        directions = beam_directions(*fan)
        least = max(NEAREST, scan.range_min)
        most = greatest_range(scan)
        # Some drivers give the greatest range for a beam that meets nothing.
        is_open = (scan.ranges == np.inf) | (np.abs(scan.ranges - most) < AT_GREATEST * most)
        measured = (scan.ranges >= least) & (scan.ranges <= most) & ~is_open
        flagged = scan.ranges == -np.inf
        silent = ~(measured | flagged)

        rows = rows_of(measured)
        bearings = _body_bearings(*fan)[rows]
        on_body = self._on_body(scan.ranges[rows], directions[rows], bearings)
        is_covered = bool(np.count_nonzero(on_body) > COVERED * len(scan.ranges))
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
        """Inside the outline, or just outside it on a bearing that often reads inside.

        Noise throws a close wall's readings inside too, but most of them stay outside.
        """
        on_body = np.zeros(len(ranges), bool)
        reach = self._footprint.radius + abs(self._mount.pose.point) + BODY_NOISE
        near = rows_of(ranges < reach)
        self._scans = min(self._scans + 1, BODY_MEMORY)
        if not len(near):
            self._inside_share -= self._inside_share / self._scans
            self._lean -= self._lean / self._scans
            return on_body
        gaps = self._footprint.gaps(self._mount.pose.point + ranges[near] * directions[near])
        bearings = bearings[near]

        inside = np.zeros(BODY_BEARINGS)
        lean = np.zeros(BODY_BEARINGS)
        votes = np.where(gaps < ON_OUTLINE, -1.0, gaps < JUST_OUTSIDE)
        for beside in range(-BODY_SPREAD, BODY_SPREAD + 1):
            inside[(bearings[gaps < ON_OUTLINE] + beside) % BODY_BEARINGS] = 1.0
            lean[(bearings + beside) % BODY_BEARINGS] += votes
        self._inside_share += (inside - self._inside_share) / self._scans
        self._lean += (lean - self._lean) / self._scans
        noise = np.where(self._lean[bearings] <= 0, BODY_NOISE, ON_OUTLINE)
        on_body[near] = gaps <= noise * (self._inside_share[bearings] > BODY_SHARE)
        return on_body

    def _newly_covered(self, on_body: Mask, bearings: Indices, step: float) -> Mask:
        """A hand or a cloth reads like the robot's own body, but hides what was in view."""
        is_wide = np.count_nonzero(on_body) * step > WIDEST_POST
        covered: Mask = on_body & self._has_seen_out[bearings] & is_wide
        self._has_seen_out[bearings[~on_body]] = True
        return covered

    def _too_close(self, scan: Scan, flagged: Mask, directions: Points) -> Points:
        """REP-117's -inf is a post on the chassis if it is narrow and may be within the outline."""
        origin = self._mount.pose.point
        reach = scan.range_min if math.isfinite(scan.range_min) else 0.0
        beyond_body = self._footprint.gaps(origin + reach * directions) > 0
        step = abs(scan.angle_increment)
        wide = run_lengths(flagged, circular=len(flagged) * step > FULL_CIRCLE) * step > WIDEST_POST
        # It could be anywhere short of range_min, so assume the worst: right at the outline.
        return self._footprint.just_outside(origin, directions[flagged & (beyond_body | wide)])


@lru_cache(maxsize=16)
def _body_bearings(first: float, step: float, count: int) -> Indices:
    angles = angles_of(beam_directions(first, step, count))
    return np.asarray(angles * BODY_BEARINGS // math.tau % BODY_BEARINGS, int)


def run_numbers(marks: Mask, circular: bool = True) -> np.ndarray:
    """The marks of one unbroken run share a number."""
    numbers = (~marks).cumsum()
    if circular:
        numbers[numbers == numbers[-1]] = 0
    return numbers


def run_lengths(marks: Mask, circular: bool = True) -> Floats:
    """For each mark, the length of the unbroken run that it is in; zero elsewhere."""
    numbers = run_numbers(marks, circular)
    return np.where(marks, np.bincount(numbers, marks)[numbers], 0.0)


def _surfaces(ranges: Floats, rows: np.ndarray, step: float) -> tuple[Floats, Mask, Mask]:
    """Of the beams that ended on something: their smoothed ranges, and which are solid or lone."""
    rises = differences(ranges)
    skips = differences(rows)
    adjacent = skips <= MOST_SKIPPED
    joined = adjacent & (np.abs(rises) < NOISE + SLANT * step * ranges[1:])
    solid = np.zeros(len(ranges), bool)
    solid[1:] |= joined
    solid[:-1] |= joined

    # Each beam but the two at the ends, between its neighbours.
    before = rises[:-1]
    after = rises[1:]
    on_edge = (before * after > 0) & (np.abs(before + after) > EDGE) & adjacent[:-1] & adjacent[1:]
    between = on_edge & (np.minimum(np.abs(before), np.abs(after)) > NOISE / 2)
    # Along a straight wall, however slanted, 1 / range changes evenly from beam to beam.
    slopes = differences(1 / ranges) / skips
    straight = np.abs(slopes[1:] - slopes[:-1]) < STRAIGHT * np.abs(slopes[1:] + slopes[:-1])
    mixed = np.zeros(len(ranges), bool)
    mixed[1:-1] = between & ~(straight & solid[1:-1])

    level = (np.abs(rises) < NOISE) & (skips == 1)
    smoothed = ranges.copy()
    smoothed[1:-1] += np.where(level[:-1] & level[1:], (after - before) / 3, 0.0)
    return smoothed, solid & ~mixed, ~solid & ~mixed
