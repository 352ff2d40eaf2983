"""An owner's first day in the rig's random households, stepped: calibrate, cover, and two goals.

    python -m benchmarks.households SEED...

It prints a JSON line a seed, and then the totals on standard error.
"""

import json
import math
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks import rig
from benchmarks.calibration import calibrate, households
from benchmarks.common import in_parallel, table
from ugv.core.mission_state import Course
from ugv.mission.requests import GOAL
from ugv.run.lockstep import Lockstep

COVERING_TIME = 1500.0  # s, at most
GOAL_TIME = 240.0  # s, likewise
SETTLING = 1.0  # s for a request to be taken up, or for the robot to come to rest


def run_for(run: Lockstep, seconds: float, *, or_until_done: bool = False) -> None:
    end = run.plant.time + seconds
    while run.plant.time < end and not (or_until_done and run.is_over):
        run.step()


def drive_to(run: Lockstep, goal: np.ndarray) -> float:
    """Gives the distance from the goal at which the robot truly ends."""
    run.bus.publish(GOAL, Course(np.array([complex(*goal)])))
    run_for(run, SETTLING)
    run_for(run, GOAL_TIME, or_until_done=True)
    run_for(run, SETTLING)
    return round(math.dist(run.plant.body.pose[:2], goal), 3)


def day(seed: int) -> dict[str, Any]:
    home = households.draw(seed)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        calibration = calibrate(home, folder)
        is_calibrated = calibration.outcome.success
        run = rig.stepped(
            folder / ("calibrated.yaml" if is_calibrated else "mine.yaml"),
            home.rover,
            home.gyro,
            home.lidar,
            home.room,
            mode="cover",
            arena=folder / "home.txt",
            start=",".join(map(str, home.start)),
            seed=seed,
        )
    run_for(run, COVERING_TIME, or_until_done=True)
    poses = np.column_stack([run.trace[name] for name in ("x", "y", "yaw")])
    outcomes = [run.parts["navigator"].status(run.bus.now).message]
    reported = run.report and round(run.report.share / 100, 3)
    seconds = round(run.plant.time)
    errors = []
    for goal in home.goals:
        errors.append(drive_to(run, goal))
        outcomes.append(run.parts["navigator"].status(run.bus.now).message)

    touches = calibration.plant.body.touches + run.plant.body.touches
    result = {"seed": seed, **households.judge(home, poses, touches, errors)}
    result["sound"] &= is_calibrated
    result |= {"calibrated": is_calibrated, "reported": reported, "seconds": seconds}
    print(json.dumps(result | {"outcomes": outcomes}), flush=True)
    return result


def main(seeds: list[int]) -> None:
    days = in_parallel(day, [(seed,) for seed in seeds])
    excess = max((each["reported"] or 0) - each["whole_floor"] for each in days)
    totals = {
        "Days": len(days),
        "Sound": sum(each["sound"] for each in days),
        "With a touch": sum(each["touches"] > 0 for each in days),
        "Whole floor, mean": f"{100 * fmean(each['whole_floor'] for each in days):.1f} %",
        "Report above it, at most": f"{100 * excess:.1f} points",
    }
    with redirect_stdout(sys.stderr):
        table(list(totals), [list(totals.values())])


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]])
