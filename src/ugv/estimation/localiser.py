"""The robot's pose in the map: odometry, shifted by the best correction at hand."""

from ugv.estimation.history import PoseHistory
from ugv.geometry import Pose
from ugv.signals import State
from ugv.timing import Watchdog


class Localiser:
    """`source` names the topic that corrects odometry. With none, the start pose is all it has."""

    def __init__(self, start: Pose, source: str = "") -> None:
        self.map_to_odom, self.source = start, source
        self.history = PoseHistory()
        self._odom, self._corrections = Watchdog(), Watchdog()

    def on_odom(self, now: float, state: State) -> None:
        self.history.add(state)
        self._odom.feed(now)

    def on_truth(self, now: float, truth: State) -> None:
        if self._odom.fresh(now):
            self.on_correction(now, truth.pose.compose(self.history.at(truth.stamp).inverse()))

    def on_correction(self, now: float, map_to_odom: Pose) -> None:
        self.map_to_odom = map_to_odom
        self._corrections.feed(now)

    def missing(self, now: float) -> list[str]:
        """The inputs that have gone quiet."""
        if not self._odom.fresh(now):
            return ["odom"]
        return [self.source] if self.source and not self._corrections.fresh(now) else []

    def in_map(self, state: State) -> State:
        return State(state.stamp, self.map_to_odom.compose(state.pose), state.twist)
