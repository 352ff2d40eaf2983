"""A job's script: a generator that the navigator runs, and the state that the two share.

A script yields a `Task`, which the navigator carries out and answers with its outcome; or a `Leg`
to drive; or None to wait for the next tick. It returns the job's outcome.
"""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar, Union

from ugv.core.areas import NO_AREAS, Areas
from ugv.core.geometry import Pose
from ugv.core.mission_state import JobKind, Leg
from ugv.core.outcomes import Outcome

if TYPE_CHECKING:
    from ugv.mission.map_task import MapTask
    from ugv.mission.task import Task

T = TypeVar("T")
Script = Generator[Union["Task", Leg, None], Outcome | None, T]


@dataclass
class ScriptState:
    """The navigator writes the first four fields, and the script the others."""

    now: float = 0.0
    areas: Areas = NO_AREAS
    time: float = 0.0  # s for which scripts have run, which stands still during a pause
    is_driving: bool = False  # the script's last leg is under way
    doing: str = "starting"  # for the status, while no task is being carried out
    contact: Pose | None = None  # the charger's contacts, while the robot may touch them
    watches_battery: bool = False  # a low battery ends the task, which is answered with None
    # The tasks that go on where they left off, if their job is interrupted and chosen again.
    unfinished: "dict[JobKind, Task]" = field(default_factory=dict)
    mapping: "MapTask | None" = None  # the last mapping task

    def wait(self, seconds: float) -> Script[None]:
        end = self.time + seconds
        while self.time < end:
            yield None
