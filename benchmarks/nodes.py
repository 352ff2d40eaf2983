"""What the live nodes cost: latency, processor and memory. With minutes given, a soak instead."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import ROOT, table

sys.path.append(str(ROOT / "test"))
from live import BEST_EFFORT, Launch, Probe, command, fresh_domain, header
from sensor_msgs.msg import JointState
from support import robot_yaml

from ugv.core import decode

LOAD_DISTANCE = 15  # m over which the load is measured
RELAY = """
import sys
import rclpy
from sensor_msgs.msg import JointState
rclpy.init()
node = rclpy.create_node("bare")
out = node.create_publisher(JointState, "bare_out", 1)
node.create_subscription(JointState, sys.argv[1], out.publish, 1)
rclpy.spin(node)
"""


def start_relay(probe: Probe, source: str) -> subprocess.Popen:
    """The least that an rclpy node can do, on the default executor."""
    environment = os.environ | {"ROS_DOMAIN_ID": str(probe.domain)}
    return subprocess.Popen([sys.executable, "-c", RELAY, source], env=environment)


def usage_of(pid: int) -> np.ndarray:
    """Processor seconds so far, and resident MB."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    busy = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return np.array([busy, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6])


def usage(launch: Launch) -> dict[str, np.ndarray]:
    return {
        word.removeprefix("__node:="): usage_of(pid)
        for pid, words in launch.members().items()
        for word in words
        if word.startswith("__node:=")
    }


def latency(probe: Probe, folder: Path) -> None:
    """Round trips from this process, through the whole running graph and through a bare relay."""
    (folder / "mine.yaml").write_text(robot_yaml())
    launch = Launch(
        ["robot", "driver:=none", f"robot:={folder / 'mine.yaml'}"], probe.domain, folder / "log"
    )
    relay = start_relay(probe, "bare_in")
    trips: dict[str, list[float]] = {"motor_duty": [], "bare_out": []}
    joints, rows = ["left_wheel", "right_wheel"], []
    try:
        probe.stream("cmd_vel", command(0.3))
        for name, source, answer in (
            ("Bare rclpy relay", "bare_in", "bare_out"),
            ("`wheel_states` to `motor_duty`", "wheel_states", "motor_duty"),
        ):
            times = trips[answer]
            probe.node.create_subscription(
                JointState,
                answer,
                lambda m, t=times: t.append(time.time() - decode.seconds(m.header.stamp)),
                BEST_EFFORT,
            )
            probe.stream(
                source,
                lambda: JointState(header=header(time.time()), name=joints, velocity=[6.0, 6.0]),
                0.02,
            )
            probe.says("explorer", "idle")
            probe.more(times, 200)
            median, high = 1e3 * np.percentile(probe.more(times, 1500), [50, 99])
            rows.append((name, f"{median:.2f} ms", f"{high:.2f} ms"))
            probe.stream(source, None)
    finally:
        relay.kill()
        launch.close()
    table(("Round trip", "Median", "99th percentile"), rows)


def load(probe: Probe, folder: Path) -> None:
    """While the rover covers the flat with its a1 lidar, and a relay repeats its wheels."""
    launch = Launch(["sim", "mode:=cover", "arena:=flat"], probe.domain, folder / "log")
    relay = start_relay(probe, "wheel_states")
    relayed = probe.watch(JointState, "bare_out")

    def usage_after(distance: float) -> dict[str, np.ndarray]:
        probe.until(lambda: float(probe.values("plant")["distance"]) > distance, patience=300)
        return usage(launch) | {"bare relay": usage_of(relay.pid)}

    try:
        before, began = usage_after(2), time.monotonic()
        after, seconds = usage_after(2 + LOAD_DISTANCE), time.monotonic() - began
    finally:
        relay.kill()
        launch.close()
    assert len(relayed) > 40 * seconds
    shares = {name: 100 * (after[name][0] - before[name][0]) / seconds for name in after}
    together = sum(share for name, share in shares.items() if name not in ("plant", "bare relay"))
    rows = [(name, f"{share:.1f} %", f"{after[name][1]:.0f} MB") for name, share in shares.items()]
    table(("Covering", "Of one core", "Memory"), rows)
    print(f"The robot's own: {together:.0f} %, {together / shares['bare relay']:.1f} bare relays.")


def soak(probe: Probe, folder: Path, minutes: float) -> None:
    launch, began, marks = (
        Launch(["sim", "view:=true"], probe.domain, folder / "log"),
        time.monotonic(),
        [],
    )
    try:
        for share in (1 / 6, 1 / 2, 1):
            probe.until(
                lambda s=share: time.monotonic() > began + 60 * minutes * s or launch.ended(),
                patience=60 * minutes,
            )
            marks.append(usage(launch))
        plant = probe.values("plant")
        assert not launch.ended(), launch.output
    finally:
        launch.close()
    header = [f"After {minutes * share:g} min" for share in (1 / 6, 1 / 2, 1)]
    table(
        ("Node", *header),
        [(name, *(f"{mark[name][1]:.1f} MB" for mark in marks)) for name in marks[0]],
    )
    print(f"Drove {float(plant['distance']):.0f} m with {plant['touches']} touches.")


if __name__ == "__main__":
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    domain = int(os.environ.get("ROS_DOMAIN_ID") or fresh_domain())
    for part in [soak] if sys.argv[1:] else [latency, load]:
        with tempfile.TemporaryDirectory() as scratch:
            part(watcher := Probe(domain), Path(scratch), *map(float, sys.argv[1:]))
            watcher.close()
