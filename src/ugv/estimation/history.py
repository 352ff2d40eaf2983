"""Recent poses, to place a measurement where it was taken."""

from collections import deque

from ugv.geometry import ORIGIN, Pose, wrap
from ugv.signals import State

MAX_SKEW = 0.5  # s; a stamp further off than this comes from another clock


class PoseHistory:
    def __init__(self) -> None:
        self._states: deque[State] = deque(maxlen=200)

    def __bool__(self) -> bool:
        return bool(self._states)

    @property
    def latest(self) -> Pose:
        return self._states[-1].pose if self._states else ORIGIN

    def add(self, state: State) -> None:
        if self._states and not 0 < state.stamp - self._states[-1].stamp < 2 * MAX_SKEW:
            self._states.clear()
        self._states.append(state)

    def covers(self, stamp: float) -> bool:
        return bool(self._states) and self._states[0].stamp <= stamp < self._states[-1].stamp + 0.1

    def at(self, stamp: float) -> Pose:
        """The pose at `stamp`, or the latest one if that stamp makes no sense."""
        if not self._states:
            return ORIGIN
        later = self._states[-1]
        if not self._states[0].stamp - MAX_SKEW < stamp < later.stamp + MAX_SKEW:
            return later.pose
        if stamp >= later.stamp:
            return later.pose.advanced(later.twist, min(stamp - later.stamp, 0.1))
        for earlier in reversed(self._states):
            if earlier.stamp <= stamp:
                share = (stamp - earlier.stamp) / (later.stamp - earlier.stamp)
                a, b = earlier.pose, later.pose
                yaw = a.yaw + share * wrap(b.yaw - a.yaw)
                return Pose(a.x + share * (b.x - a.x), a.y + share * (b.y - a.y), yaw)
            later = earlier
        return later.pose
