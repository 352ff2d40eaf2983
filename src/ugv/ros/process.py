"""The main loop of a node's process. Nothing heavy is imported until signals are handled."""

import faulthandler
import os
import signal
import sys
from pathlib import Path
from typing import NoReturn

from ugv.core.errors import InputError
from ugv.ros.startup import (
    LAUNCHER,
    STOP_SIGNALS,
    Interruption,
    bounded_teardown,
    check_distribution,
)

LINGER_TIME = 0.05  # s for DDS to deliver what a node sends as it ends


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
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    for ending in STOP_SIGNALS:  # a second Ctrl-C must not interrupt the interpreter's own exit
        signal.signal(ending, signal.SIG_IGN)
    sys.exit(status)


def _run(name: str, interruption: Interruption) -> int:
    check_distribution()
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from ugv.core.status import Status
    from ugv.files.notices import sending_notices_to
    from ugv.ros.node_adapter import NodeAdapter
    from ugv.run.parts import BY_NAME

    if interruption.happened:  # on a slow computer, the imports take seconds
        return 0
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = NodeAdapter(BY_NAME[name])
    launcher = int(os.environ.get(LAUNCHER, 0))
    node.begin()
    try:
        with sending_notices_to(
            lambda text: node.log(Status(text))
        ):  # as when a save keeps an earlier file
            while not (interruption.happened or node.part.finished):
                node.run_timers()
                if launcher and os.getppid() != launcher:  # an orphan must not drive on
                    break
                node.inbox.hand_over_one(node.patience())
    finally:
        status = node.end()
        node.linger(LINGER_TIME)
        with bounded_teardown(status != 0 or sys.exc_info()[0] is not None):
            node.inbox.close()
            node.destroy_node()
            rclpy.try_shutdown()
    return status
