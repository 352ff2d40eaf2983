"""The day of benchmarks.households with the real node graph, over DDS and in real time.

python -m benchmarks.households_live SEED...
"""

import json
import math
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import rig
from benchmarks.calibration import households
from benchmarks.common import ROOT
from benchmarks.households import COVERING_TIME, GOAL_TIME

sys.path.append(str(ROOT / "test"))
from geometry_msgs.msg import PoseStamped
from live import LATCHED, Probe, fresh_domain, header
from nav_msgs.msg import Odometry
from std_msgs.msg import String

REST = 100  # s at rest after which the rig ends the day; the robot may wait a minute at a door


def rig_with_stack(flags: list[str], *arguments: str) -> subprocess.Popen[bytes]:
    stack = [sys.executable, "-m", "ugv", "launch", "robot", "driver:=none", "rviz:=false"]
    command = [sys.executable, str(rig.RIG / "rig.py"), *flags, "--", *stack, *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE)


def day(seed: int, folder: Path) -> dict[str, object]:
    home = households.draw(seed)
    flags, robot = households.write(home, folder), folder / "calibrated.yaml"
    probe = Probe(fresh_domain())
    os.environ["ROS_DOMAIN_ID"] = str(probe.domain)
    calibrating = f"robot:={folder / 'mine.yaml'}", "mode:=calibrate", f"out:={robot}"
    calibration = json.loads(rig_with_stack(flags["calibrate"], *calibrating).communicate()[0])

    truth = probe.watch(Odometry, "ground_truth")
    said = probe.watch(String, "navigator/outcome", LATCHED)
    limits = f"--seconds={COVERING_TIME + 2 * GOAL_TIME}", f"--rest={REST}"
    start = "start:=" + ",".join(map(str, home.start))
    run = rig_with_stack([*flags["work"], *limits], f"robot:={robot}", "mode:=cover", start)
    try:
        probe.until(lambda: said and said[-1].data, patience=COVERING_TIME)
        places = np.array([[(p := each.pose.pose.position).x, p.y] for each in truth])
        outcomes, errors = [said[-1].data], []
        for x, y in home.goals:
            goal = PoseStamped(header=header(0.0, "map"))
            goal.pose.position.x, goal.pose.position.y = x, y
            said.clear()
            probe.send("goal_pose", goal, lambda: said)
            probe.until(lambda: said[-1].data, patience=GOAL_TIME)
            end = probe.more(truth, 1)[-1].pose.pose.position
            outcomes.append(said[-1].data)
            errors.append(round(math.dist((end.x, end.y), (x, y)), 3))
        subprocess.run(["pkill", "-INT", "-P", str(run.pid)], check=True)  # the rig then scores
        touches = calibration["touches"] + json.loads(run.communicate()[0])["touches"]
    finally:
        run.send_signal(signal.SIGINT)
        probe.close()
    return {"seed": seed, **households.judge(home, places, touches, errors), "outcomes": outcomes}


if __name__ == "__main__":
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for word in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as name:
            print(json.dumps(day(int(word), Path(name))), flush=True)
