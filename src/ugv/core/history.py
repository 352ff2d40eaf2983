"""A buffer of recent poses, to look up where a measurement was taken; and odometry resets."""

from collections import deque

import numpy as np

from ugv.core.geometry import ORIGIN, Floats, Pose, wrap
from ugv.core.samples import State

HISTORY_LENGTH = 6.0  # s
MAX_GAP = 1.0  # s between states, beyond which the history is cleared
MAX_EXTRAPOLATION = 0.1  # s past the last state for which its velocity is taken to hold

# Odometry has been reset if, in a short step, its pose jumps further than its velocity explains.
SHORT_STEP = 0.2  # s
RESET_JUMP = 0.1  # m
RESET_JUMP_YAW = 0.2  # rad
LARGE_JUMP = 0.5  # m in a step of any duration, after which earlier observations are distrusted


class PoseHistory:
    """The last few seconds of states, interpolated by stamp as in a TF buffer."""

    def __init__(self) -> None:
        self._states: deque[State] = deque()
        self._arrival = 0.0  # when the latest state arrived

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
        while state.stamp - states[0].stamp > HISTORY_LENGTH:
            states.popleft()

    def clear(self) -> None:
        """Forget every pose, as when the frame that they are in has been reset."""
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
        return self._states[0].stamp <= stamp < self._states[-1].stamp + MAX_EXTRAPOLATION

    def at(self, stamp: float) -> Pose:
        """The pose at `stamp`, interpolated or briefly extrapolated; else the nearest known."""
        if not self._states:
            return ORIGIN
        later = self._states[-1]
        if stamp >= later.stamp:
            return later.pose.advanced(later.twist, min(stamp - later.stamp, MAX_EXTRAPOLATION))
        for earlier in reversed(self._states):
            if earlier.stamp <= stamp:
                share = (stamp - earlier.stamp) / (later.stamp - earlier.stamp)
                return between(earlier.pose, later.pose, share)
            later = earlier
        return later.pose

    def headings(self) -> tuple[Floats, Floats]:
        """The stamp and the unwrapped yaw of every state."""
        stamps = np.array([state.stamp for state in self._states])
        return stamps, np.unwrap([state.pose.yaw for state in self._states])


def between(first: Pose, second: Pose, share: float) -> Pose:
    """Interpolate between two poses; `share` runs from 0 at `first` to 1 at `second`."""
    return Pose(
        first.x + share * (second.x - first.x),
        first.y + share * (second.y - first.y),
        first.yaw + share * wrap(second.yaw - first.yaw),
    )


def was_reset(before: State, after: State) -> bool:
    dt = after.stamp - before.stamp
    if not 0 <= dt < SHORT_STEP:
        return False
    unexplained = abs(after.pose.point - before.pose.point) - after.twist.speed * dt
    unexplained_yaw = wrap(after.pose.yaw - before.pose.yaw - after.twist.wz * dt)
    return unexplained > RESET_JUMP or abs(unexplained_yaw) > RESET_JUMP_YAW


def may_have_been_reset(before: State, after: State) -> bool:
    return abs(after.pose.point - before.pose.point) > LARGE_JUMP or was_reset(before, after)
