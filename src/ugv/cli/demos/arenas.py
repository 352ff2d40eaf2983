"""Two minutes of exploring in each preset arena."""

from matplotlib.figure import Figure

from ugv.cli.demos import Finding
from ugv.files.scenarios import load_scenario
from ugv.sim.lockstep import Lockstep
from ugv.sim.plots import BLUE, draw_arena, label


def run(figure: Figure) -> list[Finding]:
    findings = []
    figure.set_figheight(3.8)
    for axes, corners in zip(figure.subplots(1, 3), (4, 5, 7), strict=True):
        lockstep = Lockstep(load_scenario({"arena": f"corners{corners}"})).run()
        trace, plant = lockstep.trace, lockstep.plant
        draw_arena(axes, lockstep.scenario.arena)
        axes.plot(trace["x"], trace["y"], color=BLUE, linewidth=1)
        label(axes, "x (m)", "y (m)", f"{corners} corners")
        findings.append(Finding(f"{corners} corners: touches", plant.body.touches, 0))
        findings.append(Finding(f"{corners} corners: distance (m)", plant.distance, "over 25"))
    return findings
