"""Mapping a place, finding the robot in a saved map, and after a lift; and an hour in one room.

Arguments pick the tables: map, find, lift or hour. The rig is stepped and calibrated.
"""

import copy
import math
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import ndimage

from benchmarks import lidars, rig
from benchmarks.common import SHARED, in_parallel, table
from ugv.config.placement import floor_plan
from ugv.core import topics
from ugv.core.geometry import Points, Pose
from ugv.core.grid import FREE
from ugv.core.ports import Part
from ugv.files.maps import read_map
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario

MAPS = SHARED / "data/places/maps"
PLACES = {
    "lse_arena": ("lse_arena/lse_arena.yaml", "1.42,0.92,0"),
    "tb3_sandbox": ("tb3_sandbox/tb3_sandbox.yaml", "-1.92,-0.42,0"),
    "mogi_home": ("mogi_home/my_map.yaml", "0.24,0.12,0"),
    "aws_small_house": ("aws_small_house/map.yaml", "4.68,-1.97,0"),
    "nobleo_basement": ("nobleo_basement/basement.yaml", "-5.0,7.75,0"),
    "depot": ("depot/depot.yaml", "4.62,7.72,0"),
    "columbia": ("columbia/columbia.yaml", "5.52,8.1,0"),
    "playground": ("playground/playground.yaml", "5.88,-5.22,0"),
    "stata_basement": ("stata_basement/stata_basement.yaml", "-20.12,-0.19,0"),
}
ROOMS = ("corners5", "corners7", "two_rooms")
STARTS = 100
FIND_TIME = 30.0  # s
RIGHT = 0.05  # m
WRONG = 0.3  # m


def start_run(place: str, lidar: str, robots: dict[str, Path], **arguments: object) -> Lockstep:
    """A real map is the `rover` preset's arena in `ugv sim`, and any other is the rig's."""
    if place in PLACES:
        file, start = PLACES[place]
        return Lockstep(load_scenario({"arena": MAPS / file, "start": start, **arguments}))
    model = rig.lidar_model(lidar)
    return rig.stepped(robots[lidar], {}, lidar=model, arena=rig.course(place), **arguments)


def floor(run: Lockstep) -> tuple[Points, Points]:
    """Where the robot can turn round, and the floor within its turning circle of there."""
    plan, room = floor_plan(run.scenario.arena), run.scenario.robot.turning_room
    clearance = ndimage.distance_transform_edt(np.pad(plan.cells == FREE, 1))[1:-1, 1:-1]
    regions, _ = ndimage.label((clearance - 1) * plan.resolution > room)
    roomy = regions == regions[plan.indices(np.array([run.scenario.start.point]))][0]
    near = ndimage.distance_transform_edt(~roomy) * plan.resolution < room - 0.05
    return plan.centres(*roomy.nonzero()), plan.centres(*near.nonzero())


def mapped(place: str, lidar: str, robots: dict[str, Path], folder: Path) -> list[object]:
    out = folder / f"{place} {lidar}.yaml"
    run = start_run(place, lidar, robots, mode="map", out=out, duration=3000).run()
    ended = f"{run.plant.time:.0f} s" + ("" if run.outcome.success else f" ({run.outcome.message})")
    run.stop()  # which saves an unfinished map
    saved = out if out.exists() else out.with_stem(f"{out.stem}_unfinished")
    grid, (_, points) = read_map(saved), floor(run)
    grid = grid.window(points, 0.1)
    share = (grid.cells[grid.indices(points)] == FREE).mean()
    home = abs(run.plant.body.pose.point - run.scenario.start.point)
    errors = f"{1e3 * lidars.pose_error(run):.0f} mm", f"{1e3 * home:.0f} mm"
    return [place, lidar, f"{100 * share:.1f} %", run.plant.body.touches, *errors, ended]


def poses_told(run: Lockstep) -> list[tuple[float, float, float]]:
    """A list that fills with the time, the error and the χ² of each message on `pose`."""
    told: list[tuple[float, float, float]] = []

    def on_pose(now: float, state: object) -> None:
        truth = run.plant.body.pose
        miss = np.array([*np.subtract(state.pose, truth)[:2], truth.relative(state.pose).yaw])
        if not getattr(getattr(run.plant, "world", None), "carried", None):
            square = miss @ np.linalg.solve(state.spread.pose, miss)
            told.append((now, math.hypot(*miss[:2]) + abs(miss[2]) * (abs(miss[2]) > 0.2), square))

    listener = Part()
    listener.listen(topics.POSE, on_pose)
    run.bus.restart("listener", listener)
    return told


