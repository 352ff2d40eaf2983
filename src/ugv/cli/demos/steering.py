"""Three ways to steer, under Coulter's law at the reference settings."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ugv.cli.demos import Finding
from ugv.files.scenarios import load_scenario
from ugv.geometry import xy
from ugv.sim.lockstep import Lockstep
from ugv.sim.plots import COLOURS, GREY, label
from ugv.sim.summary import cross_track

SPEED, YAW_RATE, LOOKAHEAD, LENGTH = 0.1, 1.5, 0.035, 17.657
BASES = {"mecanum": "mecanum", "skid-steer": "rover", "car": "car"}


def run(figure: Figure) -> list[Finding]:
    panels = figure.subplot_mosaic("AB;AC")
    findings = []
    for (name, preset), colour in zip(BASES.items(), COLOURS, strict=False):
        scenario = load_scenario({"robot": preset, "path": "octagon", "pose": "truth"})
        robot, path = scenario.robot, scenario.path
        assert path is not None
        robot = replace(
            robot,
            limits=replace(robot.limits, max_speed=SPEED, max_yaw_rate=YAW_RATE),
            pursuit=replace(robot.pursuit, law="classic", lookahead=LOOKAHEAD),
        )
        lockstep = Lockstep(replace(scenario, robot=robot)).run()
        trace = lockstep.trace
        errors = 1e3 * cross_track(trace["x"] + 1j * trace["y"], path)
        bound = "larger: it turns wide" if name == "car" else f"under {1e3 * LOOKAHEAD:g}"
        findings += [
            Finding(f"{name}: mean error (mm)", float(errors.mean()), bound),
            Finding(f"{name}: worst error (mm)", float(errors.max()), bound),
            Finding(f"{name}: time (s)", lockstep.plant.time, f"about {LENGTH / SPEED:.0f}"),
        ]
        for panel in "AB":
            if name == "mecanum":
                panels[panel].plot(*xy(path).T, color=GREY, linewidth=4, alpha=0.4, label="path")
            panels[panel].plot(trace["x"], trace["y"], color=colour, linewidth=1.2, label=name)
        panels["C"].plot(0.01 * np.arange(len(errors)), errors, color=colour, linewidth=1)
    panels["A"].set_aspect("equal", adjustable="datalim")
    label(panels["A"], "x (m)", "y (m)", f"{SPEED} m/s, lookahead {LOOKAHEAD} m")
    panels["B"].set(xlim=(3.8, 4.7), ylim=(-0.05, 0.4), aspect="equal")
    label(panels["B"], "x (m)", "y (m)", "The first corner")
    label(panels["C"], "distance driven (m)", "error (mm)")
    return findings
