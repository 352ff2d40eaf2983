"""Joins up odometry that leaps: it has started again from zero, or one of its poses is wild."""

from collections import deque
from statistics import median
from typing import NamedTuple

from ugv.core.geometry import STOP, Pose, wrap
from ugv.core.history import MAX_GAP
from ugv.core.samples import State
from ugv.core.timing import TIMEOUT, Intervals

# A step is a leap if it is longer than LEAP + (recent speed + SURGE) · time, or likewise in turn.
# The twist in the message is no guide, since it may be empty, or worked out from that very step.
LEAP = 0.3  # m
SURGE = 3.0  # m/s
LEAP_TURN = 0.5  # rad
FASTEST_TURN = 6.0  # rad/s
RECENT_STEPS = 5  # of which the median is not moved by a spike's two
AT_ZERO = 0.001  # m and rad from the origin, where odometry starts again
LONGEST_SPIKE = 1.0  # s within which odometry that leaps and comes back was only wrong for a moment


class Place(NamedTuple):
    """One pose of the robot."""

    time: float  # s from the first
    recorded: Pose
    joined: Pose  # with the leaps taken out

    def onward(self, recorded: Pose) -> Pose:
        """A later pose of the same unbroken stretch, joined up as this one is."""
        if self.recorded == self.joined:
            return recorded  # to the last digit
        return self.joined.compose(self.recorded.relative(recorded))

    def distance(self, recorded: Pose) -> float:
        return abs(recorded.point - self.recorded.point)


class JumpFilter:
    def __init__(self) -> None:
        self._intervals = Intervals()
        self._time = 0.0  # s from the first pose
        self._moved_at = 0.0  # when the pose last changed
        self._speeds: deque[float] = deque(maxlen=RECENT_STEPS)  # m/s
        self._last: Place | None = None
        self._twist = STOP  # of the last state that was believed
        self._take_off: Place | None = None  # before the last leap
        self._bridged: list[float] = []  # s from the first pose to each
        self._spikes: list[float] = []

    def joined(self, now: float, state: State) -> State:
        """Call for each state, as it arrives."""
        pose = state.pose
        dt = self._intervals.next(now, state.stamp)
        time = self._time = self._time + dt
        if self._last is None:  # a recording may begin at speed
            self._speeds.append(state.twist.speed)
        last = self._last or Place(time, pose, pose)
        if pose != last.recorded:
            self._moved_at = time
        if self._take_off and self._is_back(self._take_off, last, time, pose):
            joined = self._take_off.onward(pose)
            self._take_off = None
            self._spikes.append(self._bridged.pop())
        elif self._is_leap(last, time, pose):
            joined = last.joined.advanced(self._twist, min(dt, TIMEOUT))
            self._take_off = last
            self._bridged.append(time)
        else:
            joined = last.onward(pose)
            self._twist = state.twist
        # A base may repeat its pose between updates, and its next step then covers all that time.
        is_repeat = 0 < time - self._moved_at < MAX_GAP
        if not is_repeat:
            if time > last.time:
                self._speeds.append(last.distance(pose) / (time - last.time))
            self._last = Place(time, pose, joined)
        return state._replace(pose=joined, twist=self._twist)

    @property
    def notices(self) -> list[str]:
        kinds = {
            "leap(s) in its odometry, as from a reset, were bridged": self._bridged,
            "spike(s) in its odometry were left out": self._spikes,
        }
        return [
            f"{len(times)} {words}; the first is {times[0]:.1f} s in"
            for words, times in kinds.items()
            if times
        ]

    def _is_leap(self, start: Place, time: float, pose: Pose) -> bool:
        dt = time - start.time
        usual = median(self._speeds) * dt
        # A driver that restarts is silent for so long that any step would seem possible.
        is_at_zero = max(abs(pose.point), abs(pose.yaw)) < AT_ZERO
        longest = LEAP + (min(usual, LEAP) if is_at_zero else usual + SURGE * dt)
        turn = abs(wrap(pose.yaw - start.recorded.yaw))
        return start.distance(pose) > longest or turn > LEAP_TURN + FASTEST_TURN * dt

    def _is_back(self, take_off: Place, last: Place, time: float, pose: Pose) -> bool:
        is_soon = time - take_off.time < LONGEST_SPIKE
        is_nearer = _gap(take_off.recorded, pose) < _gap(last.recorded, pose)
        return is_soon and is_nearer and not self._is_leap(take_off, time, pose)


def _gap(first: Pose, second: Pose) -> float:
    """In metres, with a radian counted as one."""
    return abs(second.point - first.point) + abs(wrap(second.yaw - first.yaw))
