"""Tells when the robot is so close to something unseen that it can turn neither way.

Any of four corners may stop a turn, so such marks are guesses, and they soon fence it in. The only
way out is straight.
"""

import math

from ugv.core.geometry import Twist

SAME_SPOT = 0.25  # m from one bump to the next
LAPSE = 30.0  # s between them
MOST_TURNS = 2  # that are stopped there, after which it is caught
NO_HEADWAY = 0.04  # m


class Caught:
    def __init__(self, radius: float) -> None:
        self._radius = radius
        self._place = complex(math.inf)  # of the last bump
        self._time = -math.inf
        self.turned_at: list[float] = []  # the times of the turns that were stopped at this spot
        self.way_out = -1.0  # backwards, or 1 for forwards

    @property
    def is_caught(self) -> bool:
        return len(self.turned_at) > MOST_TURNS

    def note_bump(self, now: float, place: complex, going: Twist) -> None:
        moved = abs(place - self._place)
        goes_forwards = going.vx > self._radius * abs(going.wz)
        if goes_forwards or moved > SAME_SPOT or now - self._time > LAPSE:
            self.turned_at = []
            self.way_out = -1.0
        elif self.is_caught and moved < NO_HEADWAY:
            self.way_out = -self.way_out
        if not goes_forwards:
            self.turned_at.append(now)
        self._place = place
        self._time = now
