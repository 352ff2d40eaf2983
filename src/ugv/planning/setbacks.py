"""The count of a job's failures, which makes sure that it ends."""

import math
from collections import Counter

from ugv.planning.lookout import Lookout

HEADWAY = 0.5  # m between two plans that count as getting somewhere
# Plans in a row that get nowhere, after which it gives up on:
STROKE_TRIES = 3  # the stroke that it keeps trying for
GOAL_TRIES = 12  # a goal
JOB_TRIES = 36  # covering or mapping
MOST_PLANS = 200  # to one goal
MOST_WAYS_OUT = 6  # tries at leaving a pocket, in one job

SAME_SPOT = 0.3  # m between two failures
SPOT_AHEAD = 0.2  # m along the route to where the trouble is taken to be
BAR_AHEAD = 0.4  # m along the route to where it is barred, clear of the robot itself
# Failures at one spot, after which it is:
SKIP_AFTER = 2  # left uncovered
BAR_AFTER = 4  # routed round


class Setbacks:
    def __init__(self) -> None:
        self.barred: list[complex] = []  # places that count as obstacles
        self.stubborn: list[complex] = []  # places where it has waited for someone in vain
        self.ways_out = 0
        self._failures: Counter[complex] = Counter()
        self._plans = 0
        self._fruitless = 0
        self._planned_at = complex(math.inf)

    @property
    def goal_is_hopeless(self) -> bool:
        return self._fruitless > GOAL_TRIES or self._plans > MOST_PLANS

    @property
    def stroke_is_hopeless(self) -> bool:
        return self._fruitless > STROKE_TRIES

    @property
    def is_stuck(self) -> bool:
        return self._fruitless > JOB_TRIES

    def note_plan(self, here: complex, *, excused: bool) -> None:
        """One that someone in the way has made needful is no fault of the route."""
        self._plans += 1
        if excused:
            return
        self._fruitless = 0 if abs(here - self._planned_at) > HEADWAY else self._fruitless + 1
        self._planned_at = here

    def note_failure(self, route: Lookout, waited_long: bool) -> complex | None:
        """The guard stopped it where the map showed room. Retry, then skip, then go round.

        Gives the place, once it is one to skip.
        """
        if waited_long:
            self._fruitless += GOAL_TRIES
        place = route.point_ahead(SPOT_AHEAD)
        spot = next((old for old in self._failures if abs(old - place) < SAME_SPOT), place)
        self._failures[spot] += 1
        if self._failures[spot] >= BAR_AFTER:
            self.barred.append(route.point_ahead(BAR_AHEAD))
        return place if self._failures[spot] >= SKIP_AFTER else None
