"""Odometry on the rig's physics: calibrated in corners7, then driven on open ground."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import rig
from benchmarks.common import in_parallel, table
from ugv.config import schema
from ugv.config.robot import Robot
from ugv.core.log import Log
from ugv.files.robots import read_robot
from ugv.run.replay import replay_log

COURSES = ("octagon", "lanes", "eight")


def baseline(run: rig.Lockstep, keys: dict) -> float:
    """The same run's wheels, replayed through plain kinematics."""
    trace, textbook = run.trace, schema.flatten(read_robot(rig.UNCALIBRATED)[0])
    log = Log("", trace["t"], np.column_stack([trace["left"], trace["right"]]))
    truth = np.column_stack([trace["x"], trace["y"], trace["yaw"]])
    poses = replay_log(log, schema.build(Robot, textbook | keys))
    return rig.scoring.drift(truth, poses)["odom_error_percent"]


def rows(name: str) -> list[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        robot = rig.calibrated(rig.ROVERS[name], Path(folder))
        base = read_robot(robot)[0].base
        fitted = ("track_factor", "radius_factor_left", "radius_factor_right")
        three = {f"base.{key}": getattr(base, key) for key in fitted if getattr(base, key)}
        result = []
        for course in COURSES:
            arguments = {"path": rig.course(course), "pose": "truth", "seed": 1}
            runs = [
                rig.stepped(robot, rig.ROVERS[name], gyro, **arguments).run()
                for gyro in (False, True)
            ]
            errors = [baseline(runs[0], {"base.track_factor": 1}), baseline(runs[0], three)]
            errors += [rig.score(run)["odom_error_percent"] for run in runs]
            result.append([name, course, *(f"{error:.2f} %" for error in errors)])
        return result


if __name__ == "__main__":
    header = ("Rover", "Course", "Textbook", "Three parameters", "ugv, no gyro", "ugv")
    table(header, [row for some in in_parallel(rows, [(n,) for n in rig.ROVERS]) for row in some])
