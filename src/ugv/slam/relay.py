"""The `relay` node, which replaces the mapper when another node, such as AMCL, localizes."""

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.geometry import Pose, finite
from ugv.core.grid import GridMap
from ugv.core.history import PoseHistory
from ugv.core.ports import Part
from ugv.core.samples import State, Transform
from ugv.core.status import Level, Status, waiting_for
from ugv.core.timing import Watchdog
from ugv.slam.external_odom import ExternalOdom
from ugv.slam.localizer import POSE_PERIOD

TWO_ODOMETRIES = "another node broadcasts odom → base_link too; set odometry.publish_tf: false"


class Relay(Part):
    """Republishes `map → odom` from TF on a topic, so that the other nodes need not read TF."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._static: Pose | None = None
        self._corrections = Watchdog()
        self._odom: State | None = None  # not yet published as a pose
        self._has_map = False
        self._history = PoseHistory()
        self._external_odom = ExternalOdom(self, scenario.robot, self._history, always_listens=True)

        self.listen(topics.TF, self.on_tf)
        self.listen(topics.STATIC_TF, self.on_static_tf, depth=100)
        self.listen(topics.ODOM, self.on_odom, depth=1)
        self.listen(topics.MAP, self.on_map, depth=1, while_busy=True)
        self.every(POSE_PERIOD, self.tick)
        self._correction = self.publishes(topics.MAP_TO_ODOM)
        self._pose = self.publishes(topics.POSE)

    @property
    def busy(self) -> bool:
        return not self._has_map

    def on_map(self, now: float, grid: GridMap) -> None:
        self._has_map = True

    def on_tf(self, now: float, transforms: list[Transform]) -> None:
        if map_to_odom := _map_to_odom(transforms):
            self._pass_on(now, map_to_odom)

    def on_static_tf(self, now: float, transforms: list[Transform]) -> None:
        self._static = _map_to_odom(transforms) or self._static

    def on_odom(self, now: float, state: State) -> None:
        self._odom = state
        self._history.add(now, state)

    def tick(self, now: float) -> None:
        # Only a static transform is repeated, so that a dead mapper is noticed at once.
        if self._static:
            self._pass_on(now, self._static)
        map_to_odom = self._correction.last
        if self._odom and map_to_odom and self._corrections.fresh(now):
            # The other node's covariance is not on TF, so the pose's is left unknown.
            self._pose.send(self._odom._replace(pose=map_to_odom.compose(self._odom.pose)))
            self._odom = None

    def status(self, now: float) -> Status:
        if self._external_odom.rival.fresh(now):
            return Status(TWO_ODOMETRIES, Level.WARN)
        if not self._corrections.fresh(now):
            return waiting_for("map → odom on /tf")
        # slam_toolbox sends that transform even while it can place no scan.
        return Status("relaying") if self._has_map else waiting_for("a map, while relaying")

    def _pass_on(self, now: float, map_to_odom: Pose) -> None:
        self._corrections.feed(now)
        self._correction.send(self._external_odom.from_tf(now, map_to_odom))


def _map_to_odom(transforms: list[Transform]) -> Pose | None:
    for transform in transforms:
        if (transform.parent, transform.child) == ("map", "odom") and finite(*transform.pose):
            return transform.pose
    return None
