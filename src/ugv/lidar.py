"""Turns a lidar sweep into points in the robot's frame."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ugv.geometry import NO_POINTS, Floats, Mask, Points, finite
from ugv.robot import Robot
from ugv.signals import Scan

# A post on the chassis hides a few beams. A wider run of "too close" is something else.
WIDEST_POST = math.radians(25)
SAME_SURFACE = 0.05  # m between neighbouring ranges


class Sweep(NamedTuple):
    hits: Points  # in beam order, without the robot's own body
    clear: Points  # unit directions of the beams that met nothing
    too_close: Points  # where something may be that is too near to measure

    @property
    def blind(self) -> bool:
        """No beam says anything, which is not the same as free space."""
        return not (len(self.hits) or len(self.clear) or len(self.too_close))


_latest: tuple[Scan, Robot, Sweep] | None = None


@lru_cache(maxsize=8)
def beam_directions(first: float, step: float, count: int) -> Points:
    return np.exp(1j * (first + step * np.arange(count)))


def read_scan(scan: Scan, robot: Robot) -> Sweep:
    """Apply REP-117, the lidar's mounting and the mask of the robot's own outline."""
    global _latest  # in lockstep, several parts read the same scan in turn
    if _latest is None or _latest[0] is not scan or _latest[1] is not robot:
        _latest = (scan, robot, _read(scan, robot))
    return _latest[2]


def _read(scan: Scan, robot: Robot) -> Sweep:
    if not finite(scan.angle_min, scan.angle_increment) or not scan.angle_increment:
        return Sweep(NO_POINTS, NO_POINTS, NO_POINTS)
    mount, ranges = robot.lidar, scan.ranges
    turn = -1 if mount.upside_down else 1
    first, step = mount.yaw + turn * scan.angle_min, turn * scan.angle_increment
    directions = beam_directions(first, step, len(ranges))

    measured = (ranges >= max(1e-6, scan.range_min)) & (ranges <= min(1e6, scan.range_max))
    hits = complex(mount.x, mount.y) + _averaged(ranges, measured)[measured] * directions[measured]
    outside = (np.abs(hits.real) > robot.base.length / 2) | (
        np.abs(hits.imag) > robot.base.width / 2
    )
    return Sweep(hits[outside], directions[ranges == np.inf], _too_close(scan, directions, robot))


def _averaged(ranges: Floats, measured: Mask) -> Floats:
    """Each range with its neighbours where all three lie on one surface; a thin post stands out."""
    ranges = np.where(measured, ranges, 1e9)
    before, here, after = ranges[:-2], ranges[1:-1], ranges[2:]
    smooth = np.maximum(np.abs(before - here), np.abs(after - here)) < SAME_SURFACE
    ranges[1:-1] = np.where(smooth, (before + here + after) / 3, here)
    return ranges


def _too_close(scan: Scan, directions: Points, robot: Robot) -> Points:
    flagged = scan.ranges == -np.inf
    if not flagged.any():
        return NO_POINTS
    footprint, origin = robot.base.footprint, robot.lidar.pose.point
    reach = scan.range_min if math.isfinite(scan.range_min) else 0.0
    beyond_body = footprint.gaps(origin + reach * directions) > 0

    run = np.cumsum(~flagged)  # the beams of one unbroken run share a number
    if len(run) * abs(scan.angle_increment) > 0.99 * math.tau:
        run[run == run[-1]] = 0
    wide = np.bincount(run, flagged)[run] * abs(scan.angle_increment) > WIDEST_POST

    # It could be anywhere short of range_min, so assume the worst: right at the outline.
    beams = directions[flagged & (beyond_body | wide)]
    return footprint.just_outside(origin, beams)
