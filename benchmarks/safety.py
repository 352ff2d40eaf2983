"""How long each safety rule takes, over real processes and an emulated board, at 0.5 m/s.

Arguments pick boards (arduino, ugv, roboclaw, waveshare) and bases (linorobot, turtlebot).
"""

import math
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import ROOT, table

sys.path.append(str(ROOT / "test"))
from bench import Bench
from geometry_msgs.msg import TwistStamped
from live import Probe, command, fresh_domain, header
from std_srvs.srv import SetBool

LATENESS_FACTOR = ("pursuit", "guard", "odometry", "powertrain")
Event = Callable[[Bench], object]


def stop_time(event: Event, board: str, *arguments: str, own_timer: bool = False) -> str:
    """From the event until the duty is zero for good."""
    probe = Probe(fresh_domain())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "far.csv").write_text("x,y\n0,0\n200,0\n")
        path = [] if "stamped:=true" in arguments else [f"path:={folder / 'far.csv'}"]
        rig = Bench(probe, folder, board, *path, *arguments, keys={"sensors.lidar": True})
        try:
            if not path:
                ahead = header(time.time() + 3600)
                probe.stream(rig.input, TwistStamped(header=ahead, twist=command(0.5)), 0.02)
            rig.cruise(topic=None)
            probe.more(rig.odom, 50)
            if not own_timer:
                rig.board.stop_timer = math.inf
            began, began_on_board = time.monotonic(), rig.board.plant.time
            event(rig)
            rig.wait_for_rest()
            stopped, _ = rig.board.duties[-1]
        finally:
            rig.close()
            probe.close()
    if own_timer and board == "ugv":  # simavr falls behind while the nodes exit
        on_chip = rig.board.changed_at - began_on_board
        return f"{stopped - began:.2f} s, and {on_chip:.2f} s by the chip's clock"
    return f"{stopped - began:.2f} s"


def void_scans(rig: Bench) -> None:
    rig.serve_scans(lambda scan: scan._replace(ranges=np.zeros(360)))


def times(board: str) -> dict[str, str]:
    cases: dict[str, Event] = {
        "Ctrl-C": lambda rig: rig.launch.interrupt(),
        "SIGTERM": lambda rig: rig.launch.process.terminate(),
        "estop": lambda rig: rig.probe.call(SetBool, "estop", data=True),
        "Encoder dead": lambda rig: rig.board.encoder_signs.__setitem__(0, 0),
        "Encoder reversed": lambda rig: rig.board.encoder_signs.__setitem__(0, -1),
        "Wheel held": lambda rig: rig.board.motor_signs.__setitem__(0, 0),
        "Wheel feedback quiet": lambda rig: setattr(rig.board, "muted", True),
        "Lidar quiet": lambda rig: rig.probe.stream("scan", None),
        "Scans wholly invalid": void_scans,
    }
    for node in LATENESS_FACTOR:
        cases[f"{node} frozen"] = lambda rig, n=node: rig.signal(n)
        cases[f"{node} killed"] = lambda rig, n=node: rig.signal(n, signal.SIGKILL)
    result = {name: stop_time(event, board) for name, event in cases.items()}
    for name, number in (("frozen", signal.SIGSTOP), ("killed", signal.SIGKILL)):
        event = partial(Bench.signal, node="driver", number=number)
        result[f"driver {name}"] = stop_time(event, board, own_timer=True)
    ceasing = (lambda rig: rig.probe.stream(rig.input, None), board, "stamped:=true")
    result["Commands cease, stamped an hour ahead"] = stop_time(*ceasing)
    result["The same, /clock stalled"] = stop_time(*ceasing, "use_sim_time:=true")
    return result


if __name__ == "__main__":
    boards = sys.argv[1:] or ["arduino", "ugv", "linorobot", "turtlebot"]
    columns = [times(board) for board in boards]
    table(("Event", *boards), ([name, *(each[name] for each in columns)] for name in columns[0]))
