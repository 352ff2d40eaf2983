"""The charger, the battery and areas, in the rig's two_rooms with real lidars, on five rovers.

Each rover maps the place from its charger first. Arguments pick `returns`, `battery` or `area`, a
first seed, and rovers; the default is all three, stepped. `live` runs the real node graph instead.
"""

import json
import math
import sys
import tempfile
from itertools import cycle
from pathlib import Path

import numpy as np
import shapely
import yaml

from benchmarks import lidars, rig
from benchmarks.common import in_parallel, table
from ugv.core.outcomes import Result
from ugv.files.arenas import read_arena
from ugv.run.lockstep import Lockstep

ARENA = rig.course("two_rooms")
AREAS = rig.RIG / "areas" / "two_rooms.geojson"
ON_CHARGER = "-1.712,0,3.1416"
LIDAR_OF = dict(zip(rig.ROVERS, cycle(lidars.REAL)))
RETURNS = 20  # for each rover; in every second one the charger has been shifted
SHIFT = 0.05  # m
LONGEST = 2400  # s


def prepare(folder: Path, rover: str) -> tuple[Path, str]:
    """A calibrated robot file with a battery, beside the map that the robot has made."""
    robot = lidars.calibrate(folder, LIDAR_OF[rover], rover)
    document = yaml.safe_load(robot.read_text())
    keys = document["/**"]["ros__parameters"]
    keys["sensors"]["battery"] = True
    keys["battery"] = {"empty_voltage": 10.3, "full_voltage": 12.6}
    robot.write_text(yaml.safe_dump(document))
    run = set_up(robot, rover, mode="map", out=robot.with_name("home.yaml")).run()
    assert run.outcome.success, run.outcome.message
    return robot, rover


def set_up(
    robot: Path, rover: str, shift: complex = 0j, fields: dict | None = None, **arguments: object
) -> Lockstep:
    room = rig.room("dock")
    room.docks[0][:2] = room.docks[0][0] + shift.real, room.docks[0][1] + shift.imag
    lidar = rig.lidar_model(LIDAR_OF[rover])
    arguments = {"arena": ARENA, "start": ON_CHARGER, "duration": LONGEST} | arguments
    return rig.stepped(
        robot, rig.ROVERS[rover] | (fields or {}), lidar=lidar, room=room, **arguments
    )


def saved_map(robot: Path, folder: str) -> Path:
    """A copy of the map and its charger, so that no run learns from another."""
    for file in robot.parent.glob("home.*"):
        Path(folder, file.name).write_bytes(file.read_bytes())
    return Path(folder, "home.yaml")


def one_return(robot: Path, rover: str, seed: int) -> dict:
    random, arena = np.random.default_rng(seed), read_arena(ARENA)
    place = 3.3 - 0.5j  # inside the pillar
    while arena.distance(place) < 0.45 or abs(place - (3.3 - 0.5j)) < 0.5:
        place = complex(random.uniform(-1.3, 5), random.uniform(-2, 2))
    # The charger stands against the wall, so it can move along that or away from it.
    shift = SHIFT * np.exp(1j * random.uniform(-math.pi / 2, math.pi / 2)) * (seed % 2)
    start = f"{place.real},{place.imag},{random.uniform(-math.pi, math.pi)}"
    with tempfile.TemporaryDirectory() as folder:
        arguments = {"mode": "dock", "map": saved_map(robot, folder), "start": start, "seed": seed}
        run = set_up(robot, rover, complex(shift), **arguments).run()
    world, says_docked = run.plant.world, run.outcome.result is Result.DOCKED
    row = {"charging": world.charging, "touches": world.touches, "seconds": round(run.plant.time)}
    row["false"] = says_docked and not world.charging
    print(
        json.dumps({"rover": rover, "seed": seed, **row, "said": run.outcome.message}),
        file=sys.stderr,
    )
    return row


