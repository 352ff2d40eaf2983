"""The recovery ladder for failed legs, and the progress check that makes sure every job ends."""

import cmath
from collections import Counter, deque
from enum import Enum, auto
from itertools import pairwise

import numpy as np

from ugv.core.geometry import Pose
from ugv.core.localization import LoopCorrection
from ugv.core.mission_state import Leg


class Step(Enum):
    """A recovery behaviour. Each failure at one place takes the next one in `LADDER`."""

    REPLAN = auto()  # wait, and plan again
    RETRACE = auto()  # crawl back the way that the robot came, which also gives it another view
    FORGET = auto()  # crawl on as if the marks of nearby bumps and drops were not there
    PUT_OFF = auto()  # bar the place, and turn to other work


LADDER = (Step.REPLAN, Step.RETRACE, Step.FORGET, Step.PUT_OFF)
SAME_FAILURE = 0.35  # m between two failures that count as at one place

NEW_GROUND = 0.2  # m, the side of a grid square; entering a new square is progress
MOST_PLANS = 26  # from a standstill without progress, after which the job is stuck
MOST_REOPENINGS = 2  # times that the barred places are tried again without progress

RETRACE_SPACING = 0.03  # m between the places that are remembered for retracing
RETRACED = 10  # of those places, that one back-up retraces at most
LEAST_RETRACED = 3  # with fewer, the robot backs up in a straight line instead
RETRACE_ANGLE = 0.4  # rad between the robot's axis and the way back


class Recovery:
    """One job's failures, barred places and recent poses (of the turning centre, in the map)."""

    def __init__(self) -> None:
        self.barred: list[complex] = []
        self._failures: Counter[complex] = Counter()
        self._visited: set[complex] = set()
        self._plans = 0
        self._reopenings = 0
        self._way_here: deque[Pose] = deque(maxlen=3 * RETRACED)
        self._retraces = 0

    @property
    def is_stuck(self) -> bool:
        return self._plans > MOST_PLANS

    def note_pose(self, pose: Pose) -> None:
        way = self._way_here
        if len(way) > 1 and abs(pose.point - way[-2].point) < RETRACE_SPACING / 2:  # backing up
            way.pop()
        elif not way or abs(pose.point - way[-1].point) > RETRACE_SPACING:
            way.append(pose)
        square = complex(round(pose.x / NEW_GROUND), round(pose.y / NEW_GROUND))
        if square not in self._visited:
            self._visited.add(square)
            self._plans = self._reopenings = 0

    def note_plan(self) -> None:
        self._plans += 1

    def discount_plan(self) -> None:
        """Do not count the last plan: it only led to a wait, which has a limit of its own."""
        self._plans -= 1

    def step_after_failure(self, here: complex) -> Step:
        place = next((old for old in self._failures if abs(old - here) < SAME_FAILURE), here)
        self._failures[place] += 1
        return LADDER[(self._failures[place] - 1) % len(LADDER)]

    def reopen_barred(self) -> bool:
        """Reopen the barred places, which may have cleared or be the way out. True if it did."""
        if not self.barred or self._reopenings >= MOST_REOPENINGS:
            return False
        self._reopenings += 1
        self.barred.clear()
        return True

    def retrace(self, pose: Pose, *, must_reverse: bool | None = None) -> Leg:
        """A back-up leg: the way that the robot came, or every other time straight back or on.

        After a contact, `must_reverse` says which way leads away from the obstacle.
        """
        self._retraces += 1
        poses = [pose, *list(self._way_here)[-2::-1][:RETRACED]]
        steps = [newer.relative(older).point for newer, older in pairwise(poses)]
        reverse = steps[0].real < 0 if steps else True
        way = -1 if reverse else 1
        # Retrace only as far as can be driven one way, and without first turning on the spot.
        is_in_line = [abs(cmath.phase(way * step)) < RETRACE_ANGLE for step in steps]
        count = [*is_in_line, False].index(False)
        is_wanted = self._retraces % 2 if must_reverse is None else reverse == must_reverse
        if count >= LEAST_RETRACED and is_wanted:
            return Leg(np.array([each.point for each in poses[: count + 1]]), reverse)
        reverse = self._retraces % 4 in (1, 2) if must_reverse is None else must_reverse
        step = cmath.rect(RETRACED * RETRACE_SPACING, pose.yaw) * (-1 if reverse else 1)
        return Leg(pose.point + step * np.linspace(0, 1, 3), reverse)

    def apply_loop_correction(self, loop_correction: LoopCorrection) -> None:
        self.barred[:] = loop_correction.moved(self.barred)
        self._way_here.clear()
