"""Remembers where the robot has run into something, as points in the map."""

import math

import numpy as np

from ugv.core.footprint import Footprint
from ugv.core.geometry import ORIGIN, STOP, Points, Pose, Twist
from ugv.core.hazards import Bump
from ugv.core.timing import Watchdog
from ugv.core.whereabouts import Warp
from ugv.safety.caught import Caught

SETTLING = 1.2  # s of standing, in which the scans take the wheels' spinning out of the pose
LATE_NEWS = 2.2  # s from a bump, in which another is still the same one
MEMORY = 600.0  # s; it may have been a shoe
RETREAT_SPEED = 0.15  # m/s of the outline

SAMPLES = 9  # along each side of the outline
PRESSING = 0.6  # of the greatest outward motion, that a part of the outline must have been given
OFF_CENTRE = 0.03  # m of outward motion that a metre from the side's middle counts as
SPREAD = 0.06  # m to each side of the likeliest part, that is marked too
OUTSIDE = 0.01  # m beyond the outline
RUN_OVER = 0.04  # m inside the outline, at which a mark is proved wrong


class Bumps:
    def __init__(self, footprint: Footprint) -> None:
        self._footprint = footprint
        self._inner = footprint.shrunk(RUN_OVER)
        self._marks: dict[complex, float] = {}  # with when each was made
        self._heard = Watchdog(LATE_NEWS)
        self._caught = Caught(footprint.radius)
        self._place = 0j  # of the robot
        self.pending: Bump | None = None  # until the pose has settled

    @property
    def points(self) -> list[complex]:
        return list(self._marks)

    @property
    def retreat(self) -> Twist:
        """Slowly back the way that it came, unless it is caught."""
        if self.pending is None:
            return STOP
        if self._caught.is_caught:
            return Twist(self._caught.way_out * RETREAT_SPEED)
        way = Twist(*self.pending.claimed)
        return way.scaled(-RETREAT_SPEED / self._footprint.rim_speed(way))

    def add(self, now: float, bump: Bump) -> None:
        if not self._heard.fresh(now) and bump.claimed != ORIGIN:
            self._heard.feed(now)
            self.pending = bump
            self._caught.note_bump(now, self._place, Twist(*bump.claimed))
            if self._caught.is_caught:
                since = self._caught.turned_at[0]
                self._marks = {place: time for place, time in self._marks.items() if time < since}

    def update(self, now: float, pose: Pose | None) -> None:
        """`pose` is in the map, and None while the robot is lost."""
        self._place = pose.point if pose else self._place
        if self.pending and now - self._heard.fed_at > SETTLING:
            if pose and not self._caught.is_caught:
                marks = pose.to_world(contact(self.pending, self._footprint))
                self._marks |= dict.fromkeys(marks.tolist(), now)
            self.pending = None
        if pose and self._marks and not self._heard.fresh(now):
            outside = self._inner.gaps(pose.to_local(np.array(self.points))) > 0
            marks_and_times = zip(self._marks.items(), outside, strict=True)
            self._marks = {p: t for (p, t), kept in marks_and_times if kept and now - t < MEMORY}

    def forget_nearest(self, pose: Pose) -> None:
        """All those of the one bump."""
        if self._marks:
            nearest = self._footprint.gaps(pose.to_local(np.array(self.points))).argmin()
            made_at = list(self._marks.values())[nearest]
            self._marks = {place: time for place, time in self._marks.items() if time != made_at}

    def warp(self, warp: Warp) -> None:
        self._marks = dict(zip(warp.moved(self.points), self._marks.values(), strict=True))


def contact(bump: Bump, footprint: Footprint) -> Points:
    """In the robot's frame: the part of the outline that was driven outwards, and did not go.

    A robot that is held at one point swings about it. If it did not swing, the middle is marked.
    """
    corners = footprint.corners
    sides = np.roll(corners, -1) - corners
    shares = np.linspace(0, 1, SAMPLES)
    points = (corners[:, None] + sides[:, None] * shares).ravel()
    normals = np.repeat(-1j * sides / np.abs(sides), SAMPLES)
    off_centre = np.abs(sides[:, None] * (shares - 0.5)).ravel()

    def outwards(step: Pose) -> np.ndarray:
        return np.asarray(((step.point + 1j * step.yaw * points) / normals).real)

    claimed = outwards(bump.claimed)
    unlikeliness = np.abs(outwards(bump.actual)) + OFF_CENTRE * off_centre
    best = np.where(claimed >= PRESSING * claimed.max(), unlikeliness, math.inf).argmin()
    marked = (np.abs(points - points[best]) < SPREAD) & (normals == normals[best])
    return np.asarray((points + OUTSIDE * normals)[marked], complex)
