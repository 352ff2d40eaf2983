"""Draws the topics in a browser. It only listens."""

from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import LaserScan
from visualization_msgs.msg import MarkerArray

from ugv import messages
from ugv.estimation.localiser import Localiser
from ugv.geometry import Pose
from ugv.lidar import read_scan
from ugv.ros.shell import BACKLOG, LATCHED, NEWEST, Shell
from ugv.scene import Scene

TOPICS = {
    "odom": (Odometry, NEWEST),
    "ground_truth": (Odometry, NEWEST),
    "map_to_odom": (TransformStamped, NEWEST),
    "scan": (LaserScan, NEWEST),
    "walls": (MarkerArray, LATCHED),
    "pursuit/plan": (Path, LATCHED),
    "map": (OccupancyGrid, LATCHED),
    "covered": (OccupancyGrid, LATCHED),
}
STATES = ("navigator", "pursuit", "explorer", "calibrator", "checker")


class ViewerNode(Shell):
    silent = True

    def __init__(self) -> None:
        super().__init__("viewer")
        self._localiser = Localiser(Pose(*self.options.start))
        self._scene = Scene(self.robot, self._localiser.map_to_odom)
        self._newest: dict[str, bytes] = {}  # most messages are replaced before they are ever read
        self._statuses: dict[str, Any] = {}
        self._speed, self._text_due = "", 0.0
        for topic, (kind, qos) in TOPICS.items():
            self.create_subscription(
                kind, topic, partial(self._newest.__setitem__, topic), qos, raw=True
            )
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, BACKLOG)
        print(f"watch it at {self._scene.address}", flush=True)

    def tick(self, now: float) -> None:
        scene, localiser = self._scene, self._localiser
        if correction := self._take("map_to_odom", messages.transform):
            localiser.on_correction(now, correction)
        if state := self._take("odom", messages.state):
            localiser.on_odom(now, state)
            scene.extend("estimated trail", localiser.in_map(state).pose.point)
            scene.place_robot(localiser.in_map(state).pose)
            self._speed = f"{state.twist.vx:.2f} m/s, {state.twist.wz:.2f} rad/s"
        if truth := self._take("ground_truth", messages.state):
            scene.extend("true trail", truth.pose.point)
        if scene.watched:
            self._draw()
        if scene.watched and now > self._text_due:
            self._text_due = now + 0.3
            scene.draw_trails()
            scene.say(self._facts())

    def stop(self) -> None:
        self._scene.close()

    def _take(self, topic: str, read: Any) -> Any:
        data = self._newest.pop(topic, None)
        return None if data is None else read(deserialize_message(data, TOPICS[topic][0]))

    def _draw(self) -> None:
        scene, shift = self._scene, self._localiser.map_to_odom
        if scan := self._take("scan", messages.scan):
            pose = shift.compose(self._localiser.history.at(scan.stamp))
            scene.draw_scan(pose.to_world(read_scan(scan, self.robot).hits))
        if walls := self._take("walls", lambda message: message.markers):
            scene.draw_segments(
                "walls", np.array([*map(messages.point, walls[0].points)]).reshape(-1, 2)
            )
        if plan := self._take("pursuit/plan", lambda message: message):
            points = messages.points(plan)
            scene.draw_line(
                "path", points if self.frame(plan.header) == "map" else shift.to_world(points)
            )
        for name in ("map", "covered"):
            if grid := self._take(name, messages.grid):
                scene.draw_grid(name, grid)

    def _facts(self) -> dict[str, str]:
        statuses = self._statuses
        values = {value.key: value.value for status in statuses.values() for value in status.values}
        slips = [
            f"{key[5:]} {value}"
            for key, value in values.items()
            if key in ("slip left", "slip right")
        ]
        facts = {"Mode": values.get("mode", ""), "Speed": self._speed}
        facts["Slip"] = (
            ", ".join(slips) or f"left less right {values.get('slip difference', 'unknown')}"
        )
        return facts | {
            name.title(): status.message
            for name, status in statuses.items()
            if status.level != status.OK or (name in STATES and status.message != "idle")
        }

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if (
                status.hardware_id == self.prefix + "ugv"
                and (name := status.name.removeprefix(self.prefix)).isalpha()
            ):
                self._statuses[name] = status
