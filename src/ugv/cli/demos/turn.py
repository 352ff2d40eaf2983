"""`ugv demo turn`: a quarter turn from rest, with and without allowing for acceleration."""

import math
from dataclasses import replace

from matplotlib.figure import Figure

from ugv.cli.demos import Finding
from ugv.config.scenario import Scenario
from ugv.drive import plan_turn
from ugv.run.scenarios import load_scenario
from ugv.run.turning import draw_turn, driven

ANGLE = math.pi / 2  # rad
RADIUS = 1.0  # m, of the centre's arc
SPEED = 0.5  # m/s, in the turn and after it
ACCEL = 0.5  # m/s², the limit on each wheel
TRACK = 0.3  # m


def ideal_scenario() -> Scenario:
    scenario = load_scenario({"mode": "manual", "ideal": True})
    motor = replace(scenario.robot.motor, delay=0.0)  # an ideal plant has no delay
    return replace(scenario, robot=replace(scenario.robot, motor=motor))


def run(figure: Figure) -> list[Finding]:
    plan = plan_turn(
        angle=ANGLE, radius=RADIUS, speed=SPEED, accel=ACCEL, track=TRACK, exit=(SPEED, SPEED)
    )
    # The naive turn asks for the arc for angle · radius / speed seconds, but its wheels still ramp.
    first, hold, last = plan.phases
    too_short = hold._replace(duration=ANGLE * RADIUS / SPEED - first.duration)
    naive = replace(plan, phases=(first, too_short, last))
    # A ramp turns at half the arc's rate: the first loses angle, and the last gives some back.
    lost = SPEED / RADIUS * (first.duration - last.duration) / 2

    scenario = ideal_scenario()
    trails = {"planned": driven(plan, scenario), "ignoring acceleration": driven(naive, scenario)}
    draw_turn(figure, plan, trails)
    return [
        Finding(f"{name}: angle turned (°)", math.degrees(poses[-1].yaw), math.degrees(expected))
        for (name, poses), expected in zip(trails.items(), (ANGLE, ANGLE - lost), strict=True)
    ]
