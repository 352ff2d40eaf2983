"""A quarter turn from rest, driven on the plant with and without allowing for the ramps."""

import math
from dataclasses import replace

from matplotlib.figure import Figure

from ugv.cli.demos import Finding
from ugv.drive import plan_turn
from ugv.files.scenarios import load_scenario
from ugv.sim.turning import draw_turn, driven

ANGLE, RADIUS, SPEED = math.pi / 2, 1.0, 0.5


def run(figure: Figure) -> list[Finding]:
    plan = plan_turn(angle=ANGLE, radius=RADIUS, speed=SPEED, accel=0.5, track=0.3, exit=(0.5, 0.5))
    # The naive turn asks for the arc for angle · radius / speed seconds, but its wheels still ramp.
    first, hold, last = plan.phases
    too_short = hold._replace(duration=ANGLE * RADIUS / SPEED - first.duration)
    naive = replace(plan, phases=(first, too_short, last))
    lost = SPEED / RADIUS * (first.duration - last.duration) / 2

    scenario = load_scenario({"mode": "manual", "ideal": True})
    motor = replace(scenario.robot.motor, delay=0.0)  # an ideal plant has none to allow for
    scenario = replace(scenario, robot=replace(scenario.robot, motor=motor))
    trails = {"planned": driven(plan, scenario), "ignoring acceleration": driven(naive, scenario)}
    draw_turn(figure, plan, trails)
    return [
        Finding(f"{name}: angle turned (°)", math.degrees(poses[-1].yaw), math.degrees(expected))
        for (name, poses), expected in zip(trails.items(), (ANGLE, ANGLE - lost), strict=True)
    ]
