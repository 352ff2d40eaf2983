"""Calibration on the recordings of real robots and motors in ../shared/data/logs."""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from benchmarks.common import SHARED, in_parallel, require_shared, table
from ugv.calibration.calibrate import calibrate
from ugv.calibration.drives import Drives
from ugv.config import schema
from ugv.config.base import SIDES, Base
from ugv.config.robot import Robot
from ugv.core.log import Log
from ugv.drive.duty_map import duty_maps
from ugv.drive.kinematics import kinematics
from ugv.files.csv_files import write_table
from ugv.files.logs import read_log
from ugv.run.replay import replay_log

LOGS = SHARED / "data/logs"
NOMINAL = {
    "warthog": Base(type="skid_steer", wheel_radius=0.3, track=1.08),
    "husky": Base(type="skid_steer", wheel_radius=0.165, track=0.55),
    "marmotte": Base(type="skid_steer", wheel_radius=0.116702, track=0.592723),
    "optiodom_diff": Base(type="differential", wheel_radius=0.042, track=0.2),
    "optiodom_mecanum": Base(type="mecanum", wheel_radius=0.03, track=0.2, wheelbase=0.2),
}


def calibrated(folder: str, robot: Robot) -> Robot:
    logs = [read_log(file, robot) for file in sorted((LOGS / folder).glob("fit_*.csv"))]
    if folder == "motor_micromouse":  # which has a log of each side
        logs = [replace(log, wheels=(side,)) for log, side in zip(logs, SIDES, strict=True)]
    return schema.build(Robot, schema.flatten(robot) | calibrate(logs, robot).values)


def three_parameters(folder: str, robot: Robot) -> Robot:
    """The baseline: two radii and a track, by plain least squares, from the wheels alone."""
    drives = Drives([read_log(f, robot) for f in (LOGS / folder).glob("fit_*.csv")], robot)
    first, last = drives.segments()

    def base(x: np.ndarray) -> Base:
        return replace(
            robot.base, radius_factor_left=x[0], radius_factor_right=x[1], track_factor=x[2]
        )

    def motions(points: np.ndarray, yaw: np.ndarray) -> np.ndarray:
        move = (points[last] - points[first]) * np.exp(-1j * yaw[first])
        return np.r_[move.real, move.imag, yaw[last] - yaw[first]]

    def errors(x: np.ndarray) -> np.ndarray:
        vx, vy, wz = np.array(kinematics(base(x)).to_twist(drives.wheels)) * drives.dt
        points = np.cumsum((vx + 1j * vy) * np.exp(1j * (np.cumsum(wz) - wz / 2)))
        x, y, yaw = drives.poses.T
        return motions(points, np.cumsum(wz)) - motions(x + 1j * y, yaw)

    return Robot(base=base(least_squares(errors, [1.0, 1.0, 1.0]).x))


def scored(folder: str, robot: Robot, gyro: bool) -> float:
    """Position error in percent, by the data's own score.py."""
    with tempfile.TemporaryDirectory() as scratch:
        pairs = []
        for file in sorted((LOGS / folder).glob("score_*.csv")):
            log = read_log(file, robot, for_replay=True)
            assert isinstance(log, Log)
            x, y, yaw = replay_log(log if gyro else replace(log, gyro=None), robot).T
            write_table(out := Path(scratch, file.name), {"x": x, "y": y, "yaw": yaw})
            pairs += [file, out]
        output = subprocess.check_output([sys.executable, LOGS / "score.py", *pairs])
    return json.loads(output)["position_percent"]


def odometry_row(folder: str) -> list[str]:
    textbook = Robot(base=NOMINAL[folder])
    robots = [(textbook, False), (three_parameters(folder, textbook), False)]
    robots.append((calibrated(folder, textbook), True))
    return [folder, *(f"{scored(folder, *case):.2f} %" for case in robots)]


def motor_figures() -> dict[str, float]:
    robot = Robot(base=NOMINAL["optiodom_diff"])
    figures = {"UNDC time constant (s)": calibrated("motor_undc", robot).motor.time_constant}
    for side, duty_map in zip(
        robot.base.wheels, duty_maps(calibrated("motor_micromouse", robot)), strict=True
    ):
        sweep = read_log(LOGS / f"motor_micromouse/score_sweep_{side}.csv", robot)
        errors = np.array([duty_map.speed(duty) for duty in sweep.duties]) - sweep.speeds
        share = np.sqrt(np.mean(errors**2)) / np.abs(sweep.speeds).max()
        figures[f"micromouse {side}, RMS error (% of top speed)"] = 100 * share
    return figures


if __name__ == "__main__":
    require_shared()
    rows = in_parallel(odometry_row, [(folder,) for folder in NOMINAL])
    table(("Robot", "Textbook", "Three-parameter fit", "ugv"), rows)
    table(("Motor", "ugv"), [(name, f"{value:.3g}") for name, value in motor_figures().items()])
