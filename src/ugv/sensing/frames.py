"""Publishes, for the odometry node, the static TF frames that no other node provides."""

import math

from transforms3d.euler import euler2quat

from ugv.config.frame_tree import FrameTree, as_mount
from ugv.config.frames import sensor_frames
from ugv.config.names import owns_odom_frame
from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.geometry import ORIGIN, Pose
from ugv.core.ports import Part
from ugv.core.samples import Scan, Transform, WheelSample
from ugv.sensing.mounts import DISCOVERY, lidar_keys

TF_CHECK_PERIOD = 0.1  # s between checks for missing frames
BASE = "base_link"
FOOTPRINT = "base_footprint"
LASER = "laser"
WORLD = ("odom", "map")
SAME_STAMP = 1e-4  # s


class Frames:
    """Adds whichever of base_footprint and the sensor frames are missing from /tf_static.

    A frame may have only one parent, so this first listens for DISCOVERY seconds. The wait begins
    with the first wheel sample, since a base's own frames come up with the base.
    """

    def __init__(self, part: Part, robot: Robot) -> None:
        self._robot = robot
        self._others = FrameTree()
        self._own: list[Transform] = []
        self._fixed: list[Transform] = []
        self._stamp = 0.0  # of our own transforms, which identifies them when they come back
        self._base_up_at = math.inf
        self._lidar_frame = LASER
        self._odom_child = BASE  # the child of odom, when another node publishes odom
        self._last_inputs: object = None
        self._root = (BASE, ORIGIN)  # the child of odom, and where it lies on BASE
        self.discovery_done = False
        self.trouble = ""

        part.listen(topics.STATIC_TF, self._on_static_tf, depth=100, optional=True)
        part.listen(topics.WHEELS, self._on_wheels)
        if topics.SCAN.name in part.inputs or robot.sensors.lidar:
            part.listen(topics.SCAN, self._on_scan, depth=1)
        if not owns_odom_frame(robot):
            part.listen(topics.TF, self._on_tf, optional=True)
        part.every(TF_CHECK_PERIOD, self._tick)
        self._output = part.publishes(topics.STATIC_TF)

    def start(self, stamp: float, *fixed: Transform) -> None:
        """Start, and publish the `fixed` transforms without waiting for discovery."""
        self._stamp = stamp or SAME_STAMP  # since zero would mean the time of sending
        self._fixed = list(fixed)
        self._send()

    def from_odom(self, stamp: float, pose: Pose) -> Transform:
        """The transform from odom to the root frame that puts base_link at `pose`."""
        frame, on_base = self._root
        return Transform.planar(stamp, "odom", frame, pose.compose(on_base))

    def _on_wheels(self, now: float, sample: WheelSample) -> None:
        self._base_up_at = min(self._base_up_at, now)

    def _on_scan(self, now: float, scan: Scan) -> None:
        self._lidar_frame = scan.frame or LASER

    def _on_tf(self, now: float, transforms: list[Transform]) -> None:
        for transform in transforms:
            if transform.parent == "odom" and transform.child in (BASE, FOOTPRINT):
                self._odom_child = transform.child

    def _on_static_tf(self, now: float, transforms: list[Transform]) -> None:
        others = [link for link in transforms if abs(link.stamp - self._stamp) > SAME_STAMP / 2]
        if others:
            self._others.update(others)
            self._last_inputs = None

    def _tick(self, now: float) -> None:
        inputs_now = (self._robot.lidar, self._lidar_frame, self._odom_child)
        if now < self._base_up_at + DISCOVERY or inputs_now == self._last_inputs:
            return
        self._last_inputs = inputs_now
        self.discovery_done = True
        self._root = self._find_root()
        self.trouble = self._lidar_trouble()
        own = [link for link in self._wanted() if self._is_missing(link)]
        if own != self._own:
            self._own = own
            self._send()

    def _send(self) -> None:
        links = [*self._fixed, *self._own]
        self._output.send([link._replace(stamp=self._stamp) for link in links])

    def _find_root(self) -> tuple[str, Pose]:
        """The root frame of the user's URDF, often base_footprint, and its pose on base_link."""
        root = [frame for frame in self._others.chain(BASE) if frame not in WORLD][-1]
        matrix = self._others.relative(BASE, root)
        return root, ORIGIN if matrix is None else as_mount(matrix).pose

    def _wanted(self) -> list[Transform]:
        places = sensor_frames(self._robot)
        if LASER in places and self._lidar_frame not in (BASE, FOOTPRINT, *WORLD):
            places[self._lidar_frame] = places[LASER]
        sensors = [
            Transform(0.0, BASE, name, place, tuple(euler2quat(*angles)))
            for name, (place, angles) in places.items()
        ]
        parent, child = (FOOTPRINT, BASE) if self._odom_child == FOOTPRINT else (BASE, FOOTPRINT)
        return [Transform.planar(0.0, parent, child, ORIGIN), *sensors]

    def _is_missing(self, link: Transform) -> bool:
        others = self._others
        return link.child not in others.links and others.relative(link.parent, link.child) is None

    def _lidar_trouble(self) -> str:
        frame = self._lidar_frame
        if not self._robot.sensors.lidar or frame not in self._others.links:
            return ""
        matrix = self._others.on_base(frame)
        if matrix is not None and lidar_keys(matrix):
            return ""
        fault = "does not join it to base_link" if matrix is None else "has it tilted"
        name = frame.lstrip("/")
        return f"the lidar's frame is {name}, and TF {fault}; going by the robot file alone"
