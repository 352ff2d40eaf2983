"""One run of the stack: its arguments, and everything that they name, read and checked."""

from dataclasses import dataclass, field

from ugv.arena import Arena
from ugv.departures import Departures
from ugv.geometry import Floats, Points, Pose
from ugv.options import Options
from ugv.robot import Robot


@dataclass(frozen=True, eq=False)
class Script:
    """Open-loop duties and slips, each row held until the next."""

    times: Floats
    duties: Floats  # a column for each wheel
    slips: Floats | None  # left and right


@dataclass(frozen=True, eq=False)
class Scenario:
    options: Options
    robot: Robot
    departures: Departures = field(default_factory=Departures)
    arena: Arena = field(default_factory=Arena)
    path: Points | None = None
    script: Script | None = None
    goal_heading: float | None = None
    notices: tuple[str, ...] = ()  # for the user to read before it starts

    @property
    def mode(self) -> str:
        return self.options.mode or "manual"

    @property
    def start(self) -> Pose:
        return Pose(*self.options.start)
