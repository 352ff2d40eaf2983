"""100 generated arenas with walkers, doors and low things, under a real lidar, slip and noise.

Arguments pick seeds, and jobs (cover, goals, explore). `bare` leaves the rooms empty.
"""

import sys
from dataclasses import replace

import numpy as np
from scipy import ndimage

from benchmarks.common import in_parallel, table
from ugv.config.room import Door, Person, Room
from ugv.config.scenario import Scenario
from ugv.core.arena import Arena
from ugv.core.geometry import Points, Pose
from ugv.core.grid import GridMap
from ugv.core.mission_state import Course
from ugv.core.outcomes import Result
from ugv.mission import requests
from ugv.planning.nearest import distance_to
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario
from ugv.run.summary import summarise
from ugv.sim.lidars import MODELS

CUT_OFF = 2500  # simulated seconds, after which a run has failed to end
GOALS = 3  # in each arena, one after another
GOAL_CUT_OFF = 400  # s
WALL_MARGIN = 0.05  # m beyond the turning circle, that a goal has
FALSE_ARRIVAL = 0.1  # m from a goal that was reported as reached
CELL = 0.025  # m
LOW_SIDES = (0.2, 0.6)  # m
LONGEST_SHUT = 40  # s
LEG_WALLS = 16  # that make up one person
JOBS = ("cover", "goals", "explore")


def _ring(corners: Points) -> Points:
    return np.column_stack([corners, np.roll(corners, -1)])


