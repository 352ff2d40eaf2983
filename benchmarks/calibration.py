"""Mode calibrate on the rig's random households, stepped, from a robot file by tape measure.

    python -m benchmarks.calibration FIRST_SEED COUNT

It prints a JSON line a seed, and then the totals.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks import rig
from benchmarks.common import in_parallel, table
from ugv.files.robots import read_robot
from ugv.run.lockstep import Lockstep

import households  # isort: skip  (benchmarks.rig puts it on the path)


def calibrate(home: households.Household, folder: Path) -> Lockstep:
    """In the middle of the emptied home. It leaves mine.yaml and calibrated.yaml in the folder."""
    flags = households.write(home, folder)["calibrate"]
    return rig.stepped(
        folder / "mine.yaml",
        home.rover,
        home.gyro,
        home.lidar,
        mode="calibrate",
        out=folder / "calibrated.yaml",
        arena=folder / "empty.txt",
        start=flags[flags.index("--start") + 1],
        seed=home.seed,
    ).run()


def trial(seed: int) -> dict[str, Any]:
    home = households.draw(seed)
    true_mount = complex(home.lidar.x, home.lidar.y)
    with tempfile.TemporaryDirectory() as folder:
        run = calibrate(home, Path(folder))
        tape = run.scenario.robot
        found = read_robot(Path(folder, "calibrated.yaml"))[0] if run.outcome.success else tape
    result = {
        "seed": seed,
        "calibrated": run.outcome.success,
        "stopped_early": any("It drove only" in line for line in run.parts["calibrator"].report),
        "touches": run.plant.body.touches,
        "tape_error": round(abs(tape.lidar.pose.point - true_mount), 4),
        "mount_error": round(abs(found.lidar.pose.point - true_mount), 4),
        "seconds": round(run.plant.time),
        "outcome": run.outcome.message.replace(folder, ""),
    }
    print(json.dumps(result), flush=True)
    return result


def main(first: int, count: int) -> None:
    results = in_parallel(trial, [(seed,) for seed in range(first, first + count)])
    totals = [
        sum(each[name] for each in results) for name in ("calibrated", "stopped_early", "touches")
    ]
    worse = max(each["mount_error"] - each["tape_error"] for each in results)
    header = ["Seeds", "Calibrated", "Stopped early", "Touches", "Mount worse than the tape's by"]
    table(header, [[count, *totals, f"{1000 * worse:.0f} mm"]])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
