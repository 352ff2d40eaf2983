"""Tells what moves from what stands: it is where earlier beams passed, or is a pair of legs."""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ugv.core.geometry import NO_POINTS, Points, Pose
from ugv.core.timing import Watchdog
from ugv.safety.furniture import SAME_PLACE, Furniture
from ugv.sensing.beams import run_lengths
from ugv.sensing.lidar import Sweep
from ugv.sensing.panorama import BEARING, BEARINGS

LEAST_WIDTH = 0.04  # m; something thinner may only have slipped between the beams
LEAST_ROUNDNESS = 0.6  # width over depth; less is a wall that is seen at a slant
LEG = (0.065, 0.17)  # m wide; a chair's is thinner, and something wider is marked at both ends
STRIDE = 0.45  # m between a person's legs, at most
VIEW_PERIOD = 0.35  # s between the views that are kept
VIEWS = 7
LEAST_WITNESSES = 2  # of them
LEEWAY = 0.12  # m all round a place that beams must have passed, allowing for errors of pose
OPEN_GROUND = math.radians(30)  # a narrower silence may be beams that were lost

UNSEEN_FOR = 3.0  # s after which a mover is forgotten, if no beam has shown it gone before
SETTLED = 20.0  # s after it last moved, or last looked like a pair of legs


class Shape(NamedTuple):
    points: Points  # in odom; the first is its middle
    width: float  # m


class Mover(NamedTuple):
    points: Points
    moved_at: float
    seen_at: float


class PastScan:
    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep

    def saw_past(self, place: complex) -> bool:
        view = self._sweep.panorama
        offset = self._sweep.pose.to_local(place) - self._sweep.origin
        middle = round(cmath.phase(offset) / BEARING) % BEARINGS
        aside = math.ceil(math.atan2(LEEWAY, abs(offset)) / BEARING)
        # Every bearing, since a post that seems to have shifted a little may lie on any one.
        looked = view.ranges.take(np.arange(middle - aside, middle + aside + 1), mode="wrap")
        if looked.min() < abs(offset) + LEEWAY:
            return False
        if view.hit[middle] or not view.silent[middle]:
            return bool(view.hit[middle])
        return bool(run_lengths(view.silent)[middle] * BEARING > OPEN_GROUND)


class Movers:
    def __init__(self, furniture: Furniture) -> None:
        self._furniture = furniture
        self._views: deque[PastScan] = deque(maxlen=VIEWS)
        self._viewed = Watchdog(VIEW_PERIOD)
        self._movers: list[Mover] = []
        self.points = NO_POINTS  # in odom

    def add(self, now: float, sweep: Sweep, blobs: list[Points], map_to_odom: Pose) -> None:
        shapes = [shape for blob in blobs if (shape := _shape(sweep, blob))]
        legs = [shape.points[0] for shape in shapes if LEG[0] < shape.width < LEG[1]]
        seen = []
        for points, _ in shapes:
            middle = points[0]
            is_paired = middle in legs and sum(abs(leg - middle) < STRIDE for leg in legs) == 2
            moved_at = now if is_paired else self._last_moved(now, middle)
            if now - moved_at < SETTLED and not self._furniture.holds(map_to_odom.to_world(middle)):
                seen.append(Mover(points, moved_at, now))
        view = PastScan(sweep)
        hidden = [
            old
            for old in self._movers
            if now - old.seen_at < UNSEEN_FOR
            and not any(_same(old, new.points[0]) for new in seen)
            and not view.saw_past(old.points[0])
        ]
        self._movers = seen + hidden
        self.points = np.concatenate([NO_POINTS, *(mover.points for mover in self._movers)])
        if not self._viewed.fresh(now):
            self._viewed.feed(now)
            self._views.append(view)
            self._furniture.look(
                now,
                map_to_odom.to_world(sweep.pose.point),
                [map_to_odom.to_world(complex(shape.points[0])) for shape in shapes],
                lambda place: view.saw_past(map_to_odom.to_local(place)),
            )

    def _last_moved(self, now: float, place: complex) -> float:
        if sum(view.saw_past(place) for view in self._views) >= LEAST_WITNESSES:
            return now
        return max((old.moved_at for old in self._movers if _same(old, place)), default=-math.inf)


def _shape(sweep: Sweep, blob: Points) -> Shape | None:
    beams = blob - sweep.origin
    seen_as = beams * abs(beams[0]) / beams[0]  # x is range, and y is across the beams
    width = float(np.ptp(seen_as.imag))
    if width < max(LEAST_WIDTH, np.ptp(seen_as.real) * LEAST_ROUNDNESS):
        return None
    marks = [blob.mean(), blob[0], blob[-1]] if width > LEG[1] else [blob.mean()]
    return Shape(sweep.pose.to_world(np.array(marks)), width)


def _same(mover: Mover, place: complex) -> bool:
    return bool(abs(mover.points[0] - place) < SAME_PLACE)
