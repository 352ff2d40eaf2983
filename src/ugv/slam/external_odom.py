"""Reconciles ugv's odometry with that of another node that publishes odom → base_link on TF."""

from ugv.config.frame_tree import BASE_FRAMES, FrameTree, as_mount
from ugv.config.names import owns_odom_frame
from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.geometry import ORIGIN, Pose, finite
from ugv.core.history import PoseHistory
from ugv.core.ports import Part
from ugv.core.samples import Transform
from ugv.core.timing import MAX_SKEW, Watchdog

DISAGREEMENT = 0.05  # m between a transform and our odometry, from which it is another node's


class ExternalOdom:
    """Converts `map → odom` between ugv's odom frame and the other node's, which drift apart."""

    def __init__(
        self, part: Part, robot: Robot, history: PoseHistory, *, always_listens: bool = False
    ) -> None:
        """Subscribe on behalf of `part`, which keeps the `history` of ugv's own odometry.

        Reading TF is costly, so only with `always_listens` is a second broadcaster noticed.
        """
        self._history = history
        self._is_ours = owns_odom_frame(robot)
        self._latest: Transform | None = None
        self._static = FrameTree()
        self.rival = Watchdog()  # fresh while another node broadcasts odom → base_link too
        if always_listens or not self._is_ours:
            part.listen(topics.STATIC_TF, self._on_static_tf, depth=100, optional=True)
            part.listen(topics.TF, self._on_tf, optional=True)

    def for_tf(self, now: float, map_to_ours: Pose) -> Pose:
        """The `map → odom` to broadcast, given the one for ugv's own odometry."""
        return map_to_ours.compose(self._theirs_to_ours(now).inverse())

    def from_tf(self, now: float, map_to_theirs: Pose) -> Pose:
        """The `map → odom` for ugv's own odometry, given the one on TF."""
        return map_to_theirs.compose(self._theirs_to_ours(now))

    def _theirs_to_ours(self, now: float) -> Pose:
        theirs = self._latest
        history = self._history
        if theirs is None or not history:
            return ORIGIN
        same_clock = abs(theirs.stamp - history.clock(now)) < MAX_SKEW
        ours = history.at(theirs.stamp) if same_clock else history.latest
        return self._base_link(theirs).compose(ours.inverse())

    def _base_link(self, odometry: Transform) -> Pose:
        """The pose of base_link. The transform's child may be base_footprint, at an offset."""
        offset = self._static.relative(odometry.child, "base_link")
        return odometry.pose if offset is None else odometry.pose.compose(as_mount(offset).pose)

    def _on_static_tf(self, now: float, transforms: list[Transform]) -> None:
        self._static.update(transforms)

    def _on_tf(self, now: float, transforms: list[Transform]) -> None:
        for transform in transforms:
            is_odometry = transform.parent == "odom" and transform.child in BASE_FRAMES
            if not (is_odometry and finite(*transform.pose)):
                continue
            if not self._is_ours:
                self._latest = transform
            elif self._history.covers(transform.stamp):
                ours = self._history.at(transform.stamp)
                if abs(self._base_link(transform).point - ours.point) > DISAGREEMENT:
                    self.rival.feed(now)
