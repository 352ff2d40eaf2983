"""`ugv demo steering`: mecanum, skid-steer and car bases under Coulter's classic pure pursuit."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ugv.cli.demos import Finding
from ugv.core.geometry import xy
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario
from ugv.run.summary import TRAIL_SPACING, cross_track
from ugv.view.plots import COLOURS, GREY, label

SPEED = 0.1  # m/s
YAW_RATE_LIMIT = 1.5  # rad/s
LOOKAHEAD = 0.035  # m
LAP = 17.657  # m round the octagon
MILLIMETRES = 1e3  # in a metre
CORNER_X = (3.8, 4.7)  # m, the part of the course that is enlarged
CORNER_Y = (-0.05, 0.4)  # m
BASES = {"mecanum": "mecanum", "skid-steer": "rover", "car": "car"}  # and each one's preset


def follow_octagon(preset: str) -> Lockstep:
    scenario = load_scenario({"robot": preset, "path": "octagon", "pose": "truth"})
    limits = replace(scenario.robot.limits, max_speed=SPEED, max_yaw_rate=YAW_RATE_LIMIT)
    pursuit = replace(scenario.robot.pursuit, law="classic", lookahead=LOOKAHEAD)
    sensors = replace(scenario.robot.sensors, lidar=False)  # open ground has no walls
    robot = replace(scenario.robot, limits=limits, pursuit=pursuit, sensors=sensors)
    return Lockstep(replace(scenario, robot=robot)).run()


def run(figure: Figure) -> list[Finding]:
    panels = figure.subplot_mosaic([["course", "corner"], ["course", "error"]])
    findings = []
    for (name, preset), colour in zip(BASES.items(), COLOURS, strict=False):
        lockstep = follow_octagon(preset)
        trace = lockstep.trace
        path = lockstep.scenario.path
        assert path is not None
        errors = MILLIMETRES * cross_track(trace["x"] + 1j * trace["y"], path)
        bound = "larger: it turns wide" if name == "car" else f"under {MILLIMETRES * LOOKAHEAD:g}"
        findings += [
            Finding(f"{name}: mean error (mm)", float(errors.mean()), bound),
            Finding(f"{name}: worst error (mm)", float(errors.max()), bound),
            Finding(f"{name}: time (s)", lockstep.plant.time, f"about {LAP / SPEED:.0f}"),
        ]
        for axes in (panels["course"], panels["corner"]):
            if name == "mecanum":  # the first, so that the path lies under every trail
                axes.plot(*xy(path).T, color=GREY, linewidth=4, alpha=0.4, label="path")
            axes.plot(trace["x"], trace["y"], color=colour, linewidth=1.2, label=name)
        driven = TRAIL_SPACING * np.arange(len(errors))
        panels["error"].plot(driven, errors, color=colour, linewidth=1)

    panels["course"].set_aspect("equal", adjustable="datalim")
    label(panels["course"], "x (m)", "y (m)", f"{SPEED} m/s, lookahead {LOOKAHEAD} m")
    panels["corner"].set(xlim=CORNER_X, ylim=CORNER_Y, aspect="equal")
    label(panels["corner"], "x (m)", "y (m)", "The first corner")
    label(panels["error"], "distance driven (m)", "error (mm)")
    return findings
