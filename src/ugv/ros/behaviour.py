"""The shell of a node that commands the robot in some mode."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan, Range
from std_msgs.msg import String

from ugv import messages
from ugv.estimation.localiser import Localiser
from ugv.geometry import Pose
from ugv.navigation.behaviour import Behaviour
from ugv.navigation.obstacles import Obstacles
from ugv.ros.shell import LATCHED, NEWEST, Shell
from ugv.signals import State, Status


def watch_obstacles(
    node: Shell, obstacles: Obstacles, after: Callable[[float], None] = lambda now: None
) -> list[Any]:
    """Feed `obstacles` from the lidar and the rangers, and return the subscriptions."""

    def on_scan(now: float, message: LaserScan) -> None:
        obstacles.on_scan(now, messages.scan(message))
        after(now)

    def on_range(name: str, now: float, distance: float) -> None:
        obstacles.on_range(now, name, distance)
        after(now)

    return [node.listen(LaserScan, "scan", lambda message: message, on_scan, NEWEST)] + [
        node.listen(Range, f"range/{name}", lambda m: m.range, partial(on_range, name), NEWEST)
        for name in node.robot.sensors.rangers
    ]


class BehaviourShell(Shell):
    behaviour: Behaviour

    def __init__(self, name: str) -> None:
        super().__init__(name)
        source = self.options.correction_topic(self.robot.sensors.lidar)
        self.localiser = Localiser(Pose(*self.options.start), source)
        self._send = self.commander("cmd_vel")
        self.create_subscription(String, "active_mode", self._on_mode, LATCHED)

    def subscribe(self) -> list[Any]:
        inputs = [self.listen(Odometry, "odom", messages.state, self._on_odom, NEWEST)]
        if self.options.pose == "truth":
            on_truth = self.localiser.on_truth
            inputs.append(self.listen(Odometry, "ground_truth", messages.state, on_truth, NEWEST))
        elif self.localiser.source:
            correct = self.localiser.on_correction
            inputs.append(
                self.listen(TransformStamped, "map_to_odom", messages.transform, correct, NEWEST)
            )
        return inputs

    def tick(self, now: float) -> None:
        self.subscribed_while(self.behaviour.busy)

    def status(self, now: float) -> Status:
        return self.behaviour.status(now)

    def stop(self) -> None:
        self._send(self.behaviour.on_mode("manual"))

    def _on_mode(self, message: String) -> None:
        self._send(self.behaviour.on_mode(message.data))

    def _on_odom(self, now: float, state: State) -> None:
        self._send(self.behaviour.on_odom(now, state))
