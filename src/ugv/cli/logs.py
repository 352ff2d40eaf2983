"""`ugv odom` and `ugv calibrate`: the commands that replay logs and fit a robot file to them."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ugv.cli import output
from ugv.cli.recordings import choice_flags, load_robot
from ugv.core.errors import InputError

if TYPE_CHECKING:
    from ugv.config.robot import Robot
    from ugv.core.geometry import Floats
    from ugv.core.log import Log, MotorLog
    from ugv.files.recordings.recording import Choices


@click.command()
@click.argument("log", type=output.FILE)
@click.option(
    "--robot", metavar="FILE", help="A robot file or a preset. Unset, a recording's own odometry."
)
@click.option("--out", required=True, type=output.FILE, metavar="CSV", help="For t,x,y,yaw.")
@choice_flags
def odom(log: Path, robot: str | None, out: Path, **choices: str | None) -> None:
    """Replay a CSV log or a recording through the odometry."""
    from ugv.files.csv_files import write_table
    from ugv.files.outputs import POSES, check_outputs
    from ugv.files.recordings.recording import Choices

    description, robot_files = load_robot(robot)
    check_outputs({POSES: out}, [log, *robot_files])
    poses_of = _replayed if robot else _as_recorded
    t, x, y, yaw = poses_of(log, description, Choices(**choices)).T
    write_table(out, {"t": t, "x": x, "y": y, "yaw": yaw})
    click.echo(f"{len(x)} poses, ending at x {x[-1]:.3f} m, y {y[-1]:.3f} m, yaw {yaw[-1]:.3f} rad")


def _replayed(file: Path, robot: "Robot", choices: "Choices") -> "Floats":
    import numpy as np

    from ugv.core.log import Log
    from ugv.run.replay import replay_log
    from ugv.run.sources import read_any_log, with_chosen_gyro

    robot = with_chosen_gyro(robot, [file], choices)
    log = read_any_log(file, robot, choices, for_replay=True)
    assert isinstance(log, Log)
    return np.column_stack([log.times, replay_log(log, robot)])


def _as_recorded(file: Path, robot: "Robot", choices: "Choices") -> "Floats":
    from ugv.files.recordings import is_recording
    from ugv.files.text import naming
    from ugv.run.sources import Sources

    with naming(file):
        if file.is_file() and not is_recording(file):
            raise InputError("a log of wheel speeds needs the robot's figures; add --robot FILE")
        sources = Sources(file, robot, choices)
        sources.take_motion()
        sources.require_si_units()
        rows = sources.own_odometry()
    output.notify([*sources.notices, "with no --robot, these poses are the recording's own"])
    return rows


@click.command()
@click.argument("logs", nargs=-1, type=output.FILE, metavar="LOG...")
@click.option(
    "--motor",
    "motors",
    type=(str, output.FILE),
    multiple=True,
    metavar="WHEEL LOG",
    help="A motor log of one wheel or one side, such as left or front_left, or of all.",
)
@click.option("--robot", required=True, metavar="FILE", help="A robot file or a preset.")
@click.option("--out", required=True, type=output.FILE, metavar="FILE", help="The new robot file.")
@click.option(
    "--plot", type=output.FILE, metavar="PNG", help="Where to draw; beside --out if unset."
)
@click.option("--overwrite", is_flag=True, help="Let --out replace the --robot file itself.")
@choice_flags
def calibrate(
    logs: tuple[Path, ...],
    motors: tuple[tuple[str, Path], ...],
    robot: str,
    out: Path,
    plot: Path | None,
    overwrite: bool,
    **choices: str | None,
) -> None:
    """Fit a robot file to CSV logs, motor logs or recordings."""
    from ugv.calibration.calibrate import calibrate
    from ugv.calibration.report import report
    from ugv.files.calibrated import write_calibrated
    from ugv.files.outputs import PLOT, ROBOT, check_outputs, named_by
    from ugv.files.recordings.recording import Choices
    from ugv.files.robots import stated_keys
    from ugv.files.text import resolve_links
    from ugv.run.sources import read_any_log, with_chosen_gyro
    from ugv.view.plots import draw_scores

    description, (source,) = load_robot(robot)
    wheels = [*[None] * len(logs), *(wheel for wheel, _ in motors)]
    logs += tuple(log for _, log in motors)
    if not logs:
        raise InputError("there is no log to calibrate from; give at least one")
    if out.exists() and out.samefile(source) and not overwrite:
        raise InputError(
            f"{out}: is the robot file itself; write to another name, or add --overwrite"
        )
    plot = plot or Path(f"{out}.png")
    check_outputs({ROBOT: out, PLOT: plot}, [*logs, *named_by(source)])
    if len(set(map(resolve_links, logs))) < len(logs):
        raise InputError("a log is given twice, which would flatter the scores; give it once")
    description = with_chosen_gyro(description, logs, Choices(**choices))
    recordings = [read_any_log(log, description, Choices(**choices)) for log in logs]
    recordings = [_of_wheel(*pair, description) for pair in zip(recordings, wheels, strict=True)]

    findings = calibrate(recordings, description, stated=stated_keys(source))
    write_calibrated(source, out, findings.values)
    click.echo("\n".join(report(findings, description)))
    if not findings.scores:
        output.notify([f"wrote {out}"])
        return
    with output.picture(plot) as figure:
        draw_scores(figure, findings.scores)
    output.notify([f"wrote {out} and {plot}"])


def _of_wheel(log: "Log | MotorLog", wheel: str | None, robot: "Robot") -> "Log | MotorLog":
    """Assign a motor log to the wheel or the side that --motor names."""
    from ugv.core.log import MotorLog

    if not isinstance(log, MotorLog):
        if wheel:
            raise InputError(f"{log.name}: --motor needs a log with the columns duty and speed")
        return log
    if wheel is None and re.search("left|right", Path(log.name).stem, re.IGNORECASE):
        raise InputError(
            f"{log.name}: its name suggests that it is one side's motor;"
            " give it after --motor left, --motor right or --motor all"
        )
    wheels = [each for each in robot.base.wheels if wheel in (None, "all", each, *each.split("_"))]
    if not wheels:
        raise InputError(f"--motor {wheel} is no wheel; choose from {', '.join(robot.base.wheels)}")
    return replace(log, wheels=tuple(wheels))
