"""Remembers the legs that have stood still for so long that they are a table's, not a person's."""

from collections.abc import Callable

from ugv.core.whereabouts import Warp

SAME_PLACE = 0.12  # m between two sightings of something that stands
STOOD = 20.0  # s for which a leg must have been watched in one place
LONGEST_GAP = 0.5  # s between two looks that count as watching
CHECKED_WITHIN = 2.5  # m from the robot
MOST_LEGS = 500  # that are remembered; those seen longest ago go first


class Furniture:
    """Places are in the map, so that they hold when the robot comes back."""

    def __init__(self) -> None:
        self._watched: dict[complex, float] = {}  # s, by place
        self._looked_at = 0.0

    def holds(self, leg: complex) -> bool:
        return any(self._watched[place] > STOOD for place in self._near(leg, SAME_PLACE))

    def look(
        self, now: float, here: complex, legs: list[complex], is_gone: Callable[[complex], bool]
    ) -> None:
        """`is_gone` says whether the beams have passed through a place."""
        gap = min(now - self._looked_at, LONGEST_GAP)
        self._looked_at = now
        seen: dict[complex, float] = {}
        for leg in legs:
            earlier = self._near(leg, SAME_PLACE)
            watched = max((self._watched.pop(place) for place in earlier), default=0.0)
            # It keeps its first place, or someone who shuffles along would seem to stand.
            seen[earlier[0] if earlier else leg] = watched + gap
        for place in filter(is_gone, self._near(here, CHECKED_WITHIN)):
            del self._watched[place]
        self._watched = dict([*self._watched.items(), *seen.items()][-MOST_LEGS:])

    def warp(self, warp: Warp) -> None:
        places = warp.moved(list(self._watched))
        self._watched = dict(zip(places, self._watched.values(), strict=True))

    def _near(self, point: complex, reach: float) -> list[complex]:
        return [place for place in self._watched if abs(place - point) < reach]