def returns(homes: list[tuple[Path, str]], first_seed: int) -> None:
    cases = [
        (*home, first_seed + RETURNS * i + k)
        for i, home in enumerate(homes)
        for k in range(RETURNS)
    ]
    rows = in_parallel(one_return, cases)
    clean = sum(row["charging"] and not row["touches"] for row in rows)
    totals = [sum(row[name] for row in rows) for name in ("touches", "false")]
    header = ("Returns", "Charging, with no touch", "Touches", "Said docked, and was not")
    table(header, [[len(rows), clean, *totals]])


def cover(robot: Path, rover: str, fields: dict, **arguments: object) -> Lockstep:
    with tempfile.TemporaryDirectory() as folder:
        run = set_up(
            robot, rover, 0j, fields, mode="cover", map=saved_map(robot, folder), **arguments
        )
        return run.run()


def battery(robot: Path, rover: str, seed: int) -> list[object]:
    full = cover(robot, rover, {}, seed=seed)
    short = cover(robot, rover, {"run_seconds": full.plant.time / 3}, seed=seed)
    floors = (f"{100 * rig.score(run)['whole_floor']:.1f} %" for run in (full, short))
    world, said = short.plant.world, short.outcome.message.partition(" of the floor")[0]
    least = f"{100 * world.least_charge:.0f} %"
    return [rover, LIDAR_OF[rover], *floors, least, world.charging, world.touches, said]


def area(robot: Path, rover: str, seed: int) -> list[object]:
    run = cover(robot, rover, {}, areas=AREAS, area="east", seed=seed)
    poses = np.column_stack([run.trace[name] for name in ("x", "y", "yaw")])
    shapes, world = rig.scoring.read_areas(AREAS), run.plant.world
    score = rig.scoring.areas(
        poses, run.trace["tool"] > 0, shapes, world.rover.length, world.rover.width
    )
    corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    hull = (corners.real * world.rover.length + 1j * corners.imag * world.rover.width) / 2
    hulls = (poses[:, :2] @ [1, 1j])[:, None] + hull * np.exp(1j * poses[:, 2:])
    outlines = shapely.polygons(np.stack([hulls.real, hulls.imag], axis=-1))
    gap = shapely.distance(outlines, shapes["keepout"]).min()
    figures = f"{score['area_coverage']:.3f}", f"{score['tool_strayed']:.3f} m", f"{gap:.3f} m"
    said = run.outcome.message.partition(" of the floor")[0]
    return [rover, LIDAR_OF[rover], *figures, world.charging, world.touches, said]


def live(robot: Path, rover: str) -> None:
    """`area:=east` from the charger, on a battery that needs charging once."""
    flags = {"arena": ARENA, "room": rig.room_file("dock"), "start": ON_CHARGER, "areas": AREAS}
    flags |= {"lidar": LIDAR_OF[rover], "sensors": "imu,lidar,battery", "seconds": 420, "rest": 25}
    arguments = f"map:={robot.with_name('home.yaml')}", f"areas:={AREAS}", "area:=east"
    fields = {"run_seconds": 260, "charge_seconds": 20}
    score = rig.live(robot, *arguments, f"record:={robot.parent / 'runs'}", rover=fields, **flags)
    print(score.pop("log"), json.dumps(score), sep="\n")


def main(folder: Path, words: list[str]) -> None:
    seed = next((int(word) for word in words if word.isdigit()), 0)
    homes = in_parallel(prepare, [(folder, rover) for rover in lidars.rovers(words)])
    if "live" in words:
        live(*homes[0])
        return
    chosen = {"returns", "battery", "area"} & set(words) or {"returns", "battery", "area"}
    cases, ends = [(*home, seed) for home in homes], ("Ends charging", "Touches", "It reported")
    if "returns" in chosen:
        returns(homes, seed)
    if "battery" in chosen:
        header = ("Rover", "Lidar", "On a full battery", "On a third", "Least charge", *ends)
        table(header, in_parallel(battery, cases))
    if "area" in chosen:
        header = ("Rover", "Lidar", "Area covered", "Tool strayed", "From the keep-out", *ends)
        table(header, in_parallel(area, cases))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), sys.argv[1:])
