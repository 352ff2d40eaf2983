"""The rig's four real lidars: calibration, covering, exploring and following.

Arguments pick lidars (a1, lds02, neato, urg, or `varied` for others made from them), rovers
and tables (calibrate, cover, explore, follow). With none, it runs every table for the four,
stepped. `live` runs the real node graph on the default rover instead, and `starved` does so beside
busy processes.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks import rig
from benchmarks.common import in_parallel, table
from ugv.files.robots import read_robot
from ugv.run.lockstep import Lockstep

REAL = {name: (name, {}) for name in ("a1", "lds02", "neato", "urg")}
VARIED = {
    "a1, forward, early stamp": ("a1", {"sweep": 1, "stamp_lag": -0.07, "x": 0.1, "y": 0.02}),
    "lds02, slow, noisy": ("lds02", {"hz": 5.0, "noise": 0.02, "latency": 0.1, "yaw": -0.05}),
    "neato, reversed, speckled": ("neato", {"sweep": -1, "speckle": 0.002, "stamp_lag": 0.0}),
    "urg, 180°, clock 2 s behind": (
        "urg",
        {"field": math.pi, "angle_min": -math.pi / 2, "beams": 512, "stamp_lag": -2.0},
    ),
}
LIDARS = REAL | VARIED
ARENAS = ("corners4", "corners5", "corners7", "two_rooms")
COURSES = ("octagon", "lanes", "eight")
HALL_MARGIN = 1.5  # m from the course to the walls
OVERSUBSCRIBED = 3  # busy processes for each core


def rovers(words: list[str]) -> list[str]:
    """Those whose names begin with one of these words, or else all."""
    return [name for name in rig.ROVERS if name.startswith(tuple(words))] or list(rig.ROVERS)


def drive(robot: Path, lidar: str, rover: str, **arguments: object) -> Lockstep:
    name, fields = LIDARS[lidar]
    model = rig.lidar_model(name, **fields)
    return rig.stepped(robot, rig.ROVERS[rover], lidar=model, **arguments).run()


def pose_error(run: Lockstep) -> float:
    trace = run.trace
    errors = np.hypot(trace["map_x"] - trace["x"], trace["map_y"] - trace["y"])
    return float(np.nanquantile(errors, 0.95))


def calibrate(folder: Path, lidar: str, rover: str) -> Path:
    own = folder / f"{lidar} {rover}"
    own.mkdir(exist_ok=True)
    name, fields = LIDARS[lidar]
    return rig.calibrated(rig.ROVERS[rover], own, name, **fields)


def calibration_errors(robot: Path, lidar: str, rover: str) -> list[object]:
    found, (name, fields) = read_robot(robot)[0].lidar, LIDARS[lidar]
    true = rig.lidar_model(name, **fields)
    lag = math.nan if found.stamp_lag is None else found.stamp_lag - true.stamp_lag
    place = math.hypot(found.x - true.x, found.y - true.y)
    yaw = math.degrees(math.remainder(found.yaw - true.yaw, math.tau))
    errors = f"{1e3 * lag:+.1f} ms", f"{1e3 * place:.1f} mm", f"{yaw:+.2f}°"
    return [lidar, rover, found.sweep, *errors]


def cover(robot: Path, lidar: str, rover: str, arena: str) -> list[object]:
    run = drive(robot, lidar, rover, mode="cover", arena=rig.course(arena), duration=900)
    score = rig.score(run)
    ended = f"{run.plant.time:.0f} s" + ("" if run.outcome.success else f" ({run.outcome.message})")
    shares = f"{100 * score['whole_floor']:.1f} %", f"{score['whole_path_ratio']:.2f}"
    return [
        lidar,
        rover,
        arena,
        *shares,
        score["touches"],
        f"{1e3 * pose_error(run):.0f} mm",
        ended,
    ]


def explore(lidar: str, rover: str, arena: str) -> list[object]:
    robot = rig.owner_file(LIDARS[lidar][0])
    run = drive(robot, lidar, rover, mode="explore", arena=rig.course(arena), duration=120)
    fault = "" if run.outcome.success else f" ({run.outcome.message})"
    return [lidar, rover, arena, f"{run.plant.distance:.1f} m{fault}", run.plant.body.touches]


def hall(course: str, file: Path) -> Path:
    points = rig.scoring.read_path(rig.course(course))
    (left, low), (right, high) = points.min(0) - HALL_MARGIN, points.max(0) + HALL_MARGIN
    corners = [(left, low), (right, low), (right, high), (left, high), (left, low)]
    file.write_text("".join(f"{a},{b},{c},{d};\n" for (a, b), (c, d) in pairwise(corners)))
    return file


def follow(robot: Path, lidar: str, rover: str) -> list[object]:
    cells = []
    for course in COURSES:
        walls = hall(course, robot.parent / f"{course}.txt")
        run = drive(robot, lidar, rover, path=rig.course(course), arena=walls, duration=200)
        ended = "" if run.outcome.success else f" ({run.outcome.message})"
        cells.append(f"{1e3 * rig.score(run)['cross_track_mean']:.1f} mm{ended}")
    return [lidar, rover, *cells]


def live(folder: Path, lidar: str, busy: int) -> list[object]:
    """The `busy` processes start once it is calibrated."""
    name, fields = LIDARS[lidar]
    flags = {"lidar": name, "lidar-fields": json.dumps(fields)}
    owner = rig.owner_file(name)
    robot = folder / "live.yaml"
    robot.unlink(missing_ok=True)
    rig.live(owner, "mode:=calibrate", f"out:={robot}", arena=rig.course("corners7"), **flags)
    hogs = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(busy)]
    try:
        rooms = flags | {"arena": rig.course("two_rooms"), "rest": 10}
        covered = rig.live(robot, "mode:=cover", seconds=900, **rooms)
        explored = rig.live(owner, "mode:=explore", **rooms)
        path = rig.course("octagon")
        walls = hall("octagon", folder / "hall.txt")
        followed = rig.live(robot, f"path:={path}", path=path, arena=walls, **flags)
    finally:
        for hog in hogs:
            hog.kill()
            hog.wait()
    return [
        lidar,
        ", ".join(calibration_errors(robot, lidar, "default")[-3:]),
        f"{100 * covered['whole_floor']:.1f} %",
        f"{covered['whole_path_ratio']:.2f}",
        f"{1e3 * covered['pose_error_p95']:.0f} mm",
        f"{explored['distance']:.1f} m",
        f"{1e3 * followed['cross_track_mean']:.1f} mm",
        sum(run["touches"] for run in (covered, explored, followed)),
    ]


def main(folder: Path, words: list[str]) -> None:
    lidars = [name for name in LIDARS if name in words or (name in VARIED and "varied" in words)]
    if "live" in words or "starved" in words:
        busy = OVERSUBSCRIBED * (os.cpu_count() or 1) if "starved" in words else 0
        figures = ("Whole floor", "Path ratio", "Pose error", "Explored", "Octagon", "Touches")
        rows = (live(folder, lidar, busy) for lidar in lidars or REAL)
        table(("Lidar", "Lag, place, yaw", *figures), rows)
        return
    pairs = [(lidar, rover) for lidar in lidars or REAL for rover in rovers(words)]
    every_table = {"calibrate", "cover", "explore", "follow"}
    wanted = every_table & set(words) or every_table
    if "explore" in wanted:
        rows = in_parallel(explore, [(*pair, arena) for pair in pairs for arena in ARENAS])
        table(("Lidar", "Rover", "Arena", "Distance", "Touches"), rows)
    if wanted == {"explore"}:
        return
    robots = in_parallel(calibrate, [(folder, *pair) for pair in pairs])
    cases = [(robot, *pair) for robot, pair in zip(robots, pairs, strict=True)]
    rows = [calibration_errors(*case) for case in cases]
    table(("Lidar", "Rover", "Sweep", "Lag", "Place", "Yaw"), rows)
    if "follow" in wanted:
        table(("Lidar", "Rover", *COURSES), in_parallel(follow, cases))
    if "cover" in wanted:
        rows = in_parallel(cover, [(*case, arena) for case in cases for arena in ARENAS])
        figures = ("Whole floor", "Path ratio", "Touches", "Pose error", "Time")
        table(("Lidar", "Rover", "Arena", *figures), rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), sys.argv[1:])
