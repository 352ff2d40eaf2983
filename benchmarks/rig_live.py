"""The real node graph on the rig, over DDS and in real time. Name parts to run only those."""

import sys
import tempfile
from pathlib import Path

from benchmarks import rig
from benchmarks.common import table

COURSES = ("octagon", "lanes", "eight")


def uncalibrated(robot: Path) -> None:
    wander = rig.live(rig.UNCALIBRATED, "mode:=explore", arena=rig.course("corners7"))
    loop = rig.live(rig.UNCALIBRATED, "path:=octagon", path=rig.course("octagon"))
    rows = [("explore corners7, 120 s", f"{wander['distance']:.1f} m, {wander['touches']} touches")]
    rows.append(
        (
            "octagon, by its own estimate",
            f"{loop['distance']:.1f} m, ends {loop['goal_error']:.2f} m from the goal",
        )
    )
    table(("Uncalibrated", "Result"), rows)


def follow(robot: Path) -> None:
    rows = []
    for name in COURSES:
        path = rig.course(name)
        arguments = (robot, f"path:={path}", "pose:=truth")
        score, blind = (
            rig.live(*arguments, path=path, sensors=s, rest=2) for s in ("imu,lidar", "lidar")
        )
        lengths = (
            f"{1e3 * score[key]:.1f} mm"
            for key in ("cross_track_mean", "cross_track_max", "goal_error")
        )
        drifts = (f"{run['odom_error_percent']:.2f} %" for run in (score, blind))
        rows.append((name, *lengths, f"{score['seconds']:.1f} s", *drifts))
    table(("Course", "Mean error", "Worst", "Goal", "Time", "Odometry", "Odometry, no gyro"), rows)


def cover(robot: Path) -> None:
    rows = []
    for name in ("corners4", "corners5", "corners7", "two_rooms"):
        score = rig.live(robot, "mode:=cover", arena=rig.course(name), seconds=900)
        figures = f"{100 * score['coverage']:.1f} %", f"{score['path_ratio']:.2f}", score["touches"]
        rows.append(
            (name, *figures, f"{1e3 * score['clearance']:.0f} mm", f"{score['seconds']:.0f} s")
        )
    table(("Arena", "Coverage", "Path ratio", "Touches", "Least gap", "Time"), rows)


PARTS = {"uncalibrated": uncalibrated, "follow": follow, "cover": cover}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "calibrated.yaml")
        drive = rig.live(
            rig.UNCALIBRATED, "mode:=calibrate", f"out:={out}", arena=rig.course("corners7")
        )
        print(f"Calibration took {drive['seconds']:.0f} s, within {drive['reach']:.2f} m.\n")
        for part in sys.argv[1:] or PARTS:
            PARTS[part](out)
