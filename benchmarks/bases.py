"""The rig as a base that takes velocities, calibrated: following, odometry and covering.

Arguments pick bases (twist, ros2_control). The default is stepped, on five rovers; `live` runs the
real node graph on the default rover instead.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml

from benchmarks import rig
from benchmarks.common import in_parallel, table
from ugv.core.geometry import Twist
from ugv.core.samples import Wheels
from ugv.files.robots import read_robot
from ugv.run.lockstep import Lockstep

TIMEOUTS = {"twist": 0.2, "ros2_control": 0.5}  # s, as in rig.py
COURSES = ("octagon", "lanes", "eight")
HEADER = ("Base", "Rover", "Gains, lag, delay", *COURSES, "Odometry", "Whole floor", "Touches")


class RigLoops:
    """The rig's own speed loop, in the place of the plant's."""

    def __init__(self, run: Lockstep, base: str) -> None:
        self._loop = rig.SpeedLoop(run.plant.world.rover, TIMEOUTS[base])

    def on_command(self, now: float, twist: Twist) -> None:
        self._loop.command(now, twist.vx, twist.wz)

    def step(self, now: float, measured: Wheels, dt: float) -> Wheels:
        return self._loop.step(now, dt, np.array(measured))


def owner_file(folder: Path, base: str) -> Path:
    """The base's robot file, with the a1 lidar's keys."""
    document, with_lidar = (
        yaml.safe_load(rig.owner_file(name).read_text()) for name in (base, "a1")
    )
    document["/**"]["ros__parameters"]["lidar"] = with_lidar["/**"]["ros__parameters"]["lidar"]
    file = folder / f"{base}.yaml"
    file.write_text(yaml.safe_dump(document))
    return file


def stepped(base: str, rover: str, robot: Path, lidar: str = "ideal", **arguments: object) -> dict:
    run = rig.stepped(robot, rig.ROVERS[rover], lidar=rig.lidar_model(lidar), **arguments)
    run.parts["plant"].firmware.loops = RigLoops(run, base)
    return rig.score(run.run())


def live(base: str, rover: str, robot: Path, lidar: str = "ideal", **arguments: object) -> dict:
    flags = {name: arguments[name] for name in ("arena", "path") if name in arguments}
    words = [f"{name}:={value}" for name, value in arguments.items() if name != "arena"]
    rest = 2 if "path" in arguments else 8
    return rig.live(
        robot, *words, driver="velocity", base=base, lidar=lidar, seconds=600, rest=rest, **flags
    )


def row(base: str, rover: str, is_live: bool) -> list[object]:
    drive = live if is_live else stepped
    with tempfile.TemporaryDirectory() as name:
        robot = Path(name, "calibrated.yaml")
        calibrating = {"mode": "calibrate", "out": robot, "arena": rig.course("corners7")}
        drive(base, rover, owner_file(Path(name), base), "a1", **calibrating)
        paths = [drive(base, rover, robot, path=rig.course(c), pose="truth") for c in COURSES]
        cover = drive(base, rover, robot, "a1", mode="cover", arena=rig.course("two_rooms"))
        found, _ = read_robot(robot)
    board, motor = found.board, found.motor
    return [
        base,
        rover,
        f"{board.speed_gain:.2f}, {board.turn_gain:.2f},"
        f" {1e3 * motor.time_constant:.0f} ms, {1e3 * motor.delay:.0f} ms",
        *(f"{1e3 * score['cross_track_mean']:.1f} mm" for score in paths),
        f"{max(score['odom_error_percent'] for score in paths):.2f} %",
        f"{100 * cover['whole_floor']:.1f} %",
        cover["touches"],
    ]


if __name__ == "__main__":
    bases = [base for base in TIMEOUTS if base in sys.argv] or list(TIMEOUTS)
    if "live" in sys.argv:
        table(HEADER, (row(base, "default", True) for base in bases))
    else:
        table(HEADER, in_parallel(row, [(b, rover, False) for b in bases for rover in rig.ROVERS]))
