"""Evaluates a planned turn: by integrating it, by driving it on the plant, and as a plot."""

import math
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.arena import Arena
from ugv.core.geometry import ORIGIN, Pose
from ugv.drive.turns import Turn
from ugv.run.lockstep import Lockstep
from ugv.sim.plant import PERIOD
from ugv.view.plots import COLOURS, label

RUN_UP_TIME = 2.0  # s at the entry speeds before the turn
STEPS = 2000  # in which a turn is integrated
# The most that the schema allows.
NO_LIMITS = {"max_speed": 20.0, "max_yaw_rate": 50.0, "max_accel": 1e3, "max_yaw_accel": 1e6}


def integrated(turn: Turn) -> list[Pose]:
    poses = [ORIGIN]
    dt = turn.duration / STEPS
    for step in range(STEPS):
        poses.append(poses[-1].advanced(turn.twist((step + 0.5) * dt), dt))
    return poses


def driven(turn: Turn, scenario: Scenario) -> list[Pose]:
    """The true poses through the turn, on open ground. The plan's limits replace the robot's."""
    robot = replace(scenario.robot, limits=replace(scenario.robot.limits, **NO_LIMITS))
    options = replace(scenario.options, mode="manual", start=ORIGIN)
    run = Lockstep(replace(scenario, robot=robot, options=options, arena=Arena()))
    # The wheels lag the plan by this much, so the poses are recorded that much later.
    late = 2 * PERIOD + robot.motor.delay
    poses = []
    for step in range(-round(RUN_UP_TIME / PERIOD), math.ceil((turn.duration + late) / PERIOD)):
        run.bus.publish(topics.CMD_VEL, turn.twist((step + 1) * PERIOD))
        run.step()
        if (step + 1) * PERIOD >= late - PERIOD / 2:
            poses.append(run.plant.body.pose)
    return [Pose(*poses[0].relative(pose)[:2], pose.yaw - poses[0].yaw) for pose in poses]


def draw_turn(figure: Figure, turn: Turn, trails: dict[str, list[Pose]]) -> None:
    ground, wheels = figure.subplots(1, 2)
    for (name, poses), colour in zip(trails.items(), COLOURS, strict=False):
        x, y, yaw = np.array(poses).T
        ground.plot(x, y, color=colour, label=f"{name}: {math.degrees(yaw[-1]):.1f}°")
        ground.plot(x[-1], y[-1], "o", color=colour)
    ground.set_aspect("equal", adjustable="datalim")
    label(ground, "x (m)", "y (m)", "Path of the centre")

    times = np.cumsum([0, *(phase.duration for phase in turn.phases)])
    speeds = np.array([turn.phases[0].start, *(phase.end for phase in turn.phases)])
    for column, side in enumerate(("left", "right")):
        wheels.plot(times, speeds[:, column], "o-", color=COLOURS[column], label=side)
    label(wheels, "time (s)", "wheel speed (m/s)", "Planned: ramp, hold, ramp")
