"""What the launchers and the nodes that they start must agree on. It imports nothing heavy."""

import os
import signal
from types import FrameType

from ugv.core.errors import InputError

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
LAUNCHER = "UGV_LAUNCHER_PID"
WHOLE_STACK = "whole_stack"  # a parameter, true for a node that ugv's own launch started
DEFAULT_FENCE = "default_fence"  # a parameter, true if `fence` is not the user's own
TOO_OLD = ("foxy", "galactic", "humble", "iron")


class Interruption:
    """Records a stop signal. rclpy's own handler would leave no time to stop the motors."""

    def __init__(self) -> None:
        self.happened = False
        for ending in STOP_SIGNALS:
            signal.signal(ending, self._note)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.happened = True


def check_distribution() -> None:
    if (name := os.environ.get("ROS_DISTRO", "")) in TOO_OLD:
        raise InputError(f"ROS 2 {name.title()} is not supported; use Jazzy, Kilted or Lyrical")
