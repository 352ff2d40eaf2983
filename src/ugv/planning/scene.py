"""Gathers what the navigator knows of the place, besides the map, for its tasks to plan from."""

from typing import TYPE_CHECKING

import numpy as np

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.grid import GridMap
from ugv.core.hazards import NO_HAZARDS, Hazards
from ugv.core.ports import Part
from ugv.core.whereabouts import Proof, Warp
from ugv.mapping.localiser import Localiser
from ugv.planning.layers import Layers
from ugv.planning.setbacks import Setbacks
from ugv.planning.task import Situation

if TYPE_CHECKING:  # which brings scipy, too much for an idle node
    from ugv.planning.newcomers import Newcomers

HAUNTED = 30.0  # s for which the map may go on showing someone who has left
HAUNT_DECIMALS = 1  # of a metre


class Scene:
    """Listens on behalf of `part`. It outlasts each job."""

    def __init__(self, part: Part, scenario: Scenario) -> None:
        self._robot = scenario.robot
        self._bounds = scenario.bounds
        self._hazards = NO_HAZARDS
        self._haunts: dict[complex, float] = {}  # with when someone was last there
        self._standing: Layers | None = None
        self._newcomers: Newcomers | None = None
        part.listen(topics.HAZARDS, self._on_hazards)
        part.listen(topics.WARP, self._on_warp)

    def standing(self, grid: GridMap) -> Layers:
        """The same object, until the map or what stands in it changes."""
        if self._standing is None or self._standing.grid is not grid:
            self._standing = Layers(grid, self._bounds, self._hazards.fixed)
        return self._standing

    def situation(
        self,
        now: float,
        grid: GridMap,
        localiser: Localiser,
        setbacks: Setbacks,
        trail: list[complex],
    ) -> Situation:
        from ugv.planning.newcomers import Newcomers

        pose = localiser.pose
        haunts = [place for place, at in self._haunts.items() if now - at < HAUNTED]
        self._newcomers = self._newcomers or Newcomers()
        self._newcomers.note(grid, pose.point)
        return Situation(
            now,
            self._robot,
            Layers(grid, self._bounds),
            self._hazards,
            self._newcomers,
            pose,
            localiser.map_to_odom,
            setbacks,
            trail,
            np.array([*self._hazards.movers, *haunts], complex),
            localiser.unproven if localiser.proof is Proof.PARTIAL else 0.0,
            searched=[],
        )

    def _on_hazards(self, now: float, hazards: Hazards) -> None:
        if (hazards.bumps, hazards.glass) != (self._hazards.bumps, self._hazards.glass):
            self._standing = None
        self._haunts = {place: at for place, at in self._haunts.items() if now - at < HAUNTED}
        places = np.round(np.array(self._hazards.movers, complex), HAUNT_DECIMALS)
        self._haunts |= dict.fromkeys(places.tolist(), now)
        self._hazards = hazards

    def _on_warp(self, now: float, warp: Warp) -> None:
        if self._newcomers:
            self._newcomers.warp(warp)
