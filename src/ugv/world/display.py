"""Draws on `hazards` what no map or scan shows: bounds, bumps, drops, glass, mirrors and people."""

import numpy as np

from ugv.core import topics
from ugv.core.bounds import Bounds
from ugv.core.fence import fence_walls
from ugv.core.obstacles import Obstacles, Source
from ugv.core.ports import Part
from ugv.core.samples import Lines

PEN_WIDTH = 0.02  # m, of the lines
CROSS = 0.03 * np.array([1 + 1j, -1 - 1j, 1 - 1j, -1 + 1j])  # m, the two lines that mark a point
MARKER_DECIMALS = 2  # of a metre, so that small corrections cause no redrawing
STYLES = {
    Source.BUMP: ("bumps", "e0542b"),
    Source.DROP: ("drops", "8a5cb8"),
    Source.GLASS: ("glints", "1c8fb0"),
    Source.MIRROR: ("mirrors", "1c5fb0"),
    Source.PERSON: ("movers", "f0b000"),
}


class Display:
    """Publishes the hazard markers through `part`, when they change and have a subscriber."""

    def __init__(self, part: Part, bounds: Bounds) -> None:
        self._output = part.publishes(topics.HAZARD_LINES)
        self.use(bounds)

    def use(self, bounds: Bounds) -> None:
        self._bounds = bounds_lines(bounds)
        self._shown: list[complex] | None = None

    def show(self, obstacles: Obstacles | None) -> None:
        if obstacles is None or not self._output.is_watched():
            return
        points = obstacles.in_map(*STYLES).round(MARKER_DECIMALS).tolist()
        if points != self._shown:
            self._shown = points
            self._output.send([self._bounds, *(layer_lines(obstacles, each) for each in STYLES)])


def bounds_lines(bounds: Bounds) -> Lines:
    walls = bounds.keepout_edges.walls
    if bounds.fence_is_given:
        walls = np.concatenate([walls, fence_walls(bounds.fence)])
    return Lines("bounds", walls.ravel(), False, PEN_WIDTH, "d62f2f")


def layer_lines(obstacles: Obstacles, source: Source) -> Lines:
    name, colour = STYLES[source]
    return Lines(
        name, (obstacles.in_map(source)[:, None] + CROSS).ravel(), False, PEN_WIDTH, colour
    )
