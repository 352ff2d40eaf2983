"""How long each safety rule takes, over real processes and an emulated board, at 0.5 m/s."""

import math
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.common import ROOT, table

sys.path.append(str(ROOT / "test"))
from bench import Bench
from geometry_msgs.msg import TwistStamped
from live import Probe, command, fresh_domain
from std_srvs.srv import SetBool

from ugv.ros import convert

CHAIN = ("pursuit", "guard", "odometry", "powertrain")
Event = Callable[[Bench], object]


def stop_times(
    event: Event, board: str = "arduino", *arguments: str, own_timer: bool = False
) -> list[str]:
    """From the event until the duty has fallen by a tenth, and until it is zero."""
    probe = Probe(fresh_domain())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "far.csv").write_text("x,y\n0,0\n200,0\n")
        path = [] if "stamped:=true" in arguments else [f"path:={folder / 'far.csv'}"]
        rig = Bench(probe, folder, board, *path, *arguments, keys={"sensors.lidar": True})
        try:
            if not path:
                header = convert.header(time.time() + 3600, "")
                probe.stream("cmd_vel", TwistStamped(header=header, twist=command(0.5)), 0.02)
            rig.cruise(topic=None)
            probe.more(rig.odom, 50)
            if not own_timer:
                rig.board.stop_timer = math.inf
            cruising, began = sum(rig.board.duty), time.monotonic()
            event(rig)
            rig.wait_for_zero()
            after = [(at - began, sum(duty)) for at, duty in rig.board.duties if at > began]
        finally:
            rig.close()
            probe.close()
    braking = next(at for at, duty in after if duty < 0.9 * cruising)
    return [f"{braking:.2f} s", f"{next(at for at, duty in after if not duty):.2f} s"]


def void_scans(rig: Bench) -> None:
    rig.serve_scans(lambda scan: scan._replace(ranges=np.zeros(360)))


def rows() -> list[list[str]]:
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
    for node in CHAIN:
        cases[f"{node} frozen"] = lambda rig, n=node: rig.signal(n)
        cases[f"{node} killed"] = lambda rig, n=node: rig.signal(n, signal.SIGKILL)
    result = [[name, *stop_times(event)] for name, event in cases.items()]
    for board in ("arduino", "roboclaw", "waveshare"):
        for name, number in (("frozen", signal.SIGSTOP), ("killed", signal.SIGKILL)):
            times = stop_times(lambda rig, s=number: rig.signal("driver", s), board, own_timer=True)
            result.append([f"driver {name}, {board}", *times])
    for name, more in (
        ("Commands cease, stamped an hour ahead", []),
        ("The same, /clock stalled", ["use_sim_time:=true"]),
    ):
        result.append(
            [
                name,
                *stop_times(
                    lambda rig: rig.probe.stream("cmd_vel", None), "arduino", "stamped:=true", *more
                ),
            ]
        )
    return result


if __name__ == "__main__":
    table(("Event", "Braking begins", "Duty is zero"), rows())
