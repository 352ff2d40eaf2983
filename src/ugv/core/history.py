"""Recent poses, to place a measurement where it was taken."""

from collections import deque

import numpy as np

from ugv.core.geometry import ORIGIN, Floats, Pose, wrap
from ugv.core.samples import State

SPAN = 6.0  # s that are kept
MAX_GAP = 1.0  # s between states, beyond which the earlier ones say nothing of the later
MAX_LEAD = 0.1  # s past the last state for which its velocity is taken to hold

# Odometry has been reset if, in a short step, it leaps further than its velocity explains.
SHORT_STEP = 0.2  # s
LEAP = 0.1  # m
LEAP_TURN = 0.2  # rad
LONG_LEAP = 0.5  # m, after which nothing that was seen before is relied on, whatever the step


class PoseHistory:
    def __init__(self) -> None:
        self._states: deque[State] = deque()
        self._arrival = 0.0  # of the last one

    def __bool__(self) -> bool:
        return bool(self._states)

    @property
    def latest(self) -> Pose:
        return self._states[-1].pose if self._states else ORIGIN

    def add(self, now: float, state: State) -> None:
        states = self._states
        if states and not 0 < state.stamp - states[-1].stamp < MAX_GAP:
            states.clear()
        states.append(state)
        self._arrival = now
        while state.stamp - states[0].stamp > SPAN:
            states.popleft()

    def clear(self) -> None:
        """The poses are in a frame that has gone."""
        self._states.clear()

    def restart(self, now: float, state: State) -> None:
        self.clear()
        self.add(now, state)

    def clock(self, now: float) -> float:
        """The stamp that a state would have if it arrived now."""
        return self._states[-1].stamp + (now - self._arrival) if self._states else 0.0

    def has_reached(self, stamp: float) -> bool:
        return bool(self._states) and stamp <= self._states[-1].stamp

    def covers(self, stamp: float) -> bool:
        if not self._states:
            return False
        return self._states[0].stamp <= stamp < self._states[-1].stamp + MAX_LEAD

    def at(self, stamp: float) -> Pose:
        """The pose at `stamp`, or the nearest in time that is known."""
        if not self._states:
            return ORIGIN
        later = self._states[-1]
        if stamp >= later.stamp:
            return later.pose.advanced(later.twist, min(stamp - later.stamp, MAX_LEAD))
        for earlier in reversed(self._states):
            if earlier.stamp <= stamp:
                share = (stamp - earlier.stamp) / (later.stamp - earlier.stamp)
                return between(earlier.pose, later.pose, share)
            later = earlier
        return later.pose

    def headings(self) -> tuple[Floats, Floats]:
        """Every stamp, and the heading then, unwrapped."""
        stamps = np.array([state.stamp for state in self._states])
        return stamps, np.unwrap([state.pose.yaw for state in self._states])


def between(first: Pose, second: Pose, share: float) -> Pose:
    """This share of the way from one pose to the other."""
    return Pose(
        first.x + share * (second.x - first.x),
        first.y + share * (second.y - first.y),
        first.yaw + share * wrap(second.yaw - first.yaw),
    )


def was_reset(before: State, after: State) -> bool:
    dt = after.stamp - before.stamp
    if not 0 <= dt < SHORT_STEP:
        return False
    stray = abs(after.pose.point - before.pose.point) - after.twist.speed * dt
    stray_turn = wrap(after.pose.yaw - before.pose.yaw - after.twist.wz * dt)
    return stray > LEAP or abs(stray_turn) > LEAP_TURN


def may_have_been_reset(before: State, after: State) -> bool:
    return abs(after.pose.point - before.pose.point) > LONG_LEAP or was_reset(before, after)
