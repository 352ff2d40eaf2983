"""One goal of an action, from its arrival to its end."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from ugv.core.mission_state import Course
from ugv.core.outcomes import Outcome
from ugv.core.samples import State

T = TypeVar("T")


class Tour(NamedTuple):
    """Waypoints, each to be reached by a route."""

    stops: list[Course]
    first: int = 0  # the stop to begin with
    loops: int = 0  # further times round, each from the very first stop


class ActionFeedback(NamedTuple):
    state: State  # in the map
    elapsed: float  # s
    remaining: float  # m
    time_left: float  # s, at best
    recoveries: int  # routes that failed
    stop: int  # of a tour


class ActionResult(NamedTuple):
    outcome: Outcome
    missed: tuple[tuple[int, Outcome], ...] = ()  # the stops of a tour, and why


class GoalHandle(Generic[T]):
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
