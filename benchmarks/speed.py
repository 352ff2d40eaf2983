"""What the ROS-free classes cost. Each figure is the best of several runs, in processor time."""

import contextlib
import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from benchmarks.common import table
from ugv.arena import Arena
from ugv.files.scenarios import load_scenario
from ugv.geometry import Twist
from ugv.sim.lockstep import Lockstep
from ugv.sim.plant import Plant

STEPS, REPEATS = 2000, 5


def plant_steps() -> float:
    plant, began = Plant(load_scenario({})), time.process_time()
    for _ in range(STEPS):
        plant.on_duty((0.2, 0.6))
        if not plant.step().scan:
            plant.sensors.scan(plant.time, plant.body.pose)
    assert not plant.body.touches
    return STEPS / (time.process_time() - began)


def irsim_steps() -> float:
    """The same arena, outline, circle and 360 noisy beams."""
    corners = load_scenario({}).arena.walls[:, 0]
    ring = [[corner.real, corner.imag] for corner in np.r_[corners, corners[0]].tolist()]
    lidar = {
        "name": "lidar2d",
        "number": 360,
        "range_max": 12,
        "angle_range": 6.283,
        "noise": True,
        "std": 0.01,
    }
    shape = {"name": "rectangle", "length": 0.32, "width": 0.3}
    world = {
        "world": {"step_time": 0.02, "width": 8, "height": 8, "offset": [-4, -4]},
        "robot": [
            {
                "kinematics": {"name": "diff"},
                "shape": shape,
                "state": [0, 0, 0],
                "goal": [9, 9, 0],
                "sensors": [lidar],
            }
        ],
        "obstacle": [{"shape": {"name": "linestring", "vertices": ring}, "state": [0, 0, 0]}],
    }
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        import irsim

        (file := Path(folder, "world.yaml")).write_text(yaml.safe_dump(world))
        simulator = irsim.make(str(file), display=False, disable_all_plot=True, log_level="ERROR")
        began = time.process_time()
        for _ in range(STEPS // 4):
            simulator.step(np.array([[0.3], [0.9]]))
        elapsed = time.process_time() - began
        assert np.max(simulator.get_lidar_scan()["ranges"]) < 6
    return STEPS // 4 / elapsed


def pace(mode: str) -> float:
    run, began = Lockstep(load_scenario({"mode": mode})), time.process_time()
    return run.run().plant.time / (time.process_time() - began)


def timed(owner: object, names: tuple[str, ...], into: list[float]) -> None:
    def wrapped(method: Callable) -> Callable:
        def call(*arguments: object) -> object:
            began = time.perf_counter()
            result = method(*arguments)
            into.append(time.perf_counter() - began)
            return result

        return call

    for name in names:
        setattr(owner, name, wrapped(getattr(owner, name)))


def tick(points: int) -> float:
    """Mean µs for one cycle of powertrain, odometry and pursuit, planning included."""
    along = np.arange(points) * 0.1
    run = Lockstep(
        replace(load_scenario({"path": "octagon"}), path=along + 0.3j * (1 - np.cos(along)))
    )
    stack, spent = run.stack, []
    timed(stack.powertrain, ("on_gyro", "on_wheels", "on_command"), spent)
    timed(stack.odometry, ("on_gyro", "on_wheels"), spent)
    timed(stack.behaviour, ("on_odom",), spent)
    for _ in range(STEPS):
        run.step()
    assert run.plant.distance > 15
    return 1e6 * sum(spent) / STEPS


def mapping() -> tuple[float, float, float]:
    """Mean ms for a scan that is mapped, early and late along an 80 m hall; and the worst."""
    sides = [
        np.arange(-2, 84, 1.0) + 1j * side * (1.5 + 0.4 * (np.arange(86) % 2)) for side in (1, -1)
    ]
    walls = np.concatenate([np.c_[side[:-1], side[1:]] for side in sides])
    scenario = load_scenario({"mode": "manual", "fence": "-99,-99,99,99"})
    run, spent, costs = Lockstep(replace(scenario, arena=Arena(walls))), [], []
    mapper = run.stack.mapper
    timed(mapper, ("on_scan",), spent)
    while run.plant.distance < 80:
        revision = mapper.occupancy.revision
        run.stack.on_command(
            run.plant.time, Twist(0.5, 0, -0.5 * run.plant.body.pose.y - run.plant.body.pose.yaw)
        )
        run.step()
        costs += [1e3 * spent[-1]] if mapper.occupancy.revision > revision else []
    return float(np.mean(costs[40:80])), float(np.mean(costs[-40:])), max(costs)


def help_time() -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "ugv", "--help"], check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    ours, theirs = np.max([(plant_steps(), irsim_steps()) for _ in range(REPEATS)], axis=0)
    early, late, worst = np.min([mapping() for _ in range(3)], axis=0)
    short, long = (min(tick(points) for _ in range(REPEATS)) for points in (1000, 100_000))
    rows = [
        (
            "Plant, a scan every step",
            f"{ours:,.0f} steps/s, {ours / theirs:.1f} times IR-SIM's {theirs:,.0f}",
        ),
        (
            "Whole stack, exploring",
            f"{max(pace('explore') for _ in range(REPEATS)):.0f} times real time",
        ),
        ("Whole stack, covering", f"{max(pace('cover') for _ in range(2)):.0f} times real time"),
        (
            "Powertrain, odometry and pursuit, one tick",
            f"{short:.0f} µs on 1,000 points, {long:.0f} µs on 100,000",
        ),
        (
            "Mapping a scan",
            f"{early:.1f} ms after 10 m, {late:.1f} ms after 80 m, {worst:.1f} ms at worst",
        ),
        ("`ugv --help`", f"{min(help_time() for _ in range(REPEATS)):.2f} s"),
    ]
    table(("Measure", "Result"), rows)
