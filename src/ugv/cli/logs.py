"""`ugv odom` and `ugv calibrate`"""

from pathlib import Path

import click

from ugv.cli import output
from ugv.errors import InputError

ROBOT = click.option("--robot", required=True, metavar="FILE", help="A robot file or a preset.")


@click.command()
@click.argument("log", type=output.FILE)
@ROBOT
@click.option("--out", required=True, type=output.FILE, metavar="CSV", help="For t,x,y,yaw.")
def odom(log: Path, robot: str, out: Path) -> None:
    """Replay a CSV log or a bag through the odometry."""
    from ugv.estimation.log import Log, replay
    from ugv.files.logs import read_recording
    from ugv.files.presets import locate
    from ugv.files.robots import read_robot
    from ugv.files.tables import write_table
    from ugv.files.text import check_writable

    source = locate("robot", robot)
    described, _ = read_robot(source, to_drive=False)
    check_writable(out, log, source)
    recording = read_recording(log, described, for_replay=True)
    assert isinstance(recording, Log)
    output.notify(recording.notices)
    x, y, yaw = replay(recording, described).T
    write_table(out, {"t": recording.times, "x": x, "y": y, "yaw": yaw})
    click.echo(f"{len(x)} poses, ending at x {x[-1]:.3f} m, y {y[-1]:.3f} m, yaw {yaw[-1]:.3f} rad")


@click.command()
@click.argument("logs", nargs=-1, required=True, type=output.FILE, metavar="LOG...")
@ROBOT
@click.option("--out", required=True, type=output.FILE, metavar="FILE", help="The new robot file.")
@click.option(
    "--plot", type=output.FILE, metavar="PNG", help="Where to draw; beside --out if unset."
)
@click.option("--overwrite", is_flag=True, help="Let --out be the robot file itself.")
def calibrate(
    logs: tuple[Path, ...], robot: str, out: Path, plot: Path | None, overwrite: bool
) -> None:
    """Fit a robot file to CSV logs, motor logs or bags."""
    from ugv.estimation.calibration.report import report
    from ugv.estimation.calibration.whole import calibrate
    from ugv.files.calibrated import write_calibrated
    from ugv.files.logs import read_recording
    from ugv.files.presets import locate
    from ugv.files.robots import read_robot
    from ugv.files.text import check_writable
    from ugv.sim.plots import draw_scores

    source = locate("robot", robot)
    described, _ = read_robot(source, to_drive=False)
    if out.exists() and out.samefile(source) and not overwrite:
        raise InputError(
            f"{out}: is the robot file itself; write to another name, or add --overwrite"
        )
    check_writable(out, *logs)
    plot = plot or out.with_name(out.name + ".png")
    output.check_picture(plot)
    recordings = [read_recording(log, described) for log in logs]
    output.notify(notice for recording in recordings for notice in recording.notices)

    findings = calibrate(recordings, described)
    write_calibrated(source, out, findings)
    click.echo("\n".join(report(findings)))
    if findings.scores:
        with output.picture(plot) as figure:
            draw_scores(figure, findings.scores)
    output.notify([f"wrote {out}" + f" and {plot}" * bool(findings.scores)])
