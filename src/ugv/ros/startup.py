"""What the launchers and the nodes that they start must agree on. It imports nothing heavy."""

import faulthandler
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from ugv.core.errors import InputError

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
LAUNCHER = "UGV_LAUNCHER_PID"
WHOLE_STACK = "whole_stack"  # a parameter, true for a node that ugv's own launch started
DEFAULT_FENCE = "default_fence"  # a parameter, true if `fence` is not the user's own
TEARDOWN_TIME = 4  # s that DDS gets to shut down; it takes milliseconds unless it hangs
# The return codes of a node that did its work. The second had to be ended by `bounded_teardown`.
SUCCESSES = (0, -signal.SIGALRM)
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


@contextmanager
def bounded_teardown(has_failed: bool) -> Iterator[None]:
    """End the process if shutting DDS down hangs, without turning a failure into a success.

    Fast DDS 2.14 spins for ever, about once in a thousand exits, if a peer leaves while it deletes
    its participant. It holds Python's lock meanwhile, so no Python thread or handler can step in.
    """
    if has_failed:
        faulthandler.dump_traceback_later(TEARDOWN_TIME, exit=True)  # with status 1
    else:
        signal.alarm(TEARDOWN_TIME)
    yield
    signal.alarm(0)
    faulthandler.cancel_dump_traceback_later()


def check_distribution() -> None:
    if (name := os.environ.get("ROS_DISTRO", "")) in TOO_OLD:
        raise InputError(f"ROS 2 {name.title()} is not supported; use Jazzy, Kilted or Lyrical")
