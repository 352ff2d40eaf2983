"""Estimates a coverage job's share done and time left, of the floor that is known so far."""

import numpy as np

from ugv.config.robot import Robot
from ugv.core.geometry import NO_POINTS
from ugv.core.status import DONE, LEFT, Values
from ugv.planning.costmap import Costmap
from ugv.planning.coverage_report import floor_of
from ugv.planning.nearest import distances

USUAL_PACE = 0.65  # share of swath times top speed, at which open floor is usually covered
EDGE_EFFORT = 3.0  # times as long that floor takes within a swath of an obstacle
USUAL_WEIGHT = 30.0  # s of measured work that the usual rate counts as, in the estimate
COUNT_GAP = 5.0  # s; a longer gap between two counts was a pause


class CoverageProgress:
    """Counts the floor that the trail has swept, and the rate at which it does so."""

    def __init__(self, robot: Robot) -> None:
        self._swath = robot.swath
        self._usual_rate = USUAL_PACE * robot.swath * robot.limits.max_speed  # m²/s
        self._unsurveyed: Costmap | None = None
        self._to_do = NO_POINTS  # the centres of the unswept cells
        self._efforts = np.zeros(0)  # for each of those, the m² of open floor that take as long
        self._cell_area = 0.0
        self._counted = 0  # points of the trail that have been counted
        self._counted_at = -np.inf
        self._worked = 0.0  # s
        self._gained = 0.0  # effort done in that time
        self.done = 0.0  # m²

    def note(self, costmap: Costmap) -> None:
        """Store a newer costmap. The next `count` surveys it, so that planning does not wait."""
        self._unsurveyed = costmap

    def count(self, now: float, trail: list[complex]) -> None:
        if self._unsurveyed:
            self._survey(self._unsurveyed, trail)
            self._unsurveyed = None
        swept = np.isfinite(distances(self._to_do, trail[self._counted :], self._swath / 2))
        self._counted = len(trail)
        self.done += float(swept.sum() * self._cell_area)
        self._gained += float(self._efforts[swept].sum())
        self._to_do, self._efforts = self._to_do[~swept], self._efforts[~swept]
        self._worked += now - self._counted_at if now - self._counted_at < COUNT_GAP else 0.0
        self._counted_at = now

    def figures(self) -> Values:
        left = len(self._to_do) * self._cell_area
        if not self.done + left:
            return ()
        rate = (self._gained + USUAL_WEIGHT * self._usual_rate) / (self._worked + USUAL_WEIGHT)
        return (
            (DONE, 100 * self.done / (self.done + left)),
            (LEFT, float(self._efforts.sum()) / rate),
        )

    def _survey(self, costmap: Costmap, trail: list[complex]) -> None:
        is_floor = costmap.known & costmap.wanted
        known = costmap.centres[is_floor]
        swept = np.isfinite(distances(known, trail[: self._counted or None], self._swath / 2))
        in_reach = floor_of(costmap, self._swath)[is_floor]
        self._counted = self._counted or len(trail)
        self._cell_area = costmap.cell**2
        self._to_do = known[in_reach & ~swept]
        is_edge = costmap.clearance[is_floor][in_reach & ~swept] < self._swath
        self._efforts = np.where(is_edge, EDGE_EFFORT, 1.0) * self._cell_area
        self.done = float(swept.sum() * self._cell_area)
