"""`ugv demo arenas`: two minutes of exploring in each of three preset arenas."""

from matplotlib.figure import Figure

from ugv.cli.demos import Finding
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario
from ugv.view.plots import BLUE, draw_arena, label

CORNERS = (4, 5, 7)  # of each arena
FIGURE_HEIGHT = 3.8  # inches


def run(figure: Figure) -> list[Finding]:
    findings = []
    figure.set_figheight(FIGURE_HEIGHT)
    for axes, corners in zip(figure.subplots(1, len(CORNERS)), CORNERS, strict=True):
        lockstep = Lockstep(load_scenario({"arena": f"corners{corners}"})).run()
        trace = lockstep.trace
        plant = lockstep.plant
        draw_arena(axes, lockstep.scenario.arena)
        axes.plot(trace["x"], trace["y"], color=BLUE, linewidth=1)
        label(axes, "x (m)", "y (m)", f"{corners} corners")
        findings.append(Finding(f"{corners} corners: touches", plant.body.touches, 0))
        findings.append(Finding(f"{corners} corners: distance (m)", plant.distance, "over 25"))
    return findings
