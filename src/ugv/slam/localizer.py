"""Gives a part the robot's pose in the map, from odometry and the latest `map → odom`.

The scan matching that gives that transform is in `front_end.py`.
"""

from typing import Any

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.geometry import Pose
from ugv.core.history import PoseHistory
from ugv.core.localization import Localization, LocalizationState, PoseUncertainty
from ugv.core.ports import Part, Topic
from ugv.core.samples import State
from ugv.core.timing import MAX_SKEW, Watchdog

LOST = "the robot to be found in the map"  # follows "waiting for" in a status
POSE_PERIOD = 0.1  # s between the poses that the mapper or the relay publishes


def correction_source(scenario: Scenario) -> Topic[Any] | None:
    """The topic from which a part gets `map → odom`, or None if there is none."""
    if scenario.options.pose == "truth":
        return topics.TRUTH
    return topics.MAP_TO_ODOM if scenario.has_map else None


class Localizer:
    """Tracks the pose on behalf of `part`. With no `source`, `map → odom` stays at `start`."""

    def __init__(self, part: Part, start: Pose, source: Topic[Any] | None, depth: int = 1) -> None:
        self.map_to_odom = start
        self.source = source
        self.history = PoseHistory()
        self._odom = Watchdog()
        self._corrections = Watchdog()
        self.localization_state = LocalizationState.KNOWN
        self._uncertainty = PoseUncertainty()
        self.is_carried = False
        self.conflicts: list[complex] = []  # where the map contradicts itself

        part.listen(topics.ODOM, self.on_odom, depth=depth, while_busy=True)
        if source is topics.TRUTH:
            part.listen(topics.TRUTH, self.on_truth, depth=1, while_busy=True)
        elif source:
            part.listen(topics.MAP_TO_ODOM, self.on_correction, depth=1, while_busy=True)
            part.listen(topics.LOCALIZATION, self.on_localization)

    @property
    def pose(self) -> Pose:
        return self.map_to_odom.compose(self.history.latest)

    @property
    def uncertainty(self) -> PoseUncertainty:
        from_start = abs(self.history.latest.point)
        return (
            self._uncertainty
            if self.source
            else PoseUncertainty.of_odometry(from_start, from_start)
        )

    def on_odom(self, now: float, state: State) -> None:
        self.history.add(now, state)
        self._odom.feed(now)

    def on_truth(self, now: float, truth: State) -> None:
        if self._odom.fresh(now):
            same_clock = abs(truth.stamp - self.history.clock(now)) < MAX_SKEW
            odom = self.history.at(truth.stamp) if same_clock else self.history.latest
            self.on_correction(now, truth.pose.compose(odom.inverse()))

    def on_correction(self, now: float, map_to_odom: Pose) -> None:
        self.map_to_odom = map_to_odom
        self._corrections.feed(now)

    def on_localization(self, now: float, localization: Localization) -> None:
        self.localization_state = localization.localization_state
        self._uncertainty = localization.uncertainty
        self.is_carried = localization.is_carried
        self.conflicts = localization.conflicts
        if self.localization_state is not LocalizationState.KNOWN:
            self._corrections.starve()

    def missing(self, now: float) -> list[str]:
        """What the pose is waiting for: an input that has timed out, or relocalization."""
        if not self._odom.fresh(now):
            return [topics.ODOM.name]
        if self.localization_state is not LocalizationState.KNOWN:
            return [LOST]
        if self.source and not self._corrections.fresh(now):
            return [self.source.name]
        return []

    def in_map(self, state: State) -> State:
        return State(state.stamp, self.map_to_odom.compose(state.pose), state.twist)
