"""How long the live robot stands for its plans, in a saved map of 1,000 m².

A wait ends with the next `cmd_vel` that is not a stop. Each job has a launch of its own, so that
its first plan also pays for loading the planner.
"""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.common import ROOT, table
from benchmarks.planning import office
from ugv.files.maps import write_map

sys.path.append(str(ROOT / "test"))
from geometry_msgs.msg import PoseStamped, Twist
from live import Launch, Probe, command, fresh_domain, header
from std_msgs.msg import String

COVERED = 25  # m of covering over which the standstills are watched


@contextmanager
def standing_ready(floor: Path) -> Iterator[tuple[Probe, list[float]]]:
    """With a list that fills with the time of each command to move."""
    probe, moves = Probe(fresh_domain()), []
    probe.node.create_subscription(
        Twist, "cmd_vel", lambda twist: twist != command() and moves.append(time.monotonic()), 100
    )
    place = [f"arena:={floor}", f"map:={floor}", "start:=0,0,0", "fence:=-99,-99,99,99"]
    launch = Launch(["sim", "mode:=manual", *place], probe.domain, floor.with_name("log"))
    try:
        probe.says("mapper", "mapping")
        probe.until(lambda: not probe.statuses["guard"].message.startswith("waiting"))
        yield probe, moves
        assert probe.values("plant")["touches"] == "0"
    finally:
        launch.close()
        probe.close()


def wait_after(probe: Probe, moves: list[float], topic: str, request: object) -> float:
    publisher = probe.publisher(type(request), topic)
    probe.until(publisher.get_subscription_count)
    began = time.monotonic()
    publisher.publish(request)
    return probe.until(lambda: moves)[0] - began


def goal(floor: Path) -> dict[str, float]:
    far_corner = PoseStamped(header=header(0.0, "map"))
    far_corner.pose.position.x, far_corner.pose.position.y = 34.0, 19.0
    with standing_ready(floor) as (probe, moves):
        return {"A goal in the far corner": wait_after(probe, moves, "goal_pose", far_corner)}


def cover(floor: Path) -> dict[str, float]:
    with standing_ready(floor) as (probe, moves):
        first = wait_after(probe, moves, "mode", String(data="cover"))
        probe.until(lambda: float(probe.values("plant")["distance"]) > COVERED, patience=300)
    return {"Covering's first stretch": first, "The longest after that": np.diff(moves).max()}


if __name__ == "__main__":
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    with tempfile.TemporaryDirectory() as folder:
        write_map(file := Path(folder, "office.yaml"), office())
        waits = goal(file) | cover(file)
    table(("Wait", "Seconds"), [(name, f"{seconds:.2f}") for name, seconds in waits.items()])
