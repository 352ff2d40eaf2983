"""Detects a restart of the guard, whose state machine has then forgotten every request."""

from ugv.core import topics
from ugv.core.mission_state import MissionState, Mode, Phase, Request, RequestKind
from ugv.core.outcomes import Result
from ugv.core.ports import Handler, Part

PERIOD = 0.1  # s between requests to stand down; the first may come before the guard listens


class RestartDetector:
    """Passes on the mission state, but replaces a restarted guard's with mode `manual`.

    A restarted guard begins again with the launch's mode and job, which nobody has asked for. Only
    the nodes that knew the last guard can tell, so they ask the new one to stand down.
    """

    def __init__(self, part: Part, on_mission_state: Handler[MissionState]) -> None:
        self._on_mission_state = on_mission_state
        self._guard_since: int | None = None
        self._distrusted = False
        part.listen(topics.MISSION_STATE, self._hear)
        part.every(PERIOD, self._tick)
        self.requests = part.publishes(topics.REQUESTS)

    def _hear(self, now: float, mission_state: MissionState) -> None:
        is_new = self._guard_since not in (None, mission_state.since)
        self._distrusted = is_new and not mission_state.knows_of_restart
        if self._distrusted:
            mission_state = MissionState(
                Phase.MANUAL, Mode.MANUAL, dropped=Result.RESTARTED, since=mission_state.since
            )
        else:
            self._guard_since = mission_state.since
        self._on_mission_state(now, mission_state)
        self._tick(now)

    def _tick(self, now: float) -> None:
        if self._distrusted:
            self.requests.send(Request(RequestKind.NOTE_RESTART))
