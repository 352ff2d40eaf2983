"""`ugv turn`: plans an acceleration-limited turn, and can drive it in simulation or plot it."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ugv.cli import output
from ugv.config.schema import number
from ugv.core.errors import InputError

if TYPE_CHECKING:  # these load numpy, which the command starts without
    from ugv.core.geometry import Pose
    from ugv.drive.turns import Turn

LONGEST_DRIVE = 3600.0  # s
PHASE_NAMES = ("ramp in", "hold", "ramp out")


def _speeds(text: str, name: str) -> tuple[float, float]:
    if text.count(",") != 1:
        raise InputError(f"{name} needs two speeds, left and right; write it like 0.2,0.2")
    left, right = text.split(",")
    return number(left, name), number(right, name)


@click.command()
@click.option("--angle", required=True, metavar="RAD", help="Positive to the left; or like 90deg.")
@click.option("--radius", required=True, metavar="M", help="Of the centre's arc; 0 spins in place.")
@click.option("--speed", required=True, metavar="M/S", help="Of the centre; in a spin, the wheels.")
@click.option("--accel", required=True, metavar="M/S²", help="Limit on each wheel.")
@click.option("--track", required=True, metavar="M", help="The effective track.")
@click.option(
    "--entry", default="0,0", metavar="L,R", help="Wheel speeds before; at rest if unset."
)
@click.option("--exit", "exit_", default="0,0", metavar="L,R", help="Wheel speeds after; unset, 0.")
@click.option("--drive", metavar="ROBOT", help="Drive it on the plant, with this preset or file.")
@click.option("--plot", type=output.FILE, metavar="PNG", help="Draw the path and wheel speeds.")
@click.option("--json", "as_json", is_flag=True, help="Print the phases as JSON.")
def turn(
    entry: str, exit_: str, drive: str | None, plot: Path | None, as_json: bool, **given: str
) -> None:
    """Plan a turn under a limit on wheel acceleration."""
    from ugv.drive.turns import plan_turn

    output.check_plot(plot)
    figures = {name: number(text, name, angle=name == "angle") for name, text in given.items()}
    plan = plan_turn(**figures, entry=_speeds(entry, "entry"), exit=_speeds(exit_, "exit"))
    if plan.speed < figures["speed"]:
        output.notify(
            [f"the ramps alone exceed the angle, so it is slowed to {plan.speed:.4g} m/s"]
        )

    trails = {}
    if drive:
        trails["driven"] = _drive(plan, drive)
    if plot:
        from ugv.run.turning import draw_turn, integrated

        with output.picture(plot) as figure:
            draw_turn(figure, plan, {"planned": integrated(plan), **trails})

    angles = {name: poses[-1].yaw for name, poses in trails.items()}
    if as_json:
        _print_json(plan, angles)
    else:
        _print_table(plan, angles)


def _drive(plan: "Turn", robot: str) -> "list[Pose]":
    from ugv.run.scenarios import load_scenario
    from ugv.run.turning import driven

    if plan.duration > LONGEST_DRIVE:
        raise InputError(f"the turn takes {plan.duration:.0f} s, too long to drive; speed it up")
    return driven(plan, load_scenario({"robot": robot, "mode": "manual"}))


def _print_json(plan: "Turn", angles: dict[str, float]) -> None:
    phases = [
        {"duration": duration, "left": [start[0], end[0]], "right": [start[1], end[1]]}
        for duration, start, end in plan.phases
    ]
    turned = {f"{name}_angle": angle for name, angle in angles.items()}
    output.print_json({"phases": phases, "speed": plan.speed, **turned})


def _print_table(plan: "Turn", angles: dict[str, float]) -> None:
    rows = []
    for name, phase in zip(PHASE_NAMES, plan.phases, strict=True):
        left = f"{phase.start[0]:.4g} → {phase.end[0]:.4g}"
        right = f"{phase.start[1]:.4g} → {phase.end[1]:.4g}"
        rows.append((name, phase.duration, left, right, math.degrees(phase.angle(plan.track))))
    for name, angle in angles.items():
        rows.append((name, plan.duration, "", "", math.degrees(angle)))
    output.print_table(("phase", "time (s)", "left (m/s)", "right (m/s)", "turned (°)"), rows)
