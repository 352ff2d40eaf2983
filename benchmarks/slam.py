"""`ugv map` on the real recordings, beside yag-slam; and on generated buildings with long loops.

Arguments pick the tables, `real`, `generated` or `perturbed`, and for the last any logs and a seed.
Each run is a process, start-up included.
"""

import gzip
import json
import os
import re
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks import buildings
from benchmarks.common import SHARED, in_parallel, require_shared, table
from ugv.core import topics
from ugv.core.geometry import Pose
from ugv.run.sources import NO_ROBOT, Sources

SCANS = SHARED / "data/scans"
REAL = {
    "fr079": ("carmen/fr079.clf.gz", "carmen/fr079.relations"),
    "aces": ("carmen/aces.clf.gz", "carmen/aces.reference.csv"),
    "csail": ("carmen/csail.clf.gz", "carmen/csail.reference.csv"),
    "killian": ("carmen/killian.clf.gz", "carmen/killian.relations"),
    "turtlebot3": ("bags/turtlebot3", "bags/turtlebot3.reference.csv"),
    "turtlebot4": ("bags/turtlebot4", "bags/turtlebot4.reference.csv"),
    "urg": ("bags/urg.bag", "bags/urg.reference.csv"),
}
GENERATED = {  # seed, size, blocks and scans
    "60 by 40 m": (0, 60 + 40j, (3, 2), 4000),
    "120 by 80 m": (1, 120 + 80j, (3, 2), 8000),
    "200 by 120 m": (2, 200 + 120j, (4, 2), 17000),
}
PERTURBATIONS = ["none", *["noise"] * 4, *["dropped"] * 3, *["later"] * 3]
KARTO_PACE = (0.2, 0.2)  # m and rad between the scans that it is given