def arena(random: np.random.Generator) -> tuple[Arena, Points | None]:
    """A star-shaped room with acute corners, thin posts, and a wall across it; and its doorway."""
    count = random.integers(6, 12)
    bearings = (np.arange(count) + random.uniform(-0.35, 0.35, count)) * 2 * np.pi / count
    corners = random.uniform(1.3, 3.6, count) * np.exp(1j * bearings)
    walls = [_ring(corners)]
    for _ in range(random.integers(0, 5)):
        place = random.uniform(0.7, 2.2) * np.exp(1j * random.uniform(0, 2 * np.pi))
        walls.append(
            _ring(place + random.uniform(0.012, 0.06) * 1j ** (np.arange(4) + random.random()))
        )
    first = random.integers(count)
    start, end = corners[first], corners[(first + random.integers(2, count // 2 + 1)) % count]
    way, door = (end - start) / abs(end - start), start + random.uniform(0.35, 0.65) * (end - start)
    posts = door + random.uniform(0.2, 0.55) * np.array([-way, way])
    partition = Arena(np.array([[start, posts[0]], [posts[1], end]]))
    if partition.distance(0j) <= 0.4:
        return Arena(np.concatenate(walls)), None
    return Arena(np.concatenate([*walls, partition.walls])), posts


def open_floor(walls: Points, clearance: float) -> Points:
    """The places with this clearance that are joined to the origin."""
    grid = GridMap(np.zeros((1, 1), np.int8), CELL, Pose()).window(walls.ravel(), 1.0)
    grid.cells[:] = 0
    grid.mark(Arena(walls).dotted(CELL / 2))
    regions, _ = ndimage.label(distance_to(grid.cells > 0, CELL) > clearance)
    own = regions[grid.indices(np.zeros(1, complex))][0]
    return grid.centres(*((regions == own) & (regions > 0)).nonzero())


def room(random: np.random.Generator, place: Arena, posts: Points | None) -> Room:
    """One or two walkers, up to two low boxes, and a door that shuts twice."""
    floor = open_floor(place.walls, 0.25)
    away = floor[np.abs(floor) > 0.9]
    if not len(away):
        return Room()
    people = []
    for _ in range(random.integers(1, 3)):
        route = [random.choice(away)]
        for stop in random.choice(floor, 20):
            line = np.linspace(route[-1], stop, 40)
            if len(route) < 3 and min(map(place.distance, line)) > 0.18:
                route.append(stop)
        route += route[:1] * (len(route) == 1)
        pace = {"speed": random.uniform(0.4, 1.1), "pause": random.uniform(2, 15)}
        people.append(Person(route=tuple(np.array(route).view(float)), **pace))
    low = [np.zeros((0, 2), complex)]
    for middle in random.choice(away, random.integers(0, 3)):
        x, y = random.uniform(*LOW_SIDES, 2) / 2
        corners = np.array([x + 1j * y, -x + 1j * y, -x - 1j * y, x - 1j * y])
        low.append(_ring(middle + corners * np.exp(1j * random.uniform(0, np.pi))))
    doors = []
    if posts is not None:
        shut = random.uniform(10, LONGEST_SHUT, 2)
        first = random.choice([0.0, random.uniform(5, 40)])
        second = first + shut[0] + random.uniform(30, 80)
        spans = (first, first + shut[0], second, second + shut[1])
        doors.append(Door(wall=tuple(posts.view(float)), closed=spans))
    return Room(people=tuple(people), doors=tuple(doors), low=np.concatenate(low))


def scenario(seed: int, mode: str, bare: bool = False) -> Scenario:
    random = np.random.default_rng(seed)
    slip, start = random.uniform(0, 0.2, 2).tolist(), (0, 0, random.uniform(-3, 3))
    arguments = {"mode": mode, "seed": seed, "slip": slip, "start": start}
    plain = load_scenario(arguments | {"duration": 120 if mode == "explore" else CUT_OFF})
    flaws = replace(
        plain.plant,
        range_noise=random.uniform(0.003, 0.02),
        gyro_noise=random.uniform(0.001, 0.01),
        gyro_bias=random.normal(0, 0.01),
        track_factor=random.uniform(1.2, 1.8),
        icr_offset=random.uniform(-0.02, 0.02),
    )
    place, posts = arena(random)
    if bare:
        return replace(plain, plant=flaws, arena=place)
    flaws = replace(flaws, lidar=list(MODELS)[seed % len(MODELS)])
    return replace(plain, plant=flaws, arena=place, room=room(random, place, posts))


def run(seed: int, mode: str, bare: bool = False) -> dict:
    return summarise(Lockstep(scenario(seed, mode, bare)).run()) | {"seed": seed}


def goals(seed: int, bare: bool = False) -> list[dict]:
    """Each is somewhere that the robot has room to get to and turn in, once the door is open."""
    given = scenario(seed, "follow", bare)
    solid = np.concatenate([given.arena.walls, given.room.low])
    floor = open_floor(solid, given.robot.footprint.radius + WALL_MARGIN)
    drive = Lockstep(given)
    navigator = drive.parts["navigator"]
    patience = given.robot.pursuit.patience
    legs = len(drive.plant.room_state.room.people) * LEG_WALLS
    results = []
    for goal in np.random.default_rng(seed).choice(floor, GOALS):
        drive.bus.publish(requests.GOAL, Course(np.array([goal])))
        end = drive.plant.time + GOAL_CUT_OFF
        drive.step()
        while navigator.outcome is None and drive.plant.time < end:
            drive.step()
        outcome = navigator.outcome
        scenes = [walls for t, walls in drive.record.scenes if t > drive.plant.time - patience + 1]
        results.append(
            {
                "seed": seed,
                "goal": complex(np.round(goal, 2)),
                "outcome": outcome.message if outcome else "not finished after the cut-off",
                "reached": outcome is not None and outcome.result is Result.REACHED,
                "shut_out": all(len(walls) > legs for walls in scenes),
                "error": round(abs(drive.plant.body.pose.point - goal), 3),
                "touches": drive.plant.body.touches,
                "seconds": round(drive.plant.time),
            }
        )
    return results


def misreport(result: dict) -> float:
    """In points."""
    return 100 * abs(result.get("reported_coverage", 0.0) - result["coverage"])


def has_ended(result: dict) -> bool:
    return not result["outcome"].startswith("not finished after")


def _tell(odd: list[dict], *names: str) -> None:
    for result in odd:
        print(
            *(f"{name} {result.get(name)}" for name in ("seed", *names)), sep=", ", file=sys.stderr
        )


def cover_table(seeds: list[int], bare: bool) -> None:
    runs = in_parallel(run, [(seed, "cover", bare) for seed in seeds])
    odd = [r for r in runs if not r["success"] or misreport(r) > 3 or r["coverage"] < 0.9]
    _tell(odd, "coverage", "reported_coverage", "seconds", "outcome")
    shares = [100 * r["coverage"] for r in runs]
    errors = [misreport(r) for r in runs]
    row = {
        "Touches": sum(r["touches"] for r in runs),
        "Unended": sum(not has_ended(r) for r in runs),
        "Reported unfinished": sum(not r["success"] for r in runs),
        "Coverage": f"{np.mean(shares):.1f} % (least {min(shares):.1f} %)",
        "Report off by": f"{np.mean(errors):.1f} points (most {max(errors):.1f})",
        "Over 3 points": sum(error > 3 for error in errors),
        "Path ratio": f"{np.median([r['path_ratio'] for r in runs]):.2f}",
    }
    table(list(row), [list(row.values())])


def goals_table(seeds: list[int], bare: bool) -> None:
    arenas = in_parallel(goals, [(seed, bare) for seed in seeds])
    runs = [result for results in arenas for result in results]
    reached = [r for r in runs if r["reached"]]
    odd = [r for r in runs if not r["reached"] or r["error"] > FALSE_ARRIVAL or r["touches"]]
    _tell(odd, "goal", "error", "touches", "seconds", "outcome")
    row = {
        "Goals": len(runs),
        "Reached": len(reached),
        "Given up at a shut door": sum(r["shut_out"] and not r["reached"] for r in runs),
        "Falsely reported": sum(r["error"] > FALSE_ARRIVAL for r in reached),
        "Worst arrival": f"{1e3 * max(r['error'] for r in reached):.0f} mm",
        "Unended": sum(not has_ended(r) for r in runs),
        "Touches": sum(results[-1]["touches"] for results in arenas),
    }
    table(list(row), [list(row.values())])


def explore_table(seeds: list[int], bare: bool) -> None:
    runs = in_parallel(run, [(seed, "explore", bare) for seed in seeds])
    _tell([r for r in runs if not r["success"]], "outcome")
    row = {
        "Touches": sum(r["touches"] for r in runs),
        "Failed": sum(not r["success"] for r in runs),
        "Longest standstill": f"{max(r['longest_standstill'] for r in runs):.1f} s",
    }
    table(list(row), [list(row.values())])


if __name__ == "__main__":
    words = sys.argv[1:]
    chosen = [int(word) for word in words if word.isdigit()] or list(range(100))
    for job, tabulate in zip(JOBS, (cover_table, goals_table, explore_table), strict=True):
        if job in words or not set(JOBS) & set(words):
            tabulate(chosen, "bare" in words)
