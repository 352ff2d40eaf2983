"""Open-loop duty and slip on an ideal plant."""

import math

import numpy as np
from matplotlib.figure import Figure

from ugv.cli.demos import Finding
from ugv.options import Options
from ugv.robot import Base, Motor, Robot
from ugv.scenario import Scenario, Script
from ugv.sim.lockstep import Lockstep
from ugv.sim.plots import BLUE, label

TRACK, TOP_SPEED, LAG, SECONDS = 0.3, 1.0, 0.5, 10.0
ROBOT = Robot(
    base=Base(type="differential", wheel_radius=0.05, track=TRACK, length=0.3, width=0.3),
    motor=Motor(max_speed=TOP_SPEED / 0.05, time_constant=LAG),
)


def reach(seconds: float) -> float:
    """After a step to full duty."""
    return TOP_SPEED * (seconds - LAG * (1 - math.exp(-seconds / LAG)))


# Duties in the first half and in the second, slips, and the distance or radius to expect.
STRAIGHT = {
    "duty 1, 1": ((1, 1), (1, 1), (0, 0), reach(SECONDS)),
    "duty 0.5, 0.5": ((0.5, 0.5), (0.5, 0.5), (0, 0), reach(SECONDS) / 2),
    "duty 0.5, then 1": ((0.5, 0.5), (1, 1), (0, 0), (reach(SECONDS) + reach(SECONDS / 2)) / 2),
    "duty -0.5, -0.5": ((-0.5, -0.5), (-0.5, -0.5), (0, 0), -reach(SECONDS) / 2),
    "duty 0.5, slip 0.2, 0.2": ((0.5, 0.5), (0.5, 0.5), (0.2, 0.2), 0.4 * reach(SECONDS)),
}
CIRCLES = {
    "duty 0.5, 0.7": ((0.5, 0.7), (0.5, 0.7), (0, 0), 3 * TRACK),
    "duty 0.2, 0.7": ((0.2, 0.7), (0.2, 0.7), (0, 0), 0.9 * TRACK),
    "duty 0.5, slip 0.2, 0": ((0.5, 0.5), (0.5, 0.5), (0.2, 0), 4.5 * TRACK),
}


def run(figure: Figure) -> list[Finding]:
    findings = []
    experiments = (STRAIGHT | CIRCLES).items()
    for axes, (name, experiment) in zip(figure.subplots(2, 4).flat, experiments, strict=True):
        first, second, slip, expected = experiment
        script = Script(np.array([0, SECONDS / 2]), np.array([first, second], float), None)
        options = Options(ideal=True, slip=slip, duration=SECONDS)
        lockstep = Lockstep(Scenario(options, ROBOT, script=script)).run()
        trace = lockstep.trace
        x, y, _ = lockstep.plant.body.pose
        if name in CIRCLES:  # of the circle that leaves the origin along x and passes through here
            findings.append(Finding(f"{name}: radius (m)", (x * x + y * y) / (2 * y), expected))
            axes.plot(trace["x"], trace["y"], color=BLUE)
            axes.set_aspect("equal", adjustable="datalim")
            label(axes, "x (m)", "y (m)", name)
        else:
            findings.append(Finding(f"{name}: distance in {SECONDS:g} s (m)", x, expected))
            axes.plot(trace["t"], trace["speed"], color=BLUE)
            axes.set_ylim(-0.6, 1.1)
            label(axes, "time (s)", "speed (m/s)", name)
    return findings
