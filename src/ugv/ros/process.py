"""The life of a node's process. Nothing heavy is imported until the signals are in hand."""

import importlib
import os
import signal
import sys
import time
from pathlib import Path
from types import FrameType
from typing import NoReturn

from ugv.errors import InputError

ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
LAUNCHER = "UGV_LAUNCHER_PID"


class Interruption:
    """Notes Ctrl-C instead of raising. rclpy's own handler would leave no time for a last zero."""

    def __init__(self) -> None:
        self.happened = False
        for ending in ENDINGS:
            signal.signal(ending, self._note)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDINGS)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.happened = True


def main(name: str = "") -> NoReturn:
    """Run the node of that name, or the one that this executable is named after."""
    interruption, name = Interruption(), name or Path(sys.argv[0]).name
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
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    module = importlib.import_module(f"ugv.ros.nodes.{name}")
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, executor = getattr(module, f"{name.title()}Node")(), SingleThreadedExecutor()
    executor.add_node(node)
    launcher, due = int(os.environ.get(LAUNCHER, 0)), time.monotonic()
    try:
        while not interruption.happened and node.exit_status is None:
            # Waking is costly, so most nodes let their tick wait for a message to wake them.
            executor.spin_once(max(due - time.monotonic(), 0.0 if node.punctual else node.period))
            if (now := time.monotonic()) >= due:
                due = max(due + node.period, now + node.period / 2)
                node.tick(now)
                node.report(now)
                if launcher and os.getppid() != launcher:  # an orphan must not drive on
                    break
        node.judge(time.monotonic())
    finally:
        node.stop()
        time.sleep(0.05)  # for DDS to deliver the last word
        executor.shutdown()
        node.destroy_node()
        rclpy.try_shutdown()
    return int(node.exit_status or 0)
