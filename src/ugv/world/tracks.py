"""Tracks small things in the scans. One that has walked is a person; the rest are posts."""

import math
from dataclasses import dataclass

import numpy as np

from ugv.core.geometry import Points, Pose
from ugv.sensing.blobs import WITHIN
from ugv.sensing.lidar import Sweep
from ugv.world.evidence import evidence

LEAST_WIDTH = 0.06  # m; a chair's leg is thinner
LEAST_ROUNDNESS = 0.6  # width over depth; less is a wall that is seen at a slant
GATE = 0.3  # m from where a track is expected, within which a cluster is taken for it
VELOCITY_GAIN = 0.3  # of the alpha-beta filter, whose position follows the measurement whole

WALKED = 0.2  # m; a post seems to shift by less as it is seen from another side
WALK_TIME = 2.0  # s in which it must do so
LEAST_STEPS = 2
LEEWAY = 0.05  # m to each side of a place that beams must have passed, allowing for errors of pose
WALKING = 0.25  # m/s

# For how long a track that is out of view is kept.
LIFE = 3.0  # s
STANDING_LIFE = 600.0  # s, for a person who was last seen standing


@dataclass
class Track:
    place: complex  # in odom
    seen_at: float
    earlier_place: complex
    earlier_sweep: Sweep
    earlier_time: float
    velocity: complex = 0j
    hidden_at: float = -math.inf
    steps: int = 0  # scans that have shown it to have walked

    def update(self, now: float, sweep: Sweep, place: complex) -> None:
        if now > self.seen_at:
            measured = (place - self.place) / (now - self.seen_at)
            self.velocity += VELOCITY_GAIN * (measured - self.velocity)
        self.place, self.seen_at = place, now
        if not self.is_person and abs(place - self.earlier_place) > WALKED:
            # A track can also hop from one post to the next, but then neither place is ever empty.
            has_left = _is_empty(sweep, self.earlier_place)
            self.steps += has_left or _is_empty(self.earlier_sweep, place)
        if now - self.earlier_time > WALK_TIME:
            self.earlier_place, self.earlier_sweep, self.earlier_time = place, sweep, now
            self.steps *= self.is_person

    @property
    def is_person(self) -> bool:
        return self.steps >= LEAST_STEPS

    def expected(self, now: float) -> complex:
        return self.place + self.velocity * min(now - self.seen_at, GATE)

    def is_there(self, now: float, sweep: Sweep) -> bool:
        """Someone who was standing is remembered for as long as the lidar cannot look."""
        if self.seen_at == now or not self.is_person:
            return now - self.seen_at < LIFE
        seen = evidence(sweep, np.array([self.place]), LEEWAY)
        is_hidden = seen.ranges[0] > WITHIN or not (
            seen.in_view[0] or abs(seen.beyond[0]) < 2 * LEEWAY
        )
        if is_hidden and abs(self.velocity) < WALKING and now - self.seen_at < STANDING_LIFE:
            self.hidden_at = now
        return now - max(self.seen_at, self.hidden_at) < LIFE and not _is_empty(sweep, self.place)


class Tracks:
    def __init__(self) -> None:
        self._tracks: list[Track] = []

    @property
    def points(self) -> Points:
        """Where people are."""
        return np.array([track.place for track in self._tracks if track.is_person], complex)

    def update(self, now: float, sweep: Sweep, clusters: list[Points]) -> None:
        """The clusters are in the robot's frame."""
        middles = [hits[len(hits) // 2] for hits in clusters if _may_be_legs(hits - sweep.origin)]
        places = sweep.pose.to_world(np.array(middles, complex))
        expected = np.array([track.expected(now) for track in self._tracks], complex)
        distances = np.abs(expected[:, None] - places)
        unmatched = dict(enumerate(places.tolist()))
        while distances.min(initial=math.inf) < GATE:  # the nearest pairs first
            row, column = divmod(int(distances.argmin()), len(places))
            self._tracks[row].update(now, sweep, unmatched.pop(column))
            distances[row] = distances[:, column] = math.inf
        self._tracks = [track for track in self._tracks if track.is_there(now, sweep)]
        self._tracks += [Track(place, now, place, sweep, now) for place in unmatched.values()]

    def move(self, move: Pose) -> None:
        for track in self._tracks:
            track.place = move.to_world(track.place)

    def forget_posts(self) -> None:
        """Once odometry has slipped, they would all seem to have moved."""
        self._tracks = [track for track in self._tracks if track.is_person]


def _may_be_legs(beams: Points) -> bool:
    seen_as = beams * abs(beams[0]) / beams[0]  # x is range, and y is across the beams
    return bool(np.ptp(seen_as.imag) >= max(LEAST_WIDTH, np.ptp(seen_as.real) * LEAST_ROUNDNESS))


def _is_empty(sweep: Sweep, place: complex) -> bool:
    """A lost beam may have met it, so silence counts only on open ground."""
    seen = evidence(sweep, np.array([place]), LEEWAY)
    is_open = sweep.panorama.open_ground[seen.bearing] & seen.in_view & seen.clear
    return bool((seen.passed | is_open)[0])
