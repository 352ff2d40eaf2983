"""What the ROS-free classes cost. Each figure is the best of several runs, in processor time."""

import contextlib
import io
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from benchmarks.common import table
from ugv.core import topics
from ugv.core.arena import Arena
from ugv.core.geometry import Twist
from ugv.core.ports import Part, Topic
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario
from ugv.sensing.sweep import SWEEP
from ugv.sim.plant import PERIOD, Plant

STEPS, REPEATS = 2000, 5
MINUTE = 60.0  # s


def plant_steps() -> float:
    given = load_scenario({})
    plant = Plant(replace(given, plant=replace(given.plant, lidar="ideal")))
    began = time.process_time()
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


def exploring() -> Lockstep:
    """The `rover` preset, with its a1 lidar."""
    return Lockstep(load_scenario({"mode": "explore"}))


def cost_of_a_minute(run: Lockstep) -> float:
    end, began = run.plant.time + MINUTE, time.process_time()
    run.scenario = replace(run.scenario, options=replace(run.scenario.options, duration=end))
    run.run()
    return time.process_time() - began


def growth() -> float:
    """The cost of ten minutes over that of one. By turns, since the machine's speed drifts."""
    long_run = exploring()
    turns = [(cost_of_a_minute(long_run), cost_of_a_minute(exploring())) for _ in range(10)]
    whole, first_minutes = np.sum(turns, axis=0)
    return float(whole / (first_minutes / len(turns)))


def timed(part: Part, topic: Topic, into: list[float]) -> None:
    """Note the seconds that a part spends on each message of a topic."""
    port = part.inputs[topic.name]
    handlers = port.handlers

    def handle(now: float, value: object) -> None:
        began = time.perf_counter()
        for handler in handlers:
            handler(now, value)
        into.append(time.perf_counter() - began)

    port.handlers = [handle]


def tick(points: int) -> float:
    """Mean µs for one cycle of powertrain, odometry and pursuit, planning included."""
    along = np.arange(points) * 0.1
    run = Lockstep(
        replace(load_scenario({"path": "octagon"}), path=along + 0.3j * (1 - np.cos(along)))
    )
    spent: list[float] = []
    for name, inputs in (
        ("powertrain", (topics.GYRO, topics.WHEELS, topics.SAFE_CMD_VEL)),
        ("odometry", (topics.GYRO, topics.WHEELS)),
        ("pursuit", (topics.ODOM,)),
    ):
        for topic in inputs:
            timed(run.parts[name], topic, spent)
    for _ in range(STEPS):
        run.step()
    assert run.plant.distance > 15
    return 1e6 * sum(spent) / STEPS


def mapping() -> tuple[float, float, float]:
    """Mean ms for a scan that is matched, early and late along an 80 m hall; and the worst."""
    sides = [
        np.arange(-2, 84, 1.0) + 1j * side * (1.5 + 0.4 * (np.arange(86) % 2)) for side in (1, -1)
    ]
    walls = np.concatenate([np.c_[side[:-1], side[1:]] for side in sides])
    scenario = load_scenario({"mode": "manual", "fence": "-99,-99,99,99"})
    run, spent, costs = Lockstep(replace(scenario, arena=Arena(walls))), [], []
    mapper = run.parts["mapper"]
    for topic in (SWEEP, topics.ODOM):  # a sweep may wait for its odometry
        timed(mapper, topic, spent)
    while run.plant.distance < 80:
        pose, fit = run.plant.body.pose, mapper.slam.front_end.fit
        run.bus.publish(topics.CMD_VEL, Twist(0.5, 0, -0.5 * pose.y - pose.yaw))
        spent.clear()
        run.step()
        if mapper.slam.front_end.fit is not fit:
            costs.append(1e3 * sum(spent))
    return float(np.mean(costs[100:200])), float(np.mean(costs[-100:])), max(costs)


def help_time() -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "ugv", "--help"], check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    # By turns, since the machine's speed drifts.
    turns = [
        (plant_steps(), irsim_steps(), MINUTE / PERIOD / cost_of_a_minute(exploring()))
        for _ in range(REPEATS)
    ]
    ours, theirs, stack = np.max(turns, axis=0)
    early, late, worst = np.min([mapping() for _ in range(3)], axis=0)
    short, long = (min(tick(points) for _ in range(REPEATS)) for points in (1000, 100_000))
    rows = [
        (
            "Plant, a scan every step",
            f"{ours:,.0f} steps/s, {ours / theirs:.1f} times IR-SIM's {theirs:,.0f}",
        ),
        (
            "Whole stack, exploring",
            f"{stack:,.0f} steps/s, {stack / theirs:.2f} times IR-SIM's",
        ),
        ("The same for ten times as long", f"{growth():.1f} times the cost"),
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
