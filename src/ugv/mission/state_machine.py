"""The mission state machine, which owns the mode, the current job, the pause and the halt.

It runs in the guard. Every other node sends requests, and obeys the mission state that comes back.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from ugv.config.options import MODES, ONE_OFF
from ugv.config.scenario import Scenario
from ugv.core.errors import InputError, suggestion
from ugv.core.mission_state import (
    LAUNCH_TICKET,
    Job,
    JobEnd,
    JobKind,
    MissionState,
    Mode,
    Phase,
    Request,
    RequestKind,
    next_ticket,
)
from ugv.core.outcomes import Outcome, Result


class Event(Enum):
    """What may change the phase: a row of `NEXT_PHASE`."""

    MANUAL = auto()  # the mode manual is chosen
    OTHER_MODE = auto()
    PAUSED_MODE = auto()  # follow or a job's mode, while an earlier pause still stands
    SAME_MODE = auto()  # the current mode again, as when it is published over and over
    NEW_JOB = auto()  # a path, a clicked point or a goal
    PAUSE = auto()
    RESUME = auto()
    JOB_OVER = auto()  # done or cancelled
    HALT = auto()  # estop, or a wheel fault
    RELEASE = auto()


MANUAL, ACTIVE, PAUSED, HALTED = Phase

# fmt: off
NEXT_PHASE = {
    # from:             MANUAL  ACTIVE  PAUSED  HALTED
    Event.MANUAL:      (MANUAL, MANUAL, MANUAL, HALTED),
    Event.OTHER_MODE:  (ACTIVE, ACTIVE, ACTIVE, HALTED),
    Event.PAUSED_MODE: (PAUSED, PAUSED, PAUSED, HALTED),
    Event.SAME_MODE:   (MANUAL, ACTIVE, PAUSED, HALTED),
    Event.NEW_JOB:     (ACTIVE, ACTIVE, ACTIVE, HALTED),
    Event.PAUSE:       (MANUAL, PAUSED, PAUSED, HALTED),
    Event.RESUME:      (MANUAL, ACTIVE, ACTIVE, HALTED),
    Event.JOB_OVER:    (MANUAL, ACTIVE, PAUSED, HALTED),
    Event.HALT:        (HALTED, HALTED, HALTED, HALTED),
    Event.RELEASE:     (MANUAL, ACTIVE, PAUSED, MANUAL),
}

# Why a job is dropped when the robot turns to something else. None means that it is kept, and goes
# on when its mode is chosen again. The navigator itself remembers how far it had got.
INTERRUPTED, REPLACED = Result.INTERRUPTED, Result.REPLACED
DROPPED_BY = {
    #                a halt                follow       a job's mode manual or explore
    JobKind.PATH:   (None,                 None,        INTERRUPTED, None),
    JobKind.POINTS: (Result.POINTS_HALTED, None,        INTERRUPTED, None),
    JobKind.GOAL:   (Result.GOAL_HALTED,   None,        REPLACED,    REPLACED),
    JobKind.PATROL: (Result.HALTED,        None,        INTERRUPTED, INTERRUPTED),
    JobKind.UNDOCK: (Result.HALTED,        None,        INTERRUPTED, INTERRUPTED),
    JobKind.DOCK:   (Result.HALTED,        INTERRUPTED, INTERRUPTED, INTERRUPTED),
    JobKind.COVER:  (Result.HALTED,        INTERRUPTED, INTERRUPTED, INTERRUPTED),
    JobKind.MAP:    (Result.HALTED,        INTERRUPTED, INTERRUPTED, INTERRUPTED),
}
# fmt: on
# Choosing one of these modes starts its job. Every other job runs in follow.
JOB_OF_MODE = {Mode.COVER: JobKind.COVER, Mode.MAP: JobKind.MAP, Mode.DOCK: JobKind.DOCK}
MODE_OF_JOB = {kind: mode for mode, kind in JOB_OF_MODE.items()}

# A job comes by way of pursuit, so a stop that was sent after it can arrive first. One that seems
# older than the stop by more than this was dated by a computer whose clock is wrong.
LONGEST_OVERTAKING = 10.0  # s
NOTHING_LEFT = Result.NO_ROUTE  # what pursuit says when the navigator's job is over


class Stop(NamedTuple):
    """The last switch to manual, or halt. It overrules any job that was sent before it."""

    phase: Phase
    sent_at: float  # for a halt, the time of its release


class StateMachine:
    """Applies mode changes, requests and halts. Each public method returns the new state."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        mode = scenario.mode
        self.mission_state = MissionState(
            MANUAL if mode is Mode.MANUAL else ACTIVE, mode, _first_job(scenario)
        )
        self.areas = scenario.areas  # the guard keeps these up to date
        self._own_ticket = LAUNCH_TICKET
        self._pause_stands = False
        self._last_stop = Stop(MANUAL, -math.inf)

    def start(self, now: float) -> MissionState:
        self.mission_state = self.mission_state._replace(since=next_ticket(now, LAUNCH_TICKET))
        return self.mission_state

    def choose(self, now: float, word: str, sent_at: float) -> MissionState:
        """Change to the mode named `word`. Raises InputError if that mode is not available."""
        mode = self._allowed(word)
        job = self.mission_state.job
        if mode is Mode.MANUAL:
            self._last_stop = Stop(MANUAL, sent_at)
        if mode in JOB_OF_MODE and not (job and job.kind is JOB_OF_MODE[mode]):
            self._own_ticket = next_ticket(now, self._own_ticket)
            # Other nodes' tickets are positive.
            job = Job(JOB_OF_MODE[mode], -self._own_ticket, area=self._scenario.options.area)
        return self._move(self._choice(mode), mode, job)

    def request(self, request: Request) -> MissionState:
        mission_state = self.mission_state = self.mission_state._replace(
            heard=max(self.mission_state.heard, request.ticket)
        )
        job = request.job
        in_hand = job is not None and mission_state.holds(job)
        match request.ask:
            case RequestKind.START if job and self._was_overtaken(request):
                why = _why_dropped(job, self._last_stop.phase, Mode.MANUAL)
                return self._move(Event.MANUAL, Mode.MANUAL, job, why)
            case RequestKind.START if job and in_hand:
                mode = MODE_OF_JOB.get(job.kind, Mode.FOLLOW)
                return self._move(self._choice(mode), mode, job)
            case RequestKind.START if job:
                return self._begin(job)
            case RequestKind.PAUSE:
                self._pause_stands = True
                return self._move(Event.PAUSE, mission_state.mode, mission_state.job)
            case RequestKind.RESUME:
                self._pause_stands = False
                return self._move(Event.RESUME, mission_state.mode, mission_state.job)
            case RequestKind.CANCEL:
                return self._move(
                    Event.JOB_OVER, mission_state.mode, mission_state.job, Result.CANCELLED
                )
            case RequestKind.DONE if job and in_hand:
                self._move(Event.JOB_OVER, mission_state.mode, mission_state.job, NOTHING_LEFT)
                return self._note_end(job, request.outcome or Outcome(NOTHING_LEFT))
            case RequestKind.NOTE_RESTART if not mission_state.knows_of_restart:
                self.mission_state = mission_state._replace(knows_of_restart=True)
                return self._move(Event.MANUAL, Mode.MANUAL, None, Result.RESTARTED)
            case _:  # a stale request
                return self._move(Event.SAME_MODE, mission_state.mode, mission_state.job)

    def halt(self, halted: bool, sent_at: float) -> MissionState:
        if self.mission_state.phase is HALTED:
            self._last_stop = Stop(HALTED, sent_at)
        event = Event.HALT if halted else Event.RELEASE
        return self._move(event, self.mission_state.mode, self.mission_state.job)

    def _begin(self, job: Job) -> MissionState:
        scenario, mode = self._scenario, MODE_OF_JOB.get(job.kind, Mode.FOLLOW)
        needs = Mode.DOCK if job.kind is JobKind.UNDOCK else mode
        refusal = scenario.robot.cannot(needs, scenario.has_map)
        try:
            self.areas.work(job.area)
        except InputError as error:
            refusal = refusal or str(error)
        if refusal:  # which leaves the current job as it is
            return self._note_end(job, Outcome(Result.JOB_REFUSED, refusal))
        self._pause_stands = False
        return self._move(Event.NEW_JOB, mode, job)

    def _note_end(self, job: Job, outcome: Outcome) -> MissionState:
        end = JobEnd(job.ticket, job.kind, outcome)
        self.mission_state = self.mission_state._replace(last_end=end)
        return self.mission_state

    def _was_overtaken(self, request: Request) -> bool:
        lead = self._last_stop.sent_at - request.sent_at
        return self.mission_state.phase is MANUAL and 0 < lead < LONGEST_OVERTAKING

    def _allowed(self, word: str) -> Mode:
        if word not in MODES:
            raise InputError(f"unknown mode {word!r}; {suggestion(word, MODES)}")
        mode = Mode(word)
        if mode in ONE_OFF and mode is not self.mission_state.mode:
            raise InputError(f"{word} cannot be started while running; launch with mode:={word}")
        if refusal := self._scenario.robot.cannot(mode, self._scenario.has_map):
            raise InputError(refusal)
        if self.mission_state.phase is HALTED and mode is not Mode.MANUAL:
            raise InputError(f"cannot {word} while halted; call estop with false first")
        return mode

    def _choice(self, mode: Mode) -> Event:
        if mode is self.mission_state.mode:
            return Event.SAME_MODE
        if self._pause_stands and mode in (Mode.FOLLOW, *JOB_OF_MODE):
            return Event.PAUSED_MODE
        return Event.MANUAL if mode is Mode.MANUAL else Event.OTHER_MODE

    def _move(
        self, event: Event, mode: Mode, job: Job | None, dropped: Result | None = None
    ) -> MissionState:
        phase = NEXT_PHASE[event][list(Phase).index(self.mission_state.phase)]
        if phase in (MANUAL, HALTED):
            mode = Mode.MANUAL  # so that no behaviour drives on the moment that a halt is released
        if job and not dropped:
            dropped = _why_dropped(job, phase, mode)
        if job and dropped:
            self._note_end(job, Outcome(dropped))
        elif (old := self.mission_state.job) and not (job and job.ticket == old.ticket):
            why = _why_dropped(old, phase, mode) or REPLACED
            self._note_end(
                old, Outcome(why if old.kind in (JobKind.GOAL, JobKind.PATH) else INTERRUPTED)
            )
        self.mission_state = self.mission_state._replace(
            phase=phase,
            mode=mode,
            job=None if dropped else job,
            dropped=dropped,
            dropped_kind=job.kind if job and dropped else None,
        )
        return self.mission_state


def _why_dropped(job: Job, phase: Phase, mode: Mode) -> Result | None:
    by_halt, by_follow, by_job, by_other = DROPPED_BY[job.kind]
    if phase is HALTED:
        return by_halt
    if mode in JOB_OF_MODE:
        return None if job.kind is JOB_OF_MODE[mode] else by_job
    return by_follow if mode is Mode.FOLLOW else by_other


def _first_job(scenario: Scenario) -> Job | None:
    if scenario.mode in JOB_OF_MODE:
        return Job(JOB_OF_MODE[scenario.mode], LAUNCH_TICKET, area=scenario.options.area)
    if scenario.options.waypoints:
        return Job(JobKind.PATROL, LAUNCH_TICKET)
    goal = scenario.options.first_goal
    if goal and scenario.has_map:
        return Job(JobKind.GOAL, LAUNCH_TICKET, goal)
    if goal or scenario.options.path or scenario.path is not None:
        return Job(JobKind.PATH, LAUNCH_TICKET)
    return None
