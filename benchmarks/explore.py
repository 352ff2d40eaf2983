"""Each preset robot explores each preset arena for ten simulated minutes, on ten seeds."""

from itertools import product

from benchmarks.common import in_parallel, table
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario
from ugv.run.summary import summarise


def explore(robot: str, arena: str, seed: int) -> dict:
    arguments = {"robot": robot, "arena": arena, "seed": seed, "duration": 600}
    return summarise(Lockstep(load_scenario(arguments)).run())


if __name__ == "__main__":
    rows = []
    for robot, arena in product(("rover", "kiwi"), ("corners4", "corners5", "corners7")):
        runs = in_parallel(explore, [(robot, arena, seed) for seed in range(10)])
        touches = sum(run["touches"] for run in runs)
        standstill = max(run["longest_standstill"] for run in runs)
        distance = min(run["distance"] for run in runs)
        rows.append((robot, arena, touches, f"{standstill:.1f} s", f"{distance:.0f} m"))
    table(("Robot", "Arena", "Touches", "Longest standstill", "Least distance"), rows)
