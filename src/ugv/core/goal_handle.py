"""The goal, feedback and result of a ROS action, free of ROS. `mission.actions` serves them."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from ugv.core.mission_state import Course
from ugv.core.outcomes import Outcome
from ugv.core.samples import State

T = TypeVar("T")


class Tour(NamedTuple):
    """The goal of FollowWaypoints: stops that are each reached by a planned route."""

    stops: list[Course]
    first: int = 0  # the index of the stop to begin with
    loops: int = 0  # extra laps, each of which begins at stop 0


class ActionFeedback(NamedTuple):
    """The progress of an action's goal, which becomes its feedback message."""

    state: State  # in the map
    elapsed: float  # s
    remaining: float  # m
    time_left: float  # s, at best
    recoveries: int  # routes that failed
    stop: int  # the index of a tour's current stop
    stops: int = 1  # in the tour


class ActionResult(NamedTuple):
    """How an action's goal ended, which becomes its result message."""

    outcome: Outcome
    missed: tuple[tuple[int, Outcome], ...] = ()  # the index of each missed stop, and why


class GoalHandle(Generic[T]):
    """One goal of an action, from its arrival to its result."""

    def __init__(self, goal: T) -> None:
        self.goal = goal
        self.ending: ActionResult | None = None
        # A runner sets or replaces these.
        self.is_cancelled = False
        self.report: Callable[[ActionFeedback], object] = lambda progress: None
        self.on_end: Callable[[ActionResult], object] = lambda ending: None

    def end(self, ending: ActionResult) -> None:
        self.ending = ending
        self.on_end(ending)
