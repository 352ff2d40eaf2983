"""The world model's layer for suspected mirrors, which read as doorways on to a reflected room.

A doorway between two rooms that are alike reads the same. So the robot only crawls towards one.
The whole opening becomes a wall once the lidar has seen its own image in it, or after a bump there.
"""

import numpy as np

from ugv.core.arrays import differences, rolled, rows_of
from ugv.core.geometry import NO_POINTS, Points, resampled
from ugv.core.timing import Watchdog
from ugv.sensing.sweep import Sweep
from ugv.world.evidence import evidence
from ugv.world.layer import MARK_LIFE, Layer

SEARCH_PERIOD = 0.5  # s between searches
OPENING_JUMP = 0.5  # m by which the range must jump at each side of an opening
OPENING_WIDTH = (0.3, 4.0)  # m, the least and greatest width of an opening
OPENING_RANGE = 3.0  # m from the lidar, within which openings are checked
WALL_BESIDE = 0.5  # m of wall on each side of the opening, that show how its plane runs
LEAST_BESIDE = 0.15  # m of wall that each side must have
IN_PLANE = 0.04  # m off that plane, within which a hit is on the wall
LEAST_REFLECTIONS = 8  # through an opening, whose reflections the lidar can check
MATCH = 0.1  # m from a reflected hit to a real one
MATCH_SHARE = 0.03  # share of the beam's length that is added to that tolerance
LEAST_MATCHING = 0.9  # share of the checked reflections that must match
MIRROR_SPACING = 0.03  # m between the points that are kept
SAME_MIRROR = 0.12  # m from a mirror's points, within which a place is on that mirror
IMAGE_MOVED = 0.3  # m over which the lidar's image must keep step with the lidar, to prove a mirror
DRIVEN_THROUGH = 0.08  # m from base_link, within which the robot has driven through an opening
MOST_PLACES = 4000  # in the trail of where the robot has been


class MirrorLayer(Layer):
    """The openings that may be mirrors. Rows with the same `seen_at` belong to one mirror."""

    def __init__(self) -> None:
        super().__init__()
        self._searched = Watchdog(SEARCH_PERIOD)
        self.trail = NO_POINTS
        self._depths: list[float] = []  # at which the lidar has seen its own image, scan by scan

    def update(self, now: float, sweep: Sweep) -> None:
        """Look for an opening that shows the room's reflection. Each search checks one opening."""
        if self._searched.fresh(now) or not len(sweep.hits):
            return
        self._searched.feed(now)
        hits = rolled(sweep.hits, -int(np.abs(sweep.hits - sweep.origin).argmin()))
        ranges = np.abs(hits - sweep.origin)
        rises = differences(np.append(ranges, ranges[0]))
        ends = rows_of(rises < -OPENING_JUMP) + 1
        for first in rows_of((rises > OPENING_JUMP) & (ranges < OPENING_RANGE)):
            for last in ends[ends > first + LEAST_REFLECTIONS][:3]:
                sides = hits.take([first, last], mode="wrap")
                share = _share_reflected(sweep, sides, hits[first + 1 : last])
                if share is not None:
                    places = sweep.pose.to_world(resampled(sides, MIRROR_SPACING))
                    middle = complex(places[len(places) // 2])
                    self.take(middle)
                    nearby = self.trail[np.abs(self.trail - middle) < OPENING_WIDTH[1] / 2]
                    is_doorway = (np.abs(places[:, None] - nearby) < DRIVEN_THROUGH).any()
                    if share > LEAST_MATCHING and not is_doorway:
                        self.add(
                            now, places, MARK_LIFE, np.exp(1j * np.angle(places[-1] - places[0]))
                        )
                    return

    def take_if_proved(self, sweep: Sweep) -> Points:
        """Remove any mirror in which the lidar sees itself, and give its points."""
        if not len(self.rows):
            return NO_POINTS
        lidar = sweep.pose.to_world(sweep.origin)
        nearest = self.rows[np.abs(self.points - lidar).argmin()]
        foot = (nearest["place"] - lidar) / nearest["tangent"]  # y is across the plane
        image = lidar + 2j * foot.imag * nearest["tangent"]
        gaps = np.abs(sweep.pose.to_world(sweep.hits) - image)
        if abs(foot.real) < MIRROR_SPACING and gaps.min(initial=np.inf) < MATCH:
            self._depths.append(abs(foot.imag))
        elif not evidence(sweep, np.array([image])).silent[0]:
            self._depths = []
        is_proved = self._depths and np.ptp(self._depths) > IMAGE_MOVED
        self._depths = [min(self._depths), max(self._depths)] if self._depths else []
        return self.take(complex(nearest["place"])) if is_proved else NO_POINTS

    def note_place(self, here: complex) -> None:
        """Extend the trail, and drop any suspected mirror that the robot has driven through."""
        if np.abs(self.trail - here).min(initial=np.inf) > DRIVEN_THROUGH / 2:
            self.trail = np.append(self.trail[-MOST_PLACES:], here)
        if np.abs(self.points - here).min(initial=np.inf) < DRIVEN_THROUGH:
            self.take(here)

    def take(self, place: complex) -> Points:
        """Remove the mirror at this place, if there is one, and give its points."""
        gaps = np.abs(self.rows["place"] - place)
        if gaps.min(initial=np.inf) > SAME_MIRROR:
            return NO_POINTS
        own = self.rows["seen_at"] == self.rows["seen_at"][gaps.argmin()]
        points: Points = self.rows["place"][own]
        self.keep(~own)
        return points


def _share_reflected(sweep: Sweep, sides: Points, through: Points) -> float | None:
    """The share of the hits through an opening whose reflections lie on the room's own walls.

    None if `sides` are not those of an opening in a flat wall, or if too few hits can be checked.
    """
    width = abs(sides[1] - sides[0])
    if not OPENING_WIDTH[0] < width < OPENING_WIDTH[1]:
        return None
    middle, along = sides.mean(), (sides[1] - sides[0]) / width
    local = (sweep.hits - middle) / along
    wall = local[(np.abs(local.imag) < IN_PLANE) & (np.abs(local.real) < width / 2 + WALL_BESIDE)]
    if min(wall.real.max(), -wall.real.min()) < width / 2 + LEAST_BESIDE:
        return None
    slope, offset = np.polyfit(wall.real, wall.imag, 1)
    middle, along = middle + 1j * offset * along, along * np.exp(1j * np.arctan(slope))
    through = through[:: len(through) // (3 * LEAST_REFLECTIONS) + 1]
    reflected = middle + along * ((through - middle) / along).conj()
    tolerances = MATCH + MATCH_SHARE * np.abs(through - sweep.origin)
    matches = np.abs(reflected[:, None] - sweep.hits).min(axis=1) < tolerances
    # The lidar cannot check what is outside its field, but a beam cannot have passed a wall.
    seen = evidence(sweep, sweep.pose.to_world(reflected))
    checked = np.count_nonzero(matches | np.isfinite(seen.beyond))
    return float(np.count_nonzero(matches) / checked) if checked >= LEAST_REFLECTIONS else None
