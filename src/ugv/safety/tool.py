"""The interlock of the brush or blade, which runs only while a work area is being covered."""

from ugv.core import topics
from ugv.core.areas import Areas, Region
from ugv.core.charger import Stage
from ugv.core.errors import InputError
from ugv.core.footprint import Footprint
from ugv.core.geometry import NO_POINTS
from ugv.core.mission_state import JobKind, MissionState, Phase
from ugv.core.obstacles import Source
from ugv.core.ports import Part
from ugv.core.timing import Watchdog
from ugv.world.model import WorldModel

TOOL_PERIOD = 0.1  # s between repeats
TOOL_CLEARANCE = 0.5  # m from the footprint, within which a person stops the tool
STAGE_TIMEOUT = 1.5  # s; the navigator may be silent for most of this while it plans
IDLE_TIMEOUT = 1.5  # s of standing, as between two passes, after which the tool stops


class Tool:
    """Publishes `tool` through the guard, which is `part`."""

    def __init__(self, part: Part, world: WorldModel, footprint: Footprint) -> None:
        self._world = world
        self._footprint = footprint
        self._stage = Stage(0)
        self._staged = Watchdog(STAGE_TIMEOUT)
        self.moving = Watchdog(IDLE_TIMEOUT)  # the guard feeds it with each command that it passes
        self._work: tuple[Areas | None, str, Region | None] = (None, "", None)
        part.listen(topics.STAGE, self.on_stage)
        self._output = part.publishes(topics.TOOL)
        part.every(TOOL_PERIOD, lambda now: self._output.send(bool(self._output.last)))

    def on_stage(self, now: float, stage: Stage) -> None:
        self._stage = stage
        self._staged.feed(now)

    def update(self, now: float, mission_state: MissionState, *, is_held: bool) -> None:
        job, stage = mission_state.job, self._stage
        is_covering = job and job.kind is JobKind.COVER and mission_state.phase is Phase.ACTIVE
        is_working = (
            job and stage.job == job.ticket and stage.is_working and self._staged.fresh(now)
        )
        is_driving = self.moving.fresh(now) and not is_held
        runs = bool(
            job and is_covering and is_working and is_driving and self._is_safe(now, job.area)
        )
        self._output.send_if_changed(runs)

    def stop(self) -> None:
        self._output.send(False)

    def _is_safe(self, now: float, names: str) -> bool:
        localizer, areas = self._world.localizer, self._world.bounds.areas
        if localizer.missing(now) or localizer.is_carried:
            return False
        people = localizer.history.latest.to_local(self._world.layers.get(Source.PERSON, NO_POINTS))
        if (self._footprint.gaps(people) < TOOL_CLEARANCE).any():
            return False
        if self._work[:2] != (areas, names):
            try:
                self._work = (areas, names, areas.work(names))
            except InputError:  # the area has just been deleted
                return False
        work, place = self._work[2], localizer.pose.point
        return self._world.bounds.allows_point(place) and (work is None or bool(work.holds(place)))
