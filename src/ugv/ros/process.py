"""The life of a node's process. Nothing heavy is imported until the signals are in hand."""

import faulthandler
import os
import signal
import sys
from pathlib import Path
from types import FrameType
from typing import NoReturn

from ugv.core.errors import InputError

ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
LAUNCHER = "UGV_LAUNCHER_PID"
WHOLE_STACK = "whole_stack"  # a parameter, true for a node that ugv's own launch started
DEFAULT_FENCE = "default_fence"  # a parameter, true if `fence` is not the user's own
TOO_OLD = ("foxy", "galactic", "humble", "iron")
LAST_WORD = 0.05  # s for DDS to deliver what a node sends as it ends


class Interruption:
    """Notes Ctrl-C instead of raising. rclpy's own handler would leave no time for a last zero."""

    def __init__(self) -> None:
        self.happened = False
        for ending in ENDINGS:
            signal.signal(ending, self._note)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDINGS)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.happened = True


def check_distribution() -> None:
    if (name := os.environ.get("ROS_DISTRO", "")) in TOO_OLD:
        raise InputError(f"ROS 2 {name.title()} is not supported; use Jazzy, Kilted or Lyrical")


def main(name: str = "") -> NoReturn:
    """Run the node of that name, or the one that this executable is named after."""
    interruption = Interruption()
    faulthandler.enable()  # a crash inside rclpy or DDS would otherwise leave no trace
    name = name or Path(sys.argv[0]).name
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # small arrays; threads would only spin
    try:
        status = _run(name, interruption)
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        status = 2
    signal.pthread_sigmask(signal.SIG_BLOCK, ENDINGS)
    for ending in ENDINGS:  # a second Ctrl-C must not interrupt the interpreter's own exit
        signal.signal(ending, signal.SIG_IGN)
    sys.exit(status)


def _run(name: str, interruption: Interruption) -> int:
    check_distribution()
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from ugv.core.status import Status
    from ugv.files.notices import telling
    from ugv.ros.shell import Shell
    from ugv.run.parts import BY_NAME

    if interruption.happened:  # on a slow computer, the imports take seconds
        return 0
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = Shell(BY_NAME[name])
    launcher = int(os.environ.get(LAUNCHER, 0))
    node.begin()
    try:
        with telling(lambda text: node.log(Status(text))):  # as when a save keeps an earlier file
            while not (interruption.happened or node.part.finished):
                node.run_timers()
                if launcher and os.getppid() != launcher:  # an orphan must not drive on
                    break
                node.inbox.hand_over_one(node.patience())
    finally:
        status = node.end()
        node.linger(LAST_WORD)
        node.inbox.close()
        node.destroy_node()
        rclpy.try_shutdown()
    return status