def measured(*command: object) -> tuple[float, float]:
    """The processor's seconds, and the most megabytes."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([sys.executable, "-m", *map(str, command)], **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def scored(reference: Path, poses: Path) -> dict:
    command = [sys.executable, SCANS / "score.py", reference, poses]
    return json.loads(subprocess.check_output(command))


def score(reference: Path, poses: Path) -> str:
    result = scored(reference, poses)
    return f"{result['translation_m']:.3f} m, {result['rotation_deg']:.2f}°"


def cost(seconds: float, megabytes: float, poses: Path) -> str:
    return f"{1e3 * seconds / (len(poses.read_text().splitlines()) - 1):.1f} ms, {megabytes:.0f} MB"


def save(file: Path, rows: object) -> None:
    np.savetxt(file, rows, "%.6f", ",", header="t,x,y,yaw", comments="")


def karto(log: Path, out: Path) -> None:
    """At its defaults. Scans in between go by odometry."""
    from yag_slam.graph_slam import GraphSlam
    from yag_slam.models import LocalizedRangeScan
    from yag_slam.scan_matching import Scan2DMatcherCpp

    slam = GraphSlam(Scan2DMatcherCpp({}), Scan2DMatcherCpp({}, loop=True))
    sources = Sources(log, NO_ROBOT)
    sources.take_motion()
    sources.take_scans()
    odom, taken_at, taken, rows, waiting = None, None, None, [], None
    for _, topic, value in sources.messages():
        odom, waiting = (value, waiting) if topic is topics.ODOM else (odom, value)
        if not (odom and waiting and odom.stamp == waiting.stamp):
            continue
        step = taken_at.relative(odom.pose) if taken_at else None
        if step is None or abs(step.point) > KARTO_PACE[0] or abs(step.yaw) > KARTO_PACE[1]:
            ranges = np.nan_to_num(waiting.ranges, nan=80.0, posinf=80.0).tolist()
            last = waiting.angle_min + (len(ranges) - 1) * waiting.angle_increment
            angles = waiting.angle_min, last, waiting.angle_increment
            taken, taken_at = (
                LocalizedRangeScan(ranges, *angles, 0.1, 80, 20, *odom.pose),
                odom.pose,
            )
            slam.process_scan(taken)
        rows.append((waiting.stamp, taken, taken_at.relative(odom.pose)))
        waiting = None
    poses = [(t, scan.corrected_pose, step) for t, scan, step in rows]
    save(out, [(t, *Pose(p.x, p.y, p.euler[-1]).compose(step)) for t, p, step in poses])


def real(name: str, poses: Path) -> list[str]:
    log, reference = (SCANS / file for file in REAL[name])
    spent = measured("ugv", "map", log, "--poses", poses, "--out", poses.with_suffix(".yaml"))
    row = [name, score(reference, poses), cost(*spent, poses)]
    if ".clf" not in log.name or not find_spec("yag_slam"):
        return [*row, "", ""]
    spent = measured("benchmarks.slam", "karto", log, poses)
    return [*row, score(reference, poses), cost(*spent, poses)]


def generated(name: str, poses: Path) -> list[str]:
    log = poses.with_suffix(".clf")
    truth = buildings.record(log, *GENERATED[name])
    spent = measured("ugv", "map", log, "--poses", poses, "--out", poses.with_suffix(".yaml"))
    errors = buildings.revisit_errors(truth, np.loadtxt(poses, delimiter=",", skiprows=1))
    save(reference := poses.with_name("truth.csv"), truth)
    revisits = f"{errors.mean():.3f} m, at worst {errors.max():.2f} m"
    return [name, str(len(truth)), revisits, score(reference, poses), cost(*spent, poses)]


def perturbed_run(name: str, seed: int, kind: str) -> tuple[float, int]:
    """The error and the exit status, with 1 mm of noise, a tenth dropped or a later start."""
    log, reference = (SCANS / file for file in REAL[name])
    lines = [line.split() for line in gzip.decompress(log.read_bytes()).decode().splitlines()]
    random = np.random.default_rng(seed)
    if kind == "noise":
        for words in lines:
            noisy = np.array(words[2:-9], float) + random.normal(0, 0.001, len(words) - 11)
            words[2:-9] = noisy.round(4).astype(str)
    elif kind == "dropped":
        lines = [words for words in lines if random.random() > 0.1]
    elif kind == "later":
        lines = lines[int(random.uniform(0.01, 0.15) * len(lines)) :]
    # The reference keeps only the rows whose scans are still in the log.
    stamps = {round(float(words[-3]), 3) for words in lines}
    times, rows = 1 + (reference.suffix == ".relations"), reference.read_text().splitlines()
    kept = [
        row
        for row in rows
        if row[0] == "t" or {round(float(t), 3) for t in re.split("[ ,]", row)[:times]} <= stamps
    ]
    with tempfile.TemporaryDirectory() as folder:
        log, reference, poses = (Path(folder, n) for n in ("a.clf", reference.name, "poses.csv"))
        log.write_text("".join(" ".join(words) + "\n" for words in lines))
        reference.write_text("\n".join(kept))
        command = [sys.executable, "-m", "ugv", "map", log, "--poses", poses]
        status = subprocess.run(command, capture_output=True, check=False).returncode
        return scored(reference, poses)["translation_m"], status


def perturbed(name: str, first_seed: int) -> list[str]:
    cases = [(name, *case) for case in enumerate(PERTURBATIONS, first_seed)]
    (plain, _), *runs = in_parallel(perturbed_run, cases)
    errors = " ".join(f"{error:.3f}{'*' * status}" for error, status in runs)
    close = sum(error <= 1.5 * plain for error, _ in runs)
    unnoticed = sum(error > 1 and not status for error, status in runs)
    return [name, f"{plain:.3f}", errors, str(close), str(unnoticed)]


def main(poses: Path, words: list[str]) -> None:
    if "perturbed" in words:
        names = [name for name in REAL if name in words] or list(REAL)[:4]
        seed = next((int(word) for word in words if word.isdigit()), 0)
        header = ("Log", "Plain", "Ten runs (* exit 1)", "Within 1.5 times", "A metre out, exit 0")
        table(header, (perturbed(name, seed) for name in names))
        return
    if "generated" not in words:
        header = ("Recording", "ugv", "Cost a scan", "yag-slam", "Cost a scan")
        table(header, (real(name, poses) for name in REAL))
    if "real" not in words:
        header = ("Building", "Scans", "Error on a revisit", "Error overall", "Cost a scan")
        table(header, (generated(name, poses) for name in GENERATED))


if __name__ == "__main__":
    require_shared()
    if sys.argv[1:2] == ["karto"]:
        karto(*map(Path, sys.argv[2:]))
    else:
        with tempfile.TemporaryDirectory() as folder:
            main(Path(folder, "poses.csv"), sys.argv[1:])
