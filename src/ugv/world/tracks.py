"""Tracks leg-sized clusters in the scans. A track that has walked is a person; others are posts."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ugv.core.geometry import Mask, Points, Pose
from ugv.sensing.sweep import Sweep
from ugv.world.evidence import evidence

NARROWEST_LEG = 0.08  # m of a cluster that may be a person; a chair's leg is thinner
LEAST_ROUNDNESS = 0.6  # width over depth; less is a wall that is seen at a slant
GATE = 0.3  # m from where a track is expected, within which a cluster is taken for it
COASTING = 0.5  # s for which a track that is not found is taken to keep its velocity
VELOCITY_GAIN = 0.3  # of the alpha-beta filter, whose position follows the measurement whole

WALKED = 0.35  # m that a person must move; a post seems to shift by less as the view of it changes
WALK_TIME = 2.0  # s in which a track must move that far
LEAST_WALKING_SCANS = 2  # scans that must show the move
POSE_TOLERANCE = 0.05  # m to each side of a place that beams must pass, allowing for pose error
WALKING = 0.25  # m/s, above which a track is not kept as a post

# For how long a track that is not found again is kept, unless beams pass through its place.
TRACK_LIFE = 3.0  # s
POST_REACH = 4.0  # m from the lidar, within which a post is kept for good


@dataclass
class Track:
    """One tracked cluster. Its walking is measured from the `earlier_*` place, sweep and time."""

    place: complex  # in odom
    seen_at: float
    earlier_place: complex
    earlier_sweep: Sweep
    earlier_time: float
    velocity: complex = 0j
    steps: int = 0  # scans that have shown it to have walked
    before_arrival: Sweep | None = None  # the last sweep that showed a later place of it empty
    trusted_at: float = -math.inf  # when it last walked, or stood on floor that had been empty

    @property
    def is_person(self) -> bool:
        return self.steps >= LEAST_WALKING_SCANS

    def expected(self, now: float) -> complex:
        return self.place + self.velocity * (now - self.seen_at) * (now - self.seen_at < COASTING)

    def update(self, now: float, sweep: Sweep, place: complex) -> None:
        if now > self.seen_at:
            measured = (place - self.place) / (now - self.seen_at)
            self.velocity += VELOCITY_GAIN * (measured - self.velocity)
        self.place, self.seen_at = place, now
        walked = abs(place - self.earlier_place)
        if walked > WALKED / 2:
            # A track can also hop from one post to the next, but then neither place is ever empty.
            has_arrived = _are_empty(self.earlier_sweep, np.array([place]))[0]
            has_left = _are_empty(sweep, np.array([self.earlier_place]))[0]
            self.before_arrival = self.earlier_sweep if has_arrived else self.before_arrival
            self.steps += bool(walked > WALKED and (has_arrived or has_left))
        before = self.before_arrival if self.is_person else None
        if walked > WALKED or (before and _are_empty(before, np.array([place]))[0]):
            self.trusted_at = now
        if now - self.earlier_time > WALK_TIME:
            self.earlier_place, self.earlier_sweep, self.earlier_time = place, sweep, now
            self.steps *= self.is_person and now - self.trusted_at < TRACK_LIFE


class Tracks:
    """Matches each scan's clusters to tracks, by nearest neighbour.

    Posts are tracked too, so that the track of someone who walks past cannot stay on a post.
    """

    def __init__(self) -> None:
        self._tracks: list[Track] = []

    @property
    def points(self) -> Points:
        """Where people are."""
        return np.array([track.place for track in self._tracks if track.is_person], complex)

    def update(self, now: float, sweep: Sweep, clusters: list[Points]) -> None:
        """Update the tracks from clusters in the robot's frame, and start new ones for the rest."""
        middles = [
            hits[len(hits) // 2]
            for hits in clusters
            if _may_be_legs(hits - sweep.origin, sweep.step)
        ]
        places = sweep.pose.to_world(np.array(middles, complex))
        expected = np.array([track.expected(now) for track in self._tracks], complex)
        distances = np.abs(expected[:, None] - places)
        unmatched = dict(enumerate(places.tolist()))
        while distances.min(initial=math.inf) < GATE:  # the nearest pairs first
            row, column = divmod(int(distances.argmin()), len(places))
            self._tracks[row].update(now, sweep, unmatched.pop(column))
            distances[row] = distances[:, column] = math.inf
        if any(track.seen_at < now for track in self._tracks):
            self._drop_missing(now, sweep)
        self._tracks += [Track(place, now, place, sweep, now) for place in unmatched.values()]

    def move(self, move: Pose) -> None:
        for track in self._tracks:
            track.place = move.to_world(track.place)
            if before := track.before_arrival:
                track.before_arrival = replace(before, pose=move.compose(before.pose))

    def forget_posts(self) -> None:
        """Drop the posts, which would all seem to have walked once odometry has slipped."""
        self._tracks = [track for track in self._tracks if track.is_person]

    def _drop_missing(self, now: float, sweep: Sweep) -> None:
        places = np.array([track.place for track in self._tracks])
        is_near = np.abs(places - sweep.pose.point) < POST_REACH
        kept = []
        for track, near, is_empty in zip(
            self._tracks, is_near, _are_empty(sweep, places), strict=True
        ):
            is_post = near and not track.is_person and abs(track.velocity) < WALKING
            age = now - track.seen_at
            if age < COASTING or (not is_empty and (is_post or age < TRACK_LIFE)):
                kept.append(track)
        self._tracks = kept


def _may_be_legs(beams: Points, step: float) -> bool:
    seen_as = beams * abs(beams[0]) / beams[0]  # x is range, and y is across the beams
    width = np.ptp(seen_as.imag) + abs(beams[0]) * step
    return bool(width >= max(NARROWEST_LEG, np.ptp(seen_as.real) * LEAST_ROUNDNESS))


def _are_empty(sweep: Sweep, places: Points) -> Mask:
    """Which places the sweep shows empty.

    A lost beam may have met a leg, so a beam with no return counts only on open ground.
    """
    seen = evidence(sweep, places, POSE_TOLERANCE)
    return seen.passed | (sweep.polar.open_ground[seen.bearing] & seen.in_view & seen.clear)
