"""`ugv demo`: lists the textbook experiments in `cli.demos`, or runs and plots one."""

import importlib
from pathlib import Path

import click

from ugv.cli import output
from ugv.core.errors import InputError, suggestion

DEMOS = {
    "duty": "Eight open-loop experiments with duty and slip",
    "motor": "A DC motor against its datasheet, and anti-windup on and off",
    "ramp": "Ramped wheels: Euler against exact integration",
    "steering": "Mecanum, skid-steer and car on the octagon",
    "turn": "A planned turn, against one that ignores acceleration",
    "arenas": "Exploring 4, 5 and 7 corners",
}


@click.command()
@click.argument("name", required=False)
@click.option("--plot", type=output.FILE, metavar="PNG", help="Where to draw; NAME.png if unset.")
def demo(name: str | None, plot: Path | None) -> None:
    """List the textbook experiments, or run one."""
    if name is None:
        output.print_table(("demo", "shows"), DEMOS.items())
        return
    if name not in DEMOS:
        raise InputError(f"there is no demo {name!r}; {suggestion(name, DEMOS)}")
    plot = plot or Path(f"{name}.png")
    output.check_plot(plot)
    with output.picture(plot) as figure:
        experiment = importlib.import_module(f"ugv.cli.demos.{name}")
        findings = experiment.run(figure)
    output.print_table((DEMOS[name], "measured", "expected"), findings)
    output.notify([f"drew {plot}"])
