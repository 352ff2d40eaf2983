"""What is asked of the state machine in `mission.state_machine`, and the orders that it gives."""

from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

from ugv.core.outcomes import Outcome, Result

if TYPE_CHECKING:  # the command's help needs the modes, and should not wait for numpy
    from ugv.core.geometry import Points

LAUNCH_TICKET = 0  # of the job that the launch arguments give


class Mode(Enum):
    """Which behaviour may command the robot."""

    MANUAL = "manual"
    FOLLOW = "follow"
    EXPLORE = "explore"
    COVER = "cover"
    MAP = "map"
    CALIBRATE = "calibrate"
    CHECK = "check"


class Phase(Enum):
    MANUAL = auto()  # only teleop and other programs' commands move it
    ACTIVE = auto()  # the mode's behaviour drives
    PAUSED = auto()
    HALTED = auto()  # by estop or a wheel fault; nothing moves it


class JobKind(Enum):
    PATH = auto()
    POINTS = auto()  # clicked, one after another
    GOAL = auto()  # to be reached by a route
    COVER = auto()
    MAP = auto()


ROUTED = (JobKind.GOAL, JobKind.COVER, JobKind.MAP)  # the jobs that the navigator plans


class Goal(NamedTuple):
    x: float
    y: float
    heading: float | None = None
    frame: str = "map"


class Job(NamedTuple):
    kind: JobKind
    ticket: int  # tells it from every other job
    goal: Goal | None = None


class RequestKind(Enum):
    START = auto()
    PAUSE = auto()
    RESUME = auto()
    CANCEL = auto()
    DONE = auto()
    STAND_DOWN = auto()  # to a guard that was restarted, and so has forgotten what was asked


class Request(NamedTuple):
    ask: RequestKind
    ticket: int = LAUNCH_TICKET  # pursuit numbers its requests, to know when they have been heard
    job: Job | None = None  # the one to start, or that is done
    sent_at: float = 0.0  # when the user sent it
    outcome: Outcome | None = None  # of the navigator's job that is done


class JobEnd(NamedTuple):
    ticket: int
    outcome: Outcome


class MissionState(NamedTuple):
    phase: Phase
    mode: Mode
    job: Job | None = None
    heard: int = LAUNCH_TICKET  # the last of pursuit's requests that these allow for
    dropped: Result | None = None  # why, if a job has just been dropped
    dropped_kind: JobKind | None = None
    since: int = LAUNCH_TICKET  # when this guard started, which tells it from the last one
    stood_down: bool = False  # it knows that it was restarted
    last_end: JobEnd | None = None  # of a job that the navigator saw through

    @property
    def chooses_way(self) -> bool:
        """Whether ugv chooses where the robot goes, and not a path or another program."""
        is_routed = self.job is not None and self.job.kind in ROUTED
        return self.mode is Mode.EXPLORE or (is_routed and self.mode is not Mode.MANUAL)

    def holds(self, job: Job) -> bool:
        return self.job is not None and self.job.ticket == job.ticket


class Hold(Enum):
    """What keeps `cmd_vel` from the motors."""

    NOTHING = auto()
    TELEOP = auto()
    INPUT = auto()
    OBSTACLE = auto()
    PERSON = auto()  # who may soon be gone
    BUMP = auto()  # for a moment after a bump, or at a cliff


class HeldBy(NamedTuple):
    hold: Hold = Hold.NOTHING
    words: str = ""
    retreat: list[float] | None = None  # after a bump, the twist that leads away from it


class Course(NamedTuple):
    """Places to drive through, and the heading to take at the last."""

    points: "Points"
    heading: float | None = None
    frame: str = "map"

    def as_goal(self) -> Goal:
        (place,) = self.points.tolist()
        return Goal(place.real, place.imag, self.heading, self.frame)


class Leg(NamedTuple):
    """A path for the robot's turning centre, driven one way. It begins with a turn on the spot."""

    points: "Points"  # in the map; with none, the robot stands
    reverse: bool = False
    heading: float | None = None  # to turn to at its end
    speed: float = 0.0  # m/s of the footprint's fastest point, if that is limited
    is_last: bool = False  # its end is a goal, at which the arrival is checked


class Route(NamedTuple):
    """The navigator's next leg for a job."""

    job: int  # its ticket
    number: int
    leg: Leg


class RouteEnd(NamedTuple):
    number: int
    outcome: Outcome


def next_ticket(now: float, last: int) -> int:
    """The time in microseconds, so that tickets go on rising when a node is restarted."""
    return max(round(now * 1e6), last + 1)
