"""Notices a lidar that is tilted, so that its beams meet the floor.

They meet it along a straight line, which reads like a wall. But a wall comes nearer or turns as
the robot drives, while the floor's line keeps its place in the scan.
"""

import math

import numpy as np

from ugv.core.geometry import Floats, Mask, Points, Pose
from ugv.sensing.polar_scan import BEARINGS, DIRECTIONS, bearings

STEP = 0.12  # m that the robot moves, or rad that it turns, between two scans that are compared
NEAREST = 0.7  # m; a line that is nearer is left as an obstacle, whatever it is
SAME = 0.03  # of a range
LEAST_SPAN = 40  # bearings that must lie on the line, and that must have changed elsewhere
TRIES = 8  # pairs of bearings through which a line is tried
MOVED = 0.01  # of its range, by which a wall there must have been due to change
FIXED = 0.25  # of that change, below which the line has kept its place
BEYOND = 1.15  # times the line's range, past which no beam can reach
MOST_BEYOND = 10  # beams
CONFIRMATIONS = 3


class FloorLine:
    """A line is the complex number w for which its points p have Re(p · conj(w)) = 1."""

    def __init__(self) -> None:
        self._line = 0j
        self._confirmations = 0
        self._last: tuple[Pose, Floats] | None = None

    @property
    def foot(self) -> complex | None:
        """From the lidar to the nearest point at which it sees the floor, if it does."""
        return 1 / self._line.conjugate() if self._confirmations >= CONFIRMATIONS else None

    def on_floor(self, ranges: Floats, directions: Points) -> Mask:
        """Which of these measured beams have ended there."""
        if self.foot is None:
            return np.zeros(len(ranges), bool)
        return np.asarray(np.abs(_shares(self._line, ranges, directions) - 1) < 2 * SAME)

    def add(self, lidar: Pose, ranges: Floats, directions: Points) -> None:
        """`lidar` is its place in odom, with the robot's heading. The beams are measured ones."""
        step = self._last[0].relative(lidar) if self._last else None
        if step and max(abs(step.point), abs(step.yaw)) < STEP:
            return
        table = np.full(BEARINGS, np.nan)
        table[bearings(directions)] = ranges
        if self._last and step:
            self._compare(self._last[1], table, step)
        self._last = (lidar, table)

    def _compare(self, before: Floats, after: Floats, step: Pose) -> None:
        if np.count_nonzero(_shares(self._line, after, DIRECTIONS) > BEYOND) > MOST_BEYOND:
            self._line, self._confirmations = 0j, 0
        changes = np.abs(after / before - 1)
        # If nothing else has changed either, it is the wheels that are spinning.
        if self.foot is not None or np.count_nonzero(changes > SAME) < LEAST_SPAN:
            return
        (rows,) = ((changes < SAME) & (after > NEAREST)).nonzero()
        line = _fixed_line(before[rows], after[rows], DIRECTIONS[rows], step)
        if line:
            is_same = abs(line - self._line) < 2 * SAME * abs(line)
            self._line, self._confirmations = line, self._confirmations * is_same + 1


def _fixed_line(before: Floats, ranges: Floats, directions: Points, step: Pose) -> complex:
    """A line through these readings that the step should have moved, and did not; or zero."""
    if len(ranges) < LEAST_SPAN:
        return 0j
    points = ranges * directions
    for first in np.linspace(0, len(points), TRIES, endpoint=False, dtype=int):
        along = points[first - LEAST_SPAN // 2] - points[first]
        across = (points[first] * along.conjugate()).imag
        on_line = np.abs(_shares(1j * along / (across or math.inf), ranges, directions) - 1) < SAME
        if np.count_nonzero(on_line) >= LEAST_SPAN:
            columns = np.column_stack([points[on_line].real, points[on_line].imag])
            line = complex(*np.linalg.lstsq(columns, np.ones(len(columns)), rcond=None)[0])
            due = (step.to_world(points[on_line]) * line.conjugate()).real - 1
            changes = before[on_line] / ranges[on_line] - 1
            is_fixed = np.median(np.abs(due)) > MOVED and abs(changes @ due) < FIXED * (due @ due)
            if is_fixed and abs(line) < 1 / NEAREST:
                return line
    return 0j


def _shares(line: complex, ranges: Floats, directions: Points) -> Floats:
    """Each range over that at which its beam would meet the line."""
    return np.asarray(ranges * (directions * line.conjugate()).real)
