"""Removes resets and spikes from a recording's odometry, for `run/sources.py`."""

from collections import deque
from statistics import median
from typing import NamedTuple

from ugv.core.geometry import STOP, Pose, wrap
from ugv.core.history import MAX_GAP
from ugv.core.samples import State
from ugv.core.timing import TIMEOUT, Intervals

# A jump is a step longer than JUMP_MARGIN + (recent speed + SPEED_MARGIN) · time, or a turn of
# more than JUMP_TURN_MARGIN + MAX_TURN_RATE · time. The twist in the message is no guide, since it
# may be empty, or worked out from that very step.
JUMP_MARGIN = 0.3  # m
SPEED_MARGIN = 3.0  # m/s
JUMP_TURN_MARGIN = 0.5  # rad
MAX_TURN_RATE = 6.0  # rad/s
RECENT_STEPS = 5  # enough that the two steps of a spike do not move their median
AT_ZERO = 0.001  # m and rad from the origin, where odometry starts again
LONGEST_SPIKE = 1.0  # s; a jump that comes back within this is a spike, and not a reset


class _Sample(NamedTuple):
    """One odometry pose, as recorded and as corrected."""

    time: float  # s from the first pose
    recorded: Pose
    joined: Pose  # with the jumps taken out

    def corrected(self, recorded: Pose) -> Pose:
        """A later pose with no jump since this one, given the same correction."""
        if self.recorded == self.joined:
            return recorded  # to the last digit
        return self.joined.compose(self.recorded.relative(recorded))

    def distance(self, recorded: Pose) -> float:
        return abs(recorded.point - self.recorded.point)


class JumpFilter:
    """Makes odometry continuous, bridging each jump at the last good velocity."""

    def __init__(self) -> None:
        self._intervals = Intervals()
        self._time = 0.0  # s from the first pose
        self._moved_at = 0.0  # when the pose last changed
        self._speeds: deque[float] = deque(maxlen=RECENT_STEPS)  # m/s
        self._last: _Sample | None = None
        self._twist = STOP  # of the last state that was no jump
        self._before_jump: _Sample | None = None
        self._bridged: list[float] = []  # the time of each jump, in s from the first pose
        self._spikes: list[float] = []

    def joined(self, now: float, state: State) -> State:
        """`state` with the jumps taken out. Call for each state, in order of arrival."""
        pose = state.pose
        dt = self._intervals.next(now, state.stamp)
        time = self._time = self._time + dt
        if self._last is None:  # a recording may begin at speed
            self._speeds.append(state.twist.speed)
        last = self._last or _Sample(time, pose, pose)
        if pose != last.recorded:
            self._moved_at = time
        if self._before_jump and self._is_back(self._before_jump, last, time, pose):
            joined = self._before_jump.corrected(pose)
            self._before_jump = None
            self._spikes.append(self._bridged.pop())
        elif self._is_jump(last, time, pose):
            joined = last.joined.advanced(self._twist, min(dt, TIMEOUT))
            self._before_jump = last
            self._bridged.append(time)
        else:
            joined = last.corrected(pose)
            self._twist = state.twist
        # A base may repeat its pose between updates, and its next step then covers all that time.
        is_repeat = 0 < time - self._moved_at < MAX_GAP
        if not is_repeat:
            if time > last.time:
                self._speeds.append(last.distance(pose) / (time - last.time))
            self._last = _Sample(time, pose, joined)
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

    def _is_jump(self, start: _Sample, time: float, pose: Pose) -> bool:
        dt = time - start.time
        usual = median(self._speeds) * dt
        # A driver that restarts is silent for so long that any step would seem possible.
        is_at_zero = max(abs(pose.point), abs(pose.yaw)) < AT_ZERO
        longest = JUMP_MARGIN + (
            min(usual, JUMP_MARGIN) if is_at_zero else usual + SPEED_MARGIN * dt
        )
        turn = abs(wrap(pose.yaw - start.recorded.yaw))
        return start.distance(pose) > longest or turn > JUMP_TURN_MARGIN + MAX_TURN_RATE * dt

    def _is_back(self, before_jump: _Sample, last: _Sample, time: float, pose: Pose) -> bool:
        is_soon = time - before_jump.time < LONGEST_SPIKE
        is_nearer = _gap(before_jump.recorded, pose) < _gap(last.recorded, pose)
        return is_soon and is_nearer and not self._is_jump(before_jump, time, pose)


def _gap(first: Pose, second: Pose) -> float:
    """The distance between two poses in metres, with a radian counted as a metre."""
    return abs(second.point - first.point) + abs(wrap(second.yaw - first.yaw))
