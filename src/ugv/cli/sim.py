"""`ugv sim`: runs the whole stack against the simulated robot in one process, without ROS."""

from pathlib import Path
from typing import Any

import click

from ugv.cli import output
from ugv.config import schema
from ugv.config.options import LAUNCH_ONLY, REAL_ONLY, Options, without_repeats
from ugv.core.errors import InputError

# The units of the summary's figures. The rest are words, counts or ratios.
UNITS = {
    **dict.fromkeys(("seconds", "longest_standstill", "pushing", "seconds_lost"), "s"),
    **dict.fromkeys(("distance", "x", "y", "odom_error_max", "pose_error_max"), "m"),
    **dict.fromkeys(("cross_track_mean", "cross_track_max", "goal_error"), "m"),
    **dict.fromkeys(("coverage", "reported_coverage", "least_charge"), "%"),
    "yaw": "rad",
    "reported_area": "m²",
}


def _arguments(command: click.Command) -> click.Command:
    """Add each launch argument that applies in lockstep to the command, as `--name value`."""
    keys = [key for key in schema.keys(Options) if key.name not in LAUNCH_ONLY + REAL_ONLY]
    command.params[:0] = [_option(key) for key in keys]
    return command


def _option(key: schema.Key) -> click.Option:
    if key.kind is bool:  # alone it means true, and it may also be given a value
        flag: dict[str, Any] = {"is_flag": False, "flag_value": "true"}
        return click.Option([f"--{key.name}"], help=key.spec.doc, metavar="[BOOL]", **flag)
    metavar = "|".join(key.spec.choices) or key.name.upper()
    return click.Option(
        [f"--{key.name}"], help=key.spec.doc, metavar=metavar, multiple=True, callback=_one_value
    )


def _one_value(ctx: click.Context, option: click.Parameter, values: tuple[str, ...]) -> str | None:
    name = str(option.name)
    return without_repeats((name, value) for value in values).get(name)


@_arguments
@click.command()
@click.option("--log", type=output.FILE, metavar="CSV", help="Write every step here.")
@click.option("--plot", type=output.FILE, metavar="PNG|GIF", help="Draw or animate the run.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
def sim(log: Path | None, plot: Path | None, as_json: bool, **arguments: str | None) -> int:
    """Run the stack on the plant in lockstep, without ROS."""
    from ugv.core.mission_state import Mode
    from ugv.files.csv_files import write_table
    from ugv.files.outputs import LOG, PLOT_OR_GIF, check_outputs
    from ugv.run.lockstep import Lockstep
    from ugv.run.scenarios import input_files, load_scenario, output_files
    from ugv.run.summary import summarise
    from ugv.run.trace import PLOT_ONLY

    scenario = load_scenario(arguments)
    options = scenario.options
    if scenario.mode is Mode.FOLLOW and not (options.path or options.goal or options.waypoints):
        raise InputError("there is nothing to follow; add --path, --goal or --waypoints")
    if options.mapper == "external":
        raise InputError("an external mapper needs ROS; use ugv launch")
    check_outputs({**output_files(options), LOG: log, PLOT_OR_GIF: plot}, input_files(options))
    output.notify(scenario.notices)

    run = Lockstep(scenario)
    with output.progress(run.planned_duration, remark=run.progress) as report:
        run.run(report)
    run.stop()

    output.notify(status.message for status in run.bus.said)
    for part in run.parts.values():
        for line in part.report:
            click.echo(line, err=as_json)
    if log:
        left_out = PLOT_ONLY if scenario.robot.sensors.imu else (*PLOT_ONLY, "gyro_z")
        write_table(
            log, {name: column for name, column in run.trace.items() if name not in left_out}
        )
    if plot:
        from ugv.run.picture import plot_run

        plot_run(run, plot)
    summary = summarise(run)
    if as_json:
        output.print_json(summary)
    else:
        said = ("success", "left")  # the outcome's message already says these
        figures = {name: value for name, value in summary.items() if name not in said}
        output.print_figures(figures, UNITS)
    return 0 if run.outcome.success else 1