def found(place: str, lidar: str, robots: dict[str, Path], folder: Path, seed: int) -> list[float]:
    """When it first gave a pose, its error a second later, its worst error, and the touches."""
    random = np.random.default_rng(seed)
    spot = random.choice(floor(start_run(place, lidar, robots))[0])
    start = Pose(spot.real, spot.imag, random.uniform(-math.pi, math.pi))
    saved = MAPS / PLACES[place][0] if place in PLACES else folder / f"{place} {lidar}.yaml"
    run = start_run(place, lidar, robots, map=saved, start=tuple(start), mode="explore", seed=seed)
    told = poses_told(run)
    while run.plant.time < (told[0][0] + 1 if told else FIND_TIME):
        run.step()
    times, errors, _ = np.array(told or [(math.inf, math.inf, 0)]).T
    return [times[0], errors[-1], errors.max() if told else 0.0, run.plant.body.touches]


def finding(name: str, cases: list[tuple]) -> list[object]:
    times, errors, worst, touches = np.array(in_parallel(found, cases)).T
    right = (times <= FIND_TIME) & (errors < RIGHT)
    seconds = f"{np.median(times):.1f} s, at most {times[np.isfinite(times)].max(initial=0):.1f} s"
    never = np.isinf(times).sum()
    return [
        name,
        f"{right.sum()} of {len(cases)}",
        never,
        (worst > WRONG).sum(),
        seconds,
        int(touches.sum()),
    ]


def lifted(robot: Path, lidar: str, rover: str) -> list[object]:
    room = rig.room("lifted")
    arguments = {"mode": "cover", "arena": rig.course("two_rooms"), "duration": 900}
    run = rig.stepped(
        robot, rig.ROVERS[rover], lidar=rig.lidar_model(lidar), room=room, **arguments
    )
    told = poses_told(run)
    run.run()
    times, errors, squares = np.array(told).T
    delays = []
    for down in run.plant.put_down:
        right = times[(times > down) & (errors < RIGHT)]
        delays.append(f"{right[0] - down:.1f} s" if len(right) else "never")
    score = rig.score(run)
    ended = "" if run.outcome.success else f" ({run.outcome.message})"
    shares = f"{100 * score['whole_floor']:.1f} %{ended}", f"{100 * (squares < 7.81).mean():.0f} %"
    return [
        lidar,
        rover,
        " and ".join(delays),
        int((errors > WRONG).sum()),
        score["touches"],
        *shares,
    ]


def hour() -> list[list[object]]:
    """The memory is what the mapper's own code holds."""
    run = Lockstep(load_scenario({"mode": "explore", "arena": "corners7"}))
    mapper, spent, rows = run.parts["mapper"], [], []
    take = mapper.take

    def timed(*arguments: object) -> None:
        began = time.process_time()
        take(*arguments)
        spent.append(time.process_time() - began)

    mapper.take = timed
    for minutes in (5, 15, 30, 60):
        while run.plant.time < 60 * minutes:
            run.step()
        tracemalloc.start()
        kept = copy.deepcopy((mapper.slam.keyframe_map, mapper.renderer))
        megabytes = tracemalloc.get_traced_memory()[0] / 1e6
        tracemalloc.stop()
        counts = len(kept[0].keyframes), len(kept[0].graph.edges)
        rows.append(
            [minutes, *counts, f"{megabytes:.1f} MB", f"{1e3 * np.mean(spent[-1500:]):.2f} ms"]
        )
    return rows


def main(folder: Path, words: list[str]) -> None:
    wanted = set(words) or {"map", "find", "lift", "hour"}
    if "hour" in wanted:
        table(("Minutes", "Keyframes", "Edges", "Memory", "A scan"), hour())
    if wanted == {"hour"}:
        return
    names = list(lidars.REAL)
    robots = dict(
        zip(
            names,
            in_parallel(lidars.calibrate, [(folder, n, "default") for n in names]),
            strict=True,
        )
    )
    rooms = [(room, lidar, robots, folder) for room in ROOMS for lidar in names]
    places = [(place, "a1", robots, folder) for place in PLACES]
    if wanted & {"map", "find"}:
        header = (
            "Place",
            "Lidar",
            "Floor found",
            "Touches",
            "Pose error",
            "From the start",
            "Time",
        )
        table(header, in_parallel(mapped, places[::-1] * ("map" in wanted) + rooms))
    if "find" in wanted:
        rows = [
            finding(name, [(*cases[seed % len(cases)], seed) for seed in range(STARTS)])
            for name, cases in (("The rig, in its own maps", rooms), ("Real maps", places))
        ]
        table(("Where", "Right", "Not found", "Wrong", "Time to find", "Touches"), rows)
    if "lift" in wanted:
        cases = [(robots[lidar], lidar, "default") for lidar in names]
        header = (
            "Lidar",
            "Rover",
            "Right again after",
            "Wrong poses",
            "Touches",
            "Whole floor",
            "In 95 % ellipsoid",
        )
        table(header, in_parallel(lifted, cases))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), sys.argv[1:])
