"""`ugv sim`"""

from pathlib import Path
from typing import Any

import click

from ugv import schema
from ugv.cli import output
from ugv.errors import InputError
from ugv.options import LAUNCH_ONLY, REAL_ONLY, Options

PLOT_ONLY = "map_x"  # from this column on, a trace serves only the plot


def _arguments(command: click.Command) -> click.Command:
    """Every launch argument that means something in lockstep, as `--name value`."""
    for position, entry in enumerate(
        k for k in schema.keys(Options) if k.name not in LAUNCH_ONLY + REAL_ONLY
    ):
        flag: dict[str, Any] = (
            {"is_flag": False, "flag_value": "true"} if entry.kind is bool else {}
        )
        metavar = "|".join(entry.spec.choices) or ("[BOOL]" if flag else entry.name.upper())
        option = click.Option([f"--{entry.name}"], help=entry.spec.doc, metavar=metavar, **flag)
        command.params.insert(position, option)
    return command


@_arguments
@click.command()
@click.option("--log", type=output.FILE, metavar="CSV", help="Write every step here.")
@click.option("--plot", type=output.FILE, metavar="PNG|GIF", help="Draw or animate the run.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
def sim(log: Path | None, plot: Path | None, as_json: bool, **arguments: str | None) -> int:
    """Run the stack on the plant in lockstep, without ROS."""
    from ugv.files.scenarios import load_scenario
    from ugv.files.tables import write_table
    from ugv.files.text import check_writable, replacing
    from ugv.navigation.calibrator import Calibrator
    from ugv.sim.lockstep import Lockstep
    from ugv.sim.summary import summarise

    scenario = load_scenario(arguments)
    options = scenario.options
    if scenario.mode == "follow" and scenario.path is None:
        raise InputError("there is nothing to follow; add --path")
    if options.mapper == "external":
        raise InputError("an external mapper needs ROS; use ugv launch")
    output.check_picture(plot, ".gif")
    if log:
        check_writable(
            log, *map(Path, (options.robot, options.path, options.arena, options.script))
        )
    output.notify(scenario.notices)

    run = Lockstep(scenario)
    with output.progress(run.planned_duration) as report:
        run.run(report)

    calibrator = run.stack.behaviour
    if isinstance(calibrator, Calibrator) and calibrator.complete:
        from ugv.files.calibrated import finish_calibration

        files = Path(options.robot), Path(options.out)
        calibrator.outcome, lines = finish_calibration(calibrator.recorder, scenario.robot, *files)
        click.echo("\n".join(lines), err=as_json)
    if run.stack.checker:
        output.notify(run.stack.checker.report)
    if log:
        trace = run.trace
        names = list(trace)[: list(trace).index(PLOT_ONLY)]
        write_table(
            log, {n: trace[n] for n in names if n != "gyro_z" or scenario.robot.sensors.imu}
        )
    if plot:
        from ugv.sim.plots import plot_run

        with replacing(plot) as draft:
            plot_run(run, draft)
    summary = summarise(run)
    if as_json:
        output.print_json(summary)
    else:
        output.print_table(("", ""), [(k.replace("_", " "), v) for k, v in summary.items()][1:])
    return 0 if run.outcome.success else 1
