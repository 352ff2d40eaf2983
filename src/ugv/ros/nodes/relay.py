"""/tf → map_to_odom, when another node is the mapper. It spares the rest from reading TF."""

import math
import time
from functools import partial
from importlib.util import find_spec
from typing import Any

from geometry_msgs.msg import TransformStamped

from ugv.errors import InputError
from ugv.ros.shell import EVENTS, RELIABLE, SENSOR, Shell
from ugv.signals import Status, waiting_for

LIFE = 1.0  # s; AMCL sends the transform only with each scan


class RelayNode(Shell):
    def __init__(self) -> None:
        super().__init__("relay")
        if not find_spec("tf2_msgs"):
            raise InputError("mapper:=external needs tf2_msgs; source a full ROS 2 installation")
        from tf2_msgs.msg import TFMessage

        self._correction = self.create_publisher(TransformStamped, "map_to_odom", RELIABLE)
        self._transform, self._expires = TransformStamped(), 0.0
        self.create_subscription(TFMessage, "/tf", partial(self._on_tf, LIFE), SENSOR)
        self.create_subscription(TFMessage, "/tf_static", partial(self._on_tf, math.inf), EVENTS)

    def tick(self, now: float) -> None:
        if now < self._expires:
            self._correction.publish(self._transform)

    def status(self, now: float) -> Status:
        return Status("relaying") if now < self._expires else waiting_for("map → odom on /tf")

    def _on_tf(self, life: float, message: Any) -> None:
        for transform in message.transforms:
            if (transform.header.frame_id, transform.child_frame_id) == (
                "map",
                self.prefix + "odom",
            ):
                self._transform, self._expires = transform, time.monotonic() + life
