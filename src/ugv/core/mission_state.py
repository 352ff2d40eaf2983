"""The requests to `mission.state_machine`, the mission state that it publishes, and routes."""

from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

from ugv.core.outcomes import Outcome, Result

if TYPE_CHECKING:  # the command's help needs the modes, and should not wait for numpy
    from ugv.core.geometry import Points, Pose

LAUNCH_TICKET = 0  # the ticket of the job that the launch arguments give


class Mode(Enum):
    """Which behaviour may command the robot."""

    MANUAL = "manual"
    FOLLOW = "follow"
    EXPLORE = "explore"
    COVER = "cover"
    MAP = "map"
    DOCK = "dock"
    CALIBRATE = "calibrate"
    CHECK = "check"


class Phase(Enum):
    """Whether the robot is under manual control, driving by itself, paused or halted."""

    MANUAL = auto()  # only teleop and other programs' commands move the robot
    ACTIVE = auto()  # the mode's behaviour drives
    PAUSED = auto()
    HALTED = auto()  # by estop or a wheel fault; nothing moves the robot


class JobKind(Enum):
    """What a job asks the robot to do."""

    PATH = auto()
    POINTS = auto()  # clicked, one after another
    GOAL = auto()  # to be reached by a route
    COVER = auto()
    MAP = auto()
    PATROL = auto()  # the launch's waypoints, each to be reached by a route
    DOCK = auto()
    UNDOCK = auto()


ROUTED = set(JobKind) - {JobKind.PATH, JobKind.POINTS}  # the jobs that the navigator plans


class Goal(NamedTuple):
    """A goal position, with an optional heading."""

    x: float
    y: float
    heading: float | None = None
    frame: str = "map"

    def moved(self, frame: "Pose") -> "Goal":
        """This goal in the map, given the pose there of the frame that it is in."""
        place = frame.to_world(complex(self.x, self.y))
        return Goal(
            place.real, place.imag, None if self.heading is None else self.heading + frame.yaw
        )


class Job(NamedTuple):
    """One piece of work for the robot, such as a path to follow or a goal to reach."""

    kind: JobKind
    ticket: int  # the job's unique ID; see `next_ticket`
    goal: Goal | None = None
    area: str = ""  # the work areas to cover, with commas between; empty for all


class RequestKind(Enum):
    """What a request asks the state machine to do."""

    START = auto()
    PAUSE = auto()
    RESUME = auto()
    CANCEL = auto()
    DONE = auto()
    NOTE_RESTART = auto()  # tells a guard that it was restarted, and has lost the earlier requests


class Request(NamedTuple):
    """A request to the state machine, which runs in the guard node."""

    ask: RequestKind
    ticket: int = LAUNCH_TICKET  # a rising ID, which `MissionState.heard` acknowledges
    job: Job | None = None  # the job to start, or the job that is done
    sent_at: float = 0.0  # when the user sent it
    outcome: Outcome | None = None  # with DONE, how the job ended


class JobEnd(NamedTuple):
    """The outcome of the job with this ticket."""

    ticket: int
    kind: JobKind
    outcome: Outcome


class JobResult(NamedTuple):
    """A job's end as it is published for other programs."""

    id: int
    job: JobKind
    result: Result
    done: bool  # false also for a job that was cancelled or interrupted
    message: str

    @classmethod
    def of(cls, end: JobEnd) -> "JobResult":
        return cls(
            end.ticket, end.kind, end.outcome.result, end.outcome.is_done, end.outcome.message
        )


class MissionState(NamedTuple):
    """The state machine's latched output, which every behaviour obeys."""

    phase: Phase
    mode: Mode
    job: Job | None = None
    heard: int = LAUNCH_TICKET  # the ticket of the last request that this state reflects
    dropped: Result | None = None  # why, if a job has just been dropped
    dropped_kind: JobKind | None = None
    since: int = LAUNCH_TICKET  # when the guard started; a change reveals a restart
    knows_of_restart: bool = False  # the guard has received STAND_DOWN
    last_end: JobEnd | None = None  # the last job that has ended, in whatever way

    @property
    def chooses_way(self) -> bool:
        """Whether ugv chooses the route, rather than a given path or another program."""
        is_routed = self.job is not None and self.job.kind in ROUTED
        return self.mode is Mode.EXPLORE or (is_routed and self.mode is not Mode.MANUAL)

    def holds(self, job: Job) -> bool:
        return self.job is not None and self.job.ticket == job.ticket


class Hold(Enum):
    """Why the guard keeps `cmd_vel` from the motors."""

    NOTHING = auto()
    TELEOP = auto()
    INPUT = auto()  # a sensor or another input is missing
    OBSTACLE = auto()
    PERSON = auto()  # who may soon be gone
    BUMP = auto()  # for a moment after a bump, or at a cliff


class HeldBy(NamedTuple):
    """The guard's current hold on `cmd_vel`; `words` explains it to the user."""

    hold: Hold = Hold.NOTHING
    words: str = ""
    retreat: list[float] | None = None  # after a bump, the twist that backs away from the contact


class Course(NamedTuple):
    """Waypoints to drive through, and the heading to take at the last."""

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
    speed: float = 0.0  # m/s limit on the footprint's fastest point; zero for none
    is_last: bool = False  # the leg ends at a goal, where the arrival is checked


class Route(NamedTuple):
    """The next leg of a job, which the navigator sends to pursuit."""

    job: int  # the job's ticket
    number: int
    leg: Leg


class RouteEnd(NamedTuple):
    """Pursuit's report to the navigator of how the route with this number ended."""

    number: int
    outcome: Outcome


def next_ticket(now: float, last: int) -> int:
    """A unique ID: the time in microseconds, so that IDs go on rising after a node restarts."""
    return max(round(now * 1e6), last + 1)
