"""Detects returns from the floor, which a tilted lidar gives, so that `lidar.py` can drop them.

The beams meet the floor along a straight line, which looks like a wall. But a wall comes nearer or
turns as the robot drives, while the floor line keeps its place in the scan.
"""

import math

import numpy as np

from ugv.core.geometry import Floats, Mask, Points, Pose
from ugv.sensing.polar_scan import BEARINGS, DIRECTIONS, bearings

COMPARISON_STEP = 0.12  # m or rad that the robot moves between two scans that are compared
NEAREST_FLOOR = 0.7  # m; a line that is nearer is left as an obstacle, whatever it is
RANGE_BAND = 0.03  # share by which two ranges may differ and count as equal
MIN_BEARINGS = 40  # bearings that must lie on the line, and that must have changed elsewhere
LINE_TRIALS = 8  # pairs of bearings through which a line is tried
MIN_SHIFT = 0.05  # m by which a wall there would have had to move
FIXED = 0.25  # of the expected change, below which the line has kept its place
BEYOND_LINE = 1.15  # times the line's range; no beam can reach past a real floor line
MOST_BEYOND = 10  # beams past the line, above which it is discarded
CONFIRMATIONS = 3  # comparisons that must find the same line


class FloorLine:
    """Tracks the floor line, as the complex w for which its points p have Re(p · conj(w)) = 1."""

    def __init__(self) -> None:
        self._line = 0j
        self._confirmations = 0
        self._last: tuple[Pose, Floats] | None = None

    @property
    def foot(self) -> complex | None:
        """The vector from the lidar to the nearest point of the line; None until confirmed."""
        return 1 / self._line.conjugate() if self._confirmations >= CONFIRMATIONS else None

    def on_floor(self, ranges: Floats, directions: Points) -> Mask:
        """Which of these returns lie on the floor line."""
        if self.foot is None:
            return np.zeros(len(ranges), bool)
        return np.asarray(np.abs(_ratios(self._line, ranges, directions) - 1) < 2 * RANGE_BAND)

    def add(self, lidar: Pose, ranges: Floats, directions: Points) -> None:
        """Take in a scan's returns. `lidar` is the lidar's place in odom, with the robot's yaw."""
        step = self._last[0].relative(lidar) if self._last else None
        if step and max(abs(step.point), abs(step.yaw)) < COMPARISON_STEP:
            return
        table = np.full(BEARINGS, np.nan)
        table[bearings(directions)] = ranges
        if self._last and step:
            self._compare(self._last[1], table, step)
        self._last = (lidar, table)

    def _compare(self, before: Floats, after: Floats, step: Pose) -> None:
        if np.count_nonzero(_ratios(self._line, after, DIRECTIONS) > BEYOND_LINE) > MOST_BEYOND:
            self._line, self._confirmations = 0j, 0
        changes = np.abs(after / before - 1)
        # If the rest of the scan is unchanged too, the wheels are spinning and the robot is still.
        if self.foot is not None or np.count_nonzero(changes > RANGE_BAND) < MIN_BEARINGS:
            return
        (rows,) = ((changes < RANGE_BAND) & (after > NEAREST_FLOOR)).nonzero()
        line = _fixed_line(before[rows], after[rows], DIRECTIONS[rows], step)
        if line:
            is_same = abs(line - self._line) < 2 * RANGE_BAND * abs(line)
            self._line, self._confirmations = line, self._confirmations * is_same + 1


def _fixed_line(before: Floats, ranges: Floats, directions: Points, step: Pose) -> complex:
    """A line through these readings that the step should have moved, and did not; or zero."""
    if len(ranges) < MIN_BEARINGS:
        return 0j
    points = ranges * directions
    for first in np.linspace(0, len(points), LINE_TRIALS, endpoint=False, dtype=int):
        along = points[first - MIN_BEARINGS // 2] - points[first]
        across = (points[first] * along.conjugate()).imag
        on_line = (
            np.abs(_ratios(1j * along / (across or math.inf), ranges, directions) - 1) < RANGE_BAND
        )
        if np.count_nonzero(on_line) >= MIN_BEARINGS:
            columns = np.column_stack([points[on_line].real, points[on_line].imag])
            line = complex(*np.linalg.lstsq(columns, np.ones(len(columns)), rcond=None)[0])
            due = (step.to_world(points[on_line]) * line.conjugate()).real - 1
            changes = before[on_line] / ranges[on_line] - 1
            is_due = np.median(np.abs(due)) > MIN_SHIFT * abs(line)
            if (
                is_due
                and abs(changes @ due) < FIXED * (due @ due)
                and abs(line) < 1 / NEAREST_FLOOR
            ):
                return line
    return 0j


def _ratios(line: complex, ranges: Floats, directions: Points) -> Floats:
    """Each range, divided by the range at which its beam would meet the line."""
    return np.asarray(ranges * (directions * line.conjugate()).real)
