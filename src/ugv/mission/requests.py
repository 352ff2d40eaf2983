"""Users' requests to `pursuit`, passed to the state machine on one topic to keep their order."""

import math
from collections.abc import Callable

import numpy as np

from ugv.core import messages
from ugv.core.decode import BASES_ODOM
from ugv.core.geometry import MAX_COORDINATE
from ugv.core.mission_state import (
    LAUNCH_TICKET,
    Course,
    Goal,
    Job,
    JobKind,
    Request,
    RequestKind,
    next_ticket,
)
from ugv.core.outcomes import Cause, Outcome, Result
from ugv.core.ports import Answer, Delivery, Output, Part, Service, Topic
from ugv.core.timing import Repeats

PATH = Topic("path", messages.PATH, Delivery.EVENT, "A path to drive as given")
GOAL = Topic("goal_pose", messages.GOAL, Delivery.EVENT, "A place to drive to, by a route")
POINT = Topic("clicked_point", messages.POINT, Delivery.EVENT, "Adds a point to drive through")
PAUSE = Service[bool]("pursuit/pause", "std_srvs/SetBool", "True pauses driving; false resumes")
CANCEL = Service[None](
    "pursuit/cancel", "std_srvs/Trigger", "Drops the path, goal, or covering or mapping job"
)

FRAMES = ("map", "odom", "base_link")


class Requests:
    """Serves pause and cancel through `part`, and sends each request with a rising ticket."""

    def __init__(self, part: Part, output: Output[Request], on_cancel: Callable[[], None]) -> None:
        self._on_cancel = on_cancel
        self._part = part
        self._output = output
        self.ticket = LAUNCH_TICKET  # of the last request
        self._repeats = Repeats()
        part.serves(PAUSE, self.on_pause)
        part.serves(CANCEL, self.on_cancel)

    def on_pause(self, now: float, paused: bool) -> Answer:
        self.ask(now, RequestKind.PAUSE if paused else RequestKind.RESUME)
        return Answer(True, "paused" if paused else "resumed")

    def on_cancel(self, now: float, request: None) -> Answer:
        self.ask(now, RequestKind.CANCEL)
        self._on_cancel()
        return Answer(True, "cancelled")

    def is_new(self, now: float, course: Course) -> bool:
        """False for a course that is being published over and over."""
        return self._repeats.is_new(now, _identity(course))

    def start(self, now: float, kind: JobKind, goal: Goal | None = None) -> Job:
        job = Job(kind, next_ticket(now, self.ticket), goal)
        self.ask(now, RequestKind.START, job)
        return job

    def ask(
        self, now: float, ask: RequestKind, job: Job | None = None, outcome: Outcome | None = None
    ) -> None:
        self.ticket = next_ticket(now, self.ticket)
        self._output.send(Request(ask, self.ticket, job, self._part.sent_at, outcome))


def same_course(first: Course, second: Course) -> bool:
    return _identity(first) == _identity(second)


def _identity(course: Course) -> tuple[bytes, str, str]:
    """The course as a key for comparison, in which NaN equals itself."""
    return course.points.tobytes(), repr(course.heading), course.frame


def frame_refusal(frame: str) -> str:
    """Why a path or a goal in this frame is refused; empty if the frame is accepted."""
    if frame == BASES_ODOM:
        return f"its frame is {frame}; use map"
    return "" if frame in FRAMES else f"its frame is {frame!r}; use map, odom or base_link"


def path_refusal(course: Course) -> Outcome | None:
    """The outcome that refuses this path; None if the path may be driven."""
    if not len(course.points):
        return Outcome(Result.EMPTY_PATH)
    if why := frame_refusal(course.frame):
        return Outcome(Result.PATH_REFUSED, why, Cause.FRAME)
    if not (np.abs(course.points) < MAX_COORDINATE).all() or not math.isfinite(course.heading or 0):
        return Outcome(Result.PATH_REFUSED, "it holds NaN, or a point over 1000 km away")
    return None
