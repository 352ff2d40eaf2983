"""How a job ends. Code looks at the `Result`; the words are for people and for the topics."""

from enum import Enum, auto
from typing import NamedTuple

from ugv.core.status import Level, Status


class Result(Enum):
    """The ways in which a job can end, each with its message template and its success flag.

    Success means done, or ended on request. The most severe come first; a run reports its worst.
    """

    TOUCHED = "touched a wall {}", False
    WHEEL_FAULT = "halted: {}", False
    BOARD_FAULT = "{}", False
    LOST = "lost: {}", False
    STILL_LOST = "not yet found: {}", False
    PATH_REFUSED = "path refused: {}", False
    GOAL_REFUSED = "goal refused: {}", False
    GAVE_UP = "gave up: {}", False
    MISSED = "goal missed: {}", False
    UNVERIFIED = "arrival not verified: {}", False
    JOB_REFUSED = "job refused: {}", False
    NO_CHARGER = "it knows no charger; put the robot on one while ugv runs with this map", False
    CHARGER_UNREACHED = "not docked: it could not get to the charger; {}", False
    CHARGER_UNSEEN = "not docked: the charger is not where it was{}", False
    NOT_CHARGING = "not docked: no current flows{}", False
    NOT_UNDOCKED = "it could not back off the charger: {}", False
    BATTERY_EMPTY = "not finished: the battery is nearly empty, and {}", False
    KEPT_OUT = "not finished: {} is in a keep-out; change that, or drive out with ugv teleop", False
    AREA_GONE = "not finished: {}", False
    NO_ROOM = "stuck, with no room to turn; {}", False
    PARTLY_COVERED = "not finished: covered {}", False
    MAP_NOT_SAVED = "the map was not saved: {}", False
    MAP_WRONG = "the map is not to be trusted: {}", False
    PARTLY_MAPPED = "mapped only {}", False
    CALIBRATION_FAILED = "calibration failed: {}", False
    CALIBRATION_INTERRUPTED = "calibration was interrupted; nothing is written", False
    CHECK_FAILED = "check failed", False
    CHECK_UNSURE = "check not settled: no lidar saw the robot move, so go by what you saw", False
    CHECK_STOPPED = "check stopped: {}", False
    POINTS_HALTED = "clicked points dropped: the robot was halted", False
    GOAL_HALTED = "goal dropped for other work: the robot was halted", False
    RESTARTED = "gave up: a node was restarted, and lost the job", False
    HALTED = "dropped: the robot was halted", False
    UNANSWERED = "gave up: the guard did not answer", False
    STOPS_MISSED = "missed {}", False
    UNFINISHED = "not finished{}", False
    REACHED = "goal reached", True
    COVERED = "covered {}", True
    MAPPED = "mapped {}", True
    PATROLLED = "visited {}", True
    DOCKED = "docked and charging", True
    UNDOCKED = "off the charger", True
    CALIBRATED = "wrote {}", True
    CHECK_PASSED = "check passed", True
    CANCELLED = "cancelled", True
    EMPTY_PATH = "stopped by an empty path", True
    INTERRUPTED = "interrupted by a change of mode", True
    REPLACED = "goal dropped for other work", True
    NO_ROUTE = "no route to follow", True
    OBSTRUCTED = "held up on the route by {}", True
    RAN = "ran for {}", True

    def __init__(self, words: str, success: bool) -> None:
        self.words = words
        self.success = success


ENDED_EARLY = {Result.CANCELLED, Result.EMPTY_PATH, Result.INTERRUPTED, Result.REPLACED}


class Cause(Enum):
    """Why a goal was refused, where an action has an error code for the reason."""

    FRAME = auto()
    OUT_OF_BOUNDS = auto()
    OCCUPIED = auto()


class Outcome(NamedTuple):
    """How one job ended: a `Result`, and the detail for its message."""

    result: Result
    detail: str = ""  # fills the {} in the result's template
    cause: Cause | None = None

    @property
    def success(self) -> bool:
        return self.result.success

    @property
    def is_done(self) -> bool:
        """Whether the job was done, and not merely ended on request."""
        return self.success and self.result not in ENDED_EARLY

    @property
    def message(self) -> str:
        return self.result.words.format(self.detail)

    @property
    def status(self) -> Status:
        return Status(self.message, Level.OK if self.success else Level.ERROR)


UNFINISHED = Outcome(Result.UNFINISHED)


def gravest(outcomes: list[Outcome]) -> Outcome:
    order = list(Result)
    return min(outcomes, key=lambda outcome: order.index(outcome.result))


def tour_outcome(missed: list[tuple[int, Outcome]]) -> Outcome:
    """The outcome of a tour of waypoints, given the number and outcome of each that was missed."""
    if not missed:
        return Outcome(Result.REACHED)
    stop, outcome = missed[0]
    more = f", and {len(missed) - 1} more" if len(missed) > 1 else ""
    return Outcome(Result.STOPS_MISSED, f"waypoint {stop} ({outcome.message}){more}")
