"""Covering the rig's lived-in rooms with a real lidar, calibrated.

Arguments pick lidars, rooms and rovers; the default is a1 and lds02, in all six rooms, stepped on
five rovers.
`live` runs the real node graph on the default rover instead.
"""

import sys
import tempfile
from pathlib import Path

import yaml

from benchmarks import lidars, rig
from benchmarks.common import in_parallel, table
from ugv.run.lockstep import Lockstep

ARENAS = {"people": "two_rooms", "door": "two_rooms", "rugs": "corners7", "unseen": "corners7"}
ARENAS |= {"stairs": "two_rooms", "mirror": "two_rooms"}
HEADER = (
    "Whole floor",
    "Path ratio",
    "Touches",
    "Falls",
    "Bumps",
    "Pushing",
    "Time",
    "It reported",
)
LONGEST = 900  # s


def fitted_for(room: str, robot: Path) -> Path:
    """Only by stairs does it have cliff sensors, since they cost speed."""
    if room != "stairs":
        return robot
    document = yaml.safe_load(robot.read_text())
    document["/**"]["ros__parameters"]["sensors"]["cliff"] = True
    (with_cliff := robot.with_name("cliff.yaml")).write_text(yaml.safe_dump(document))
    return with_cliff


def drive(robot: Path, lidar: str, rover: str, room: str) -> Lockstep:
    arguments = {"mode": "cover", "arena": rig.course(ARENAS[room]), "duration": LONGEST}
    return lidars.drive(robot, lidar, rover, room=rig.room(room), **arguments)


def cells(score: dict, outcome: str) -> list[object]:
    return [
        f"{100 * score['whole_floor']:.1f} %",
        f"{score['whole_path_ratio']:.2f}",
        score["touches"],
        score.get("falls", 0),
        score.get("bumps", 0),
        f"{score.get('pushing', 0):.1f} s",
        f"{score['seconds']:.0f} s",
        outcome.partition(" of the floor")[0],
    ]


def stepped(robot: Path, lidar: str, rover: str, room: str) -> list[object]:
    run = drive(robot, lidar, rover, room)
    world = run.plant.world
    score = rig.score(run) | {"falls": world.falls, "bumps": world.bumps, "pushing": world.pushing}
    return [room, lidar, rover, *cells(score, run.outcome.message)]


def live(robot: Path, lidar: str, room: str) -> list[object]:
    flags = {
        "arena": rig.course(ARENAS[room]),
        "room": rig.room_file(room),
        "sensors": "imu,lidar,cliff",
    }
    score = rig.live(robot, "mode:=cover", lidar=lidar, seconds=LONGEST, rest=40, **flags)
    said = [line for line in score["log"].splitlines() if "of the floor that it fits over" in line]
    outcome = said[-1].split(": ", 1)[1] if said else "nothing"
    return [room, lidar, "default", *cells(score, outcome)]


def main(folder: Path, words: list[str]) -> None:
    names = [name for name in lidars.REAL if name in words] or ["a1", "lds02"]
    rooms = [name for name in ARENAS if name in words] or list(ARENAS)
    rovers = ["default"] if "live" in words else lidars.rovers(words)
    pairs = [(lidar, rover) for lidar in names for rover in rovers]
    robots = in_parallel(lidars.calibrate, [(folder, *pair) for pair in pairs])
    cases = [
        (fitted_for(room, robot), *pair, room)
        for room in rooms
        for robot, pair in zip(robots, pairs, strict=True)
    ]
    if "live" in words:
        rows = (live(robot, lidar, room) for robot, lidar, _, room in cases)
    else:
        rows = in_parallel(stepped, cases)
    table(("Room", "Lidar", "Rover", *HEADER), rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), sys.argv[1:])
