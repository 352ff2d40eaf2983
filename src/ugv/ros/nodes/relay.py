"""/tf → map_to_odom, when another node is the mapper. It spares the rest from reading TF."""

import time
from importlib.util import find_spec
from typing import Any

from geometry_msgs.msg import TransformStamped

from ugv.errors import InputError
from ugv.ros.shell import EVENTS, RELIABLE, SENSOR, Shell
from ugv.signals import Status, waiting_for
from ugv.timing import Watchdog


class RelayNode(Shell):
    def __init__(self) -> None:
        super().__init__("relay")
        if not find_spec("tf2_msgs"):
            raise InputError("mapper:=external needs tf2_msgs; source a full ROS 2 installation")
        from tf2_msgs.msg import TFMessage

        self._correction = self.create_publisher(TransformStamped, "map_to_odom", RELIABLE)
        self._heard = Watchdog()
        self._static: TransformStamped | None = None
        self.create_subscription(TFMessage, "/tf", self._on_tf, SENSOR)
        self.create_subscription(TFMessage, "/tf_static", self._on_static, EVENTS)

    def tick(self, now: float) -> None:
        """Only a static transform is repeated, so that a dead mapper is noticed at once."""
        if self._static:
            self._correction.publish(self._static)

    def status(self, now: float) -> Status:
        alive = self._static or self._heard.fresh(now)
        return Status("relaying") if alive else waiting_for("map → odom on /tf")

    def _on_tf(self, message: Any) -> None:
        if transform := self._ours(message):
            self._heard.feed(time.monotonic())
            self._correction.publish(transform)

    def _on_static(self, message: Any) -> None:
        self._static = self._ours(message) or self._static

    def _ours(self, message: Any) -> TransformStamped | None:
        link = ("map", self.prefix + "odom")
        return next(
            (t for t in message.transforms if (t.header.frame_id, t.child_frame_id) == link), None
        )
