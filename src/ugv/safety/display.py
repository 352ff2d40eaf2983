"""What the guard shows of the things that it keeps off."""

import numpy as np

from ugv.core import topics
from ugv.core.bounds import Bounds
from ugv.core.fence import fence_walls
from ugv.core.hazards import Hazards
from ugv.core.ports import Part
from ugv.core.samples import Lines

WIDTH = 0.02  # m
CROSS = 0.03 * np.array([1 + 1j, -1 - 1j, 1 - 1j, -1 + 1j])  # m, two strokes


class Display:
    """Publishes on behalf of `part`."""

    def __init__(self, part: Part, bounds: Bounds) -> None:
        self._bounds = bounds_lines(bounds)
        self._shown: Hazards | None = None
        self._output = part.publishes(topics.HAZARD_LINES)

    def show(self, hazards: Hazards) -> None:
        if hazards != self._shown and self._output.is_watched():
            self._shown = hazards
            self._output.send([self._bounds, *hazard_lines(hazards)])


def bounds_lines(bounds: Bounds) -> Lines:
    walls = bounds.keepout_outline.walls
    if bounds.fence_is_given:
        walls = np.concatenate([walls, fence_walls(bounds.fence)])
    return Lines("bounds", walls.ravel(), False, WIDTH, "d62f2f")


def hazard_lines(hazards: Hazards) -> list[Lines]:
    kinds = (
        ("bumps", hazards.bumps, "e0542b"),
        ("glints", hazards.glass, "1c8fb0"),
        ("movers", hazards.movers, "f0b000"),
    )
    return [
        Lines(name, (np.array(points, complex)[:, None] + CROSS).ravel(), False, WIDTH, colour)
        for name, points, colour in kinds
    ]
