"""The launcher behind `ugv launch`: runs the nodes as processes, without `ros2 launch`."""

import math
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from pathlib import Path

from ugv.ros.graph import Graph, NodeSpec, cause_of_death
from ugv.ros.startup import STOP_SIGNALS, SUCCESSES, Interruption

GRACE = 8.0  # s that a node gets to end by itself, even if it is still starting on a busy computer
POLL = 0.05  # s between looks at the processes


def supervise(graph: Graph) -> int:
    """Start the nodes; stop them all on Ctrl-C, after the duration, or when one of them ends."""
    interruption = Interruption()
    os.environ.update(graph.environment)
    with tempfile.TemporaryDirectory(prefix="ugv-") as folder:
        processes: list[subprocess.Popen[str]] = []
        try:
            processes += (_start(node, graph.namespace, Path(folder)) for node in graph.nodes)
            return _watch(graph, processes, interruption)
        finally:
            _stop(processes)


def _start(node: NodeSpec, namespace: str, folder: Path) -> "subprocess.Popen[str]":
    remappings = {"__node": node.name, "__ns": namespace, **node.remappings}
    command = [*node.command, *node.write_config(folder)]
    command += ["--ros-args", "--params-file", str(node.write_parameters(folder))]
    for old, new in remappings.items():
        command += ["-r", f"{old}:={new}"]
    is_ours = "ugv.ros" in command
    # Our nodes notice by themselves that the launcher has been killed; others are told by Linux.
    if not is_ours and (setpriv := shutil.which("setpriv")):
        command = [setpriv, "--pdeathsig", "TERM", *command]
    # Our nodes inherit these signals blocked, and unblock them once they can end cleanly.
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS if is_ours else ())
    try:
        return subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            env={"RCUTILS_CONSOLE_OUTPUT_FORMAT": "{severity}: {message}", **os.environ},
        )
    finally:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


def _watch(
    graph: Graph, processes: list["subprocess.Popen[str]"], interruption: Interruption
) -> int:
    from ugv.ros.console import Console

    end = time.monotonic() + (graph.duration or math.inf)
    failed = False
    vital = [(n, p) for n, p in zip(graph.nodes, processes, strict=True) if not n.viewer]
    with Console(graph.namespace) as console:
        relays = [
            threading.Thread(target=console.relay, args=(node.name, process.stdout), daemon=True)
            for node, process in zip(graph.nodes, processes, strict=True)
        ]
        for relay in relays:
            relay.start()
        while not interruption.happened and time.monotonic() < end:
            console.spin(POLL)
            ended = [(node, process) for node, process in vital if process.poll() is not None]
            if ended and not interruption.happened:
                node, process = ended[0]
                failed = not (node.one_off and process.returncode in SUCCESSES)
                if failed:
                    console.say("ugv: " + cause_of_death(node.name, process.returncode))
                break
        _stop(processes)
        for relay in relays:
            relay.join(1.0)
        statuses = {n.name: p.returncode for n, p in vital if p.returncode not in SUCCESSES}
        for name, status in statuses.items():
            if status < 0 and not failed:  # it crashed, or hung, on its way out
                console.say(f"ugv: {name} got signal {-status} as it ended")
    return 2 if 2 in statuses.values() else int(failed or bool(statuses))


def _stop(processes: list["subprocess.Popen[str]"]) -> None:
    for process in processes:
        process.send_signal(signal.SIGINT)
    deadline = time.monotonic() + GRACE
    for process in processes:
        try:
            process.wait(max(deadline - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
