"""Covering on the rig's physics, and on real maps in `ugv sim`, scored by the rig's own rules."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import places, rig
from benchmarks.common import in_parallel, table
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario

HOMES = ("lse_arena", "tb3_sandbox", "mogi_home", "aws_small_house")
PLACES = {name: places.PLACES[name] for name in HOMES} | {
    "tme290_4x4_wall": ("../arenas/tme290_4x4_wall.txt", "0,-1,0")
}
HEADER = ("Whole floor", "Path ratio", "Touches", "Pose error", "Time")


def figures(run: Lockstep) -> list[object]:
    trace, walls = run.trace, run.scenario.arena.walls.view(float).reshape(-1, 4)
    poses = np.column_stack([trace["x"], trace["y"]])
    score = rig.scoring.coverage(
        poses, walls, run.scenario.robot.base.length, run.scenario.robot.base.width
    )
    error = np.hypot(trace["map_x"] - trace["x"], trace["map_y"] - trace["y"]).max()
    ended = f"{run.plant.time:.0f} s" + ("" if run.outcome.success else f" ({run.outcome.message})")
    shares = f"{100 * score['whole_floor']:.1f} %", f"{score['whole_path_ratio']:.2f}"
    return [*shares, run.plant.body.touches, f"{1e3 * error:.0f} mm", ended]


def on_rig(rover: str, arena: str) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        robot = rig.calibrated(rig.ROVERS[rover], Path(folder))
        run = rig.stepped(
            robot, rig.ROVERS[rover], mode="cover", arena=rig.course(arena), duration=1500
        )
        return [rover, arena, *figures(run.run())]


def in_sim(place: str) -> list[object]:
    file, start = PLACES[place]
    run = Lockstep(load_scenario({"mode": "cover", "arena": places.MAPS / file, "start": start}))
    began = time.process_time()
    pace = run.run().plant.time / (time.process_time() - began)
    return [place, *figures(run), f"{pace:.0f}×"]


if __name__ == "__main__":
    if "sim" not in sys.argv:
        arenas = ("corners4", "corners5", "corners7", "two_rooms")
        table(
            ("Rover", "Arena", *HEADER),
            in_parallel(on_rig, [(r, a) for r in rig.ROVERS for a in arenas]),
        )
    if "rig" not in sys.argv:
        table(("Place", *HEADER, "Real time"), in_parallel(in_sim, [(place,) for place in PLACES]))
