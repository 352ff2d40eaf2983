"""Following paths on the rig with the real node graph, over DDS and in real time."""

import tempfile
from pathlib import Path

from benchmarks import rig
from benchmarks.common import table

COURSES = ("octagon", "lanes", "eight")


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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "calibrated.yaml")
        drive = rig.live(
            rig.UNCALIBRATED, "mode:=calibrate", f"out:={out}", arena=rig.course("corners7")
        )
        print(f"Calibration took {drive['seconds']:.0f} s, within {drive['reach']:.2f} m.\n")
        follow(out)
