"""How long the navigator takes to plan on a floor of 1,000 m², all of which is in its map.

A run always makes the same plans, so each is timed as the best of a few runs, in processor time.
"""

import subprocess
import sys
import time
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks.common import table
from ugv.core.arena import Arena
from ugv.core.geometry import Pose
from ugv.core.grid import FREE, OCCUPIED, GridMap
from ugv.mission.navigation import Navigation
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario

CELL = 0.05  # m
ROOM = 100  # cells each way
ROWS, COLUMNS = 5, 8  # of rooms
DOOR = 18  # cells
CORNER = Pose(-2.5, -2.5)  # so that the robot starts in the middle of a room
DURATION = 60  # s
REPEATS = 3


def office() -> GridMap:
    """Rooms with a door in each wall, and a desk in each."""
    random = np.random.default_rng(0)
    cells = np.full((ROWS * ROOM + 1, COLUMNS * ROOM + 1), FREE, np.int8)
    cells[::ROOM] = cells[:, ::ROOM] = OCCUPIED
    for corner in ROOM * np.argwhere(np.ones((ROWS, COLUMNS))):
        row, column = corner
        up, along = corner + random.integers(5, ROOM - DOOR - 5, 2)
        cells[up : up + DOOR, column] = FREE if column else OCCUPIED
        cells[row, along : along + DOOR] = FREE if row else OCCUPIED
        up, along = corner + random.integers(60, 70, 2)
        cells[up : up + 14, along : along + 20] = OCCUPIED
    return GridMap(cells, CELL, CORNER)


def plans(done: float = 0.0, **arguments: str) -> list[float]:
    """The seconds that each plan took. `done` is the share that has been covered, from far off."""
    grid = office()
    size = complex(COLUMNS, ROWS) * ROOM * CELL
    given = load_scenario({"fence": "-99,-99,99,99", "duration": DURATION} | arguments)
    run = Lockstep(replace(given, arena=Arena.from_map(grid), saved_map=grid))
    navigator = run.parts["navigator"]
    (timer,) = (timer for timer in navigator.timers if timer.handler == navigator.tick)
    seconds, replan = [], Navigation._replan

    def timed(now: float) -> None:
        began = time.process_time()
        with patch.object(Navigation, "_replan", autospec=True, side_effect=replan) as planned:
            navigator.tick(now)
        if planned.called:
            seconds.append(time.process_time() - began)

    timer.handler = timed
    if done:
        run.step()
        lanes = np.arange(size.imag, (1 - done) * size.imag, -0.95 * given.robot.swath)
        trail = np.arange(0, size.real, 0.03) + 1j * lanes[:, None]
        navigator.covering.task.trail += CORNER.to_world(trail).ravel().tolist()
    run.run()
    assert run.outcome.success if done == 1 else run.plant.distance > 10
    return seconds


def loading() -> list[float]:
    """The seconds that an idle navigator takes to load the planner, before its first plan."""
    program = (
        "import time, ugv.mission.navigator; began = time.perf_counter();"
        "import ugv.mission.navigation, ugv.mission.cover_task; print(time.perf_counter() - began)"
    )
    return [float(subprocess.check_output([sys.executable, "-c", program]))]


if __name__ == "__main__":
    jobs = {
        "A goal in the far corner": {"goal": "34,19"},
        "Covering, at the start": {"mode": "cover"},
        "Covering, 85 % done": {"mode": "cover", "done": 0.85},
        "Covering's end, with a scrap left along every wall": {"mode": "cover", "done": 1.0},
    }
    cases = {
        job: np.min([plans(**given) for _ in range(REPEATS)], axis=0) for job, given in jobs.items()
    }
    cases["Loading the planner"] = np.min([loading() for _ in range(REPEATS)], axis=0)
    table(
        ("Job", "Plans", "Median", "Longest"),
        [(job, len(s), f"{np.median(s):.2f} s", f"{max(s):.2f} s") for job, s in cases.items()],
    )
