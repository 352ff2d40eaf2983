"""The BARN Challenge on the rig, stepped: a calibrated Jackal crosses a field of posts with no map.

    python -m benchmarks.barn [live] [WORLD...]

The default is all 50 public worlds. It prints a JSON line a world, and then the totals.
`live` runs the real node graph instead, with the stepped calibration.
"""

import json
import sys
import tempfile
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks import rig
from benchmarks.common import in_parallel, table

import barn  # isort: skip  (benchmarks.rig puts it on the path)

LIDAR = rig.lidar_model("ust10")
HALL = "-4,-4,4,-4;\n4,-4,4,4;\n4,4,-4,4;\n-4,4,-4,-4;\n"  # to calibrate in


def calibrated(folder: Path) -> Path:
    out, hall = folder / "calibrated.yaml", folder / "hall.txt"
    hall.write_text(HALL)
    jackal = rig.RIG / "robots/jackal.yaml"
    run = rig.stepped(jackal, barn.JACKAL, lidar=LIDAR, mode="calibrate", out=out, arena=hall).run()
    assert run.outcome.success, run.outcome.message
    return out


def trial(robot: Path, world: int, field: barn.Field) -> dict[str, Any]:
    """The posts are the rig's alone, so the arena is only walls beyond the lidar's range."""
    arena = robot.with_name(f"{world}.txt")
    arena.write_text("-60,-60,60,-60;\n60,-60,60,60;\n60,60,-60,60;\n-60,60,-60,-60;\n")
    arguments = {"goal": f"{barn.GOAL},0", "arena": arena, "duration": barn.TIME_LIMIT}
    room = rig.Room(posts=field.posts)
    run = rig.stepped(robot, barn.JACKAL, lidar=LIDAR, room=room, **arguments).run()
    trace = run.trace
    score = barn.score(field, trace["t"], trace["x"] + 1j * trace["y"], run.plant.body.touches)
    result = {"world": world, **score, "outcome": run.outcome.message}
    print(json.dumps(result), flush=True)
    return result | {"denied": score["success"] and not run.outcome.success}


def main(folder: Path, words: list[str]) -> None:
    fields, robot = barn.read_worlds(), calibrated(folder)
    worlds = [int(word) for word in words if word != "live"]
    if "live" in words:
        stack = [sys.executable, "-m", "ugv", "launch", "robot", "driver:=none", "rviz:=false"]
        for world in worlds or fields:
            score = barn.live(fields[world], [*stack, f"robot:={robot}", f"goal:={barn.GOAL},0"])
            print(json.dumps({"world": world, **score}), flush=True)
        return
    results = in_parallel(trial, [(robot, world, fields[world]) for world in worlds or fields])
    totals = [sum(each[name] for each in results) for name in ("success", "touches", "denied")]
    header = ["Worlds", "Score", "Crossed", "Touches", "Arrivals called a failure"]
    table(header, [[len(results), f"{fmean(each['score'] for each in results):.3f}", *totals]])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), sys.argv[1:])
