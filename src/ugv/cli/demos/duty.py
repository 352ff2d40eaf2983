"""`ugv demo duty`: open-loop duty and slip on an ideal plant, against the closed-form answers."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ugv.cli.demos import Finding
from ugv.config.base import Base
from ugv.config.motor import Motor
from ugv.config.options import Options
from ugv.config.robot import Robot
from ugv.config.scenario import Scenario, Script
from ugv.run.lockstep import Lockstep
from ugv.view.plots import BLUE, label

TRACK = 0.3  # m
WHEEL_RADIUS = 0.05  # m
TOP_SPEED = 1.0  # m/s at full duty
LAG = 0.5  # s, the motors' time constant
SECONDS = 10.0  # s
SPEED_AXIS = (-0.6, 1.1)  # m/s
ROBOT = Robot(
    base=Base(type="differential", wheel_radius=WHEEL_RADIUS, track=TRACK, length=0.3, width=0.3),
    motor=Motor(max_speed=TOP_SPEED / WHEEL_RADIUS, time_constant=LAG),
)


class Experiment(NamedTuple):
    """One open-loop run and its expected result. Each pair is left and right."""

    duty: tuple[float, float]
    expected: float  # m: the distance of a straight, or the radius of a circle
    later_duty: tuple[float, float] | None = None  # from halfway, if it changes
    slip: tuple[float, float] = (0, 0)


def travel(seconds: float) -> float:
    """The distance after a step to full duty: x(t) = V (t - τ (1 - exp(-t / τ)))."""
    return TOP_SPEED * (seconds - LAG * (1 - math.exp(-seconds / LAG)))


STRAIGHT = {
    "duty 1, 1": Experiment((1, 1), expected=travel(SECONDS)),
    "duty 0.5, 0.5": Experiment((0.5, 0.5), expected=travel(SECONDS) / 2),
    "duty 0.5, then 1": Experiment(
        (0.5, 0.5), later_duty=(1, 1), expected=(travel(SECONDS) + travel(SECONDS / 2)) / 2
    ),
    "duty -0.5, -0.5": Experiment((-0.5, -0.5), expected=-travel(SECONDS) / 2),
    "duty 0.5, slip 0.2, 0.2": Experiment(
        (0.5, 0.5), slip=(0.2, 0.2), expected=0.4 * travel(SECONDS)
    ),
}
# With each side's ground speed V = (1 - slip) · duty · top speed, the radius is
# track · (V_R + V_L) / (2 (V_R - V_L)).
CIRCLES = {
    "duty 0.5, 0.7": Experiment((0.5, 0.7), expected=3 * TRACK),
    "duty 0.2, 0.7": Experiment((0.2, 0.7), expected=0.9 * TRACK),
    "duty 0.5, slip 0.2, 0": Experiment((0.5, 0.5), slip=(0.2, 0), expected=4.5 * TRACK),
}


def simulate(experiment: Experiment) -> Lockstep:
    duties = np.array([experiment.duty, experiment.later_duty or experiment.duty], float)
    script = Script(np.array([0, SECONDS / 2]), duties, None)
    options = Options(ideal=True, slip=experiment.slip, duration=SECONDS)
    return Lockstep(Scenario(options, ROBOT, script=script)).run()


def radius_through(x: float, y: float) -> float:
    """The radius of the circle that leaves the origin along x and passes through this point."""
    return (x * x + y * y) / (2 * y)


def run(figure: Figure) -> list[Finding]:
    findings = []
    experiments = (STRAIGHT | CIRCLES).items()
    for axes, (name, experiment) in zip(figure.subplots(2, 4).flat, experiments, strict=True):
        lockstep = simulate(experiment)
        expected = experiment.expected
        trace = lockstep.trace
        x, y, _ = lockstep.plant.body.pose
        if name in CIRCLES:
            findings.append(Finding(f"{name}: radius (m)", radius_through(x, y), expected))
            axes.plot(trace["x"], trace["y"], color=BLUE)
            axes.set_aspect("equal", adjustable="datalim")
            label(axes, "x (m)", "y (m)", name)
        else:
            findings.append(Finding(f"{name}: distance in {SECONDS:g} s (m)", x, expected))
            axes.plot(trace["t"], trace["speed"], color=BLUE)
            axes.set_ylim(*SPEED_AXIS)
            label(axes, "time (s)", "speed (m/s)", name)
    return findings
