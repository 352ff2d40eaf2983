"""How far the robot's sensors can see in a given direction, and whether they have failed there."""

import cmath
import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ugv.config.robot import Robot
from ugv.core.geometry import Mask, wrap
from ugv.core.timing import Watchdog
from ugv.sensing.beams import run_lengths
from ugv.sensing.polar_scan import BEARING, BEARINGS
from ugv.sensing.sweep import Sweep
from ugv.world.blind_spot import BlindSpot

HALF_VIEW = math.radians(30)  # to each side of a direction, in which beams are counted
LEAST_ANSWERED = 0.2  # share of the sector's bearings that must have a hit or be known to be open
LEAST_INF_RUN = math.radians(35)  # of +inf in one run, which shows that +inf means no return
AT_FULL_RANGE = 0.8  # of the lidar's range; a hit so far shows that the rest may lie beyond it
MOST_SCANS_WITHOUT_INF = 20  # in a row, after which the earlier +inf may have been a fault
FIRST_WAIT = 10.0  # s for which a lidar that has had no valid beam yet keeps the robot still
CONE_SLACK = 0.3  # rad beyond a ranger's cone, in which it still looks that way

_SECTOR_BEARINGS = np.arange(-round(HALF_VIEW / BEARING), round(HALF_VIEW / BEARING) + 1)


class View(Enum):
    """Whether the sensors cover a direction."""

    SEEN = auto()
    UNSEEN = auto()  # nothing looks that way, or its silence cannot be told from empty floor
    INVALID = auto()  # the lidar looks that way, and has failed there


class Outlook(NamedTuple):
    """The sensors' coverage of one direction."""

    view: View
    distance: float = math.inf  # m from the footprint to the end of the sensors' range


class Sight:
    """Works out the `Outlook` in any direction from the rangers' cones and the last scan."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._sweep: Sweep | None = None
        self._reads_inf = False  # no return reads as +inf; some lidars give 0 or NaN instead
        self._scans_without_inf = 0  # in a row, counting only scans with hits
        self._has_seen = False
        self._first_scan = Watchdog(FIRST_WAIT)
        self._blind_spot = BlindSpot()
        self.vanished = self._shaded = np.zeros(BEARINGS, bool)
        self.is_void = False  # the last scan has no valid beam
        self._known: dict[int, Outlook] = {}  # a cache by bearing, until the next scan

    def add(self, now: float, sweep: Sweep, vanished: Mask, shaded: Mask) -> None:
        """Take in a scan, with the lidar layer's masks of bearings.

        On `vanished` bearings, walls should be in view and are not. On `shaded` bearings, a known
        obstacle is within the lidar's least range.
        """
        if self._sweep is None:
            self._first_scan.feed(now)
        self._sweep = sweep
        self.vanished = vanished
        self._shaded = shaded
        self._known = {}
        self._has_seen = self._has_seen or len(sweep.hits) > 0
        self._learn_no_return_value(sweep)
        if not shaded[0]:
            self._blind_spot.add(sweep.polar)
        says_nothing = not (len(sweep.hits) or len(sweep.open) or len(sweep.too_close))
        # Some lidars give no valid beam in a wide hall, so the wait for a first hit is limited.
        is_awaited = not self._has_seen and self._first_scan.fresh(now)
        self.is_void = sweep.is_covered or (says_nothing and (self._reads_inf or is_awaited))

    def towards(self, direction: complex) -> Outlook:
        """The outlook along `direction`, which is in the robot's frame."""
        bearing = round(cmath.phase(direction) / BEARING) % BEARINGS
        if bearing not in self._known:
            self._known[bearing] = self._outlook(bearing)
        return self._known[bearing]

    def _learn_no_return_value(self, sweep: Sweep) -> None:
        if len(sweep.open):
            self._scans_without_inf = 0
            if not self._reads_inf:
                self._reads_inf = run_lengths(sweep.polar.open).max() * BEARING >= LEAST_INF_RUN
        elif len(sweep.hits):
            self._scans_without_inf += 1
            self._reads_inf = self._reads_inf and self._scans_without_inf < MOST_SCANS_WITHOUT_INF

    def _outlook(self, bearing: int) -> Outlook:
        if self._sweep is None and not self._robot.sensors.rangers:
            return Outlook(View.SEEN)  # with no sensor, avoiding obstacles is up to the user
        angle = bearing * BEARING
        # The distance that way from base_link to the end of each sensor's range.
        reaches = [
            ranger.max_range + _along(ranger.pose.point, angle)
            for ranger in self._robot.sensors.rangers.values()
            if abs(wrap(angle - ranger.yaw)) <= ranger.field_of_view / 2 + CONE_SLACK
        ]
        if self._sweep:
            view = self._lidar_view(self._sweep, bearing)
            if view is View.INVALID:
                return Outlook(view)
            if view is View.SEEN:
                floor = np.abs(self._sweep.floor).min(initial=self._sweep.range_max)
                reaches.append(floor + _along(self._sweep.origin, angle))
        if not reaches:
            return Outlook(View.UNSEEN)
        outline = max(_along(corner, angle) for corner in self._robot.footprint.corners)
        return Outlook(View.SEEN, max(max(reaches) - outline, 0.0))

    def _lidar_view(self, sweep: Sweep, bearing: int) -> View:
        view = sweep.polar
        sector = (bearing + _SECTOR_BEARINGS) % BEARINGS
        is_forward = 0 in sector
        if self.vanished[sector].any() or (is_forward and self._blind_spot.is_ahead):
            return View.INVALID
        if self.vanished.any():
            return View.UNSEEN  # so the robot only crawls while part of the view is in doubt
        explained = view.open | (view.silent & self._shaded)
        answered = np.count_nonzero((view.hit | explained)[sector]) / len(sector)
        silent = np.count_nonzero((view.silent & ~explained)[sector]) / len(sector)
        if answered + silent < 1 / 2:  # the sector is outside the lidar's field of view
            return View.UNSEEN
        if answered >= LEAST_ANSWERED:
            return View.SEEN
        if self._reads_inf:
            return View.INVALID
        farthest = view.ranges[view.hit].max(initial=0.0)
        return View.SEEN if farthest > AT_FULL_RANGE * sweep.range_max else View.UNSEEN


def _along(point: complex, angle: float) -> float:
    return float((point * cmath.rect(1.0, -angle)).real)
