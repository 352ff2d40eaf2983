"""Explore and cover in 100 generated arenas, under varied slip and noise. Or name the seeds."""

import sys
from dataclasses import replace

import numpy as np

from benchmarks.common import in_parallel, table
from ugv.arena import Arena
from ugv.files.scenarios import load_scenario
from ugv.geometry import Points
from ugv.scenario import Scenario
from ugv.sim.lockstep import Lockstep
from ugv.sim.summary import summarise

CUT_OFF = 2500  # simulated seconds, after which a run has failed to end


def _ring(corners: Points) -> Points:
    return np.column_stack([corners, np.roll(corners, -1)])


def arena(random: np.random.Generator) -> Arena:
    """A star-shaped room with acute corners, thin posts, and a wall across it with a doorway."""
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
    half = random.uniform(0.2, 0.55)
    partition = Arena(np.array([[start, door - half * way], [door + half * way, end]]))
    if partition.distance(0j) > 0.4:
        walls.append(partition.walls)
    return Arena(np.concatenate(walls))


def scenario(seed: int, mode: str) -> Scenario:
    random = np.random.default_rng(seed)
    slip, start = random.uniform(0, 0.2, 2).tolist(), (0, 0, random.uniform(-3, 3))
    arguments = {"mode": mode, "seed": seed, "slip": slip, "start": start}
    plain = load_scenario(arguments | {"duration": CUT_OFF if mode == "cover" else 120})
    flaws = replace(
        plain.departures,
        range_noise=random.uniform(0.003, 0.02),
        gyro_noise=random.uniform(0.001, 0.01),
        gyro_bias=random.normal(0, 0.01),
        track_factor=random.uniform(1.2, 1.8),
        icr_offset=random.uniform(-0.02, 0.02),
    )
    return replace(plain, departures=flaws, arena=arena(random))


def run(seed: int, mode: str) -> dict:
    return summarise(Lockstep(scenario(seed, mode)).run()) | {"seed": seed}


if __name__ == "__main__":
    seeds, rows = [int(seed) for seed in sys.argv[1:]] or range(100), []
    for mode in ("explore", "cover"):
        runs = in_parallel(run, [(seed, mode) for seed in seeds])
        for odd in (
            r
            for r in runs
            if not r["success"] or r.get("coverage", 1) < 0.95 or r["longest_standstill"] > 10
        ):
            print(odd, file=sys.stderr)
        shares = [100 * r["coverage"] for r in runs if "coverage" in r]
        coverage = f"{np.mean(shares):.1f} % (least {min(shares):.1f} %)" if shares else ""
        counts = sum(r["touches"] for r in runs), sum(not r["success"] for r in runs)
        rows.append(
            (mode, *counts, f"{max(r['longest_standstill'] for r in runs):.1f} s", coverage)
        )
    table(("Mode", "Touches", "Failed or unended", "Longest standstill", "Mean coverage"), rows)
