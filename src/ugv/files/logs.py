"""Recordings: CSV logs of a drive or of one motor, and ROS 2 bags."""

import re
from pathlib import Path

import numpy as np

from ugv.errors import InputError
from ugv.estimation.log import Log, MotorLog
from ugv.files.tables import Table, read_table
from ugv.files.text import naming
from ugv.geometry import Floats
from ugv.robot import Robot

STEADY = 0.5  # s between rows, from which each row of a motor log is a steady state
GAP = 5  # times the usual interval
POSE = ("x", "y", "yaw")


def read_recording(file: Path, robot: Robot, *, for_replay: bool = False) -> Log | MotorLog:
    """For a replay, the true pose is not even read."""
    with naming(file):
        if file.is_dir() or file.suffix.lower() in (".mcap", ".db3"):
            from ugv.files.bags import read_bag

            return read_bag(file, robot, for_replay)
        table = read_table(file)
        if table.has("duty", "speed") and not table.has(*robot.base.wheels) and not for_replay:
            return _motor_log(file, table, robot)
        return _drive_log(file, table, robot.base.wheels, for_replay)


def _drive_log(file: Path, table: Table, wheels: tuple[str, ...], for_replay: bool) -> Log:
    def columns(names: list[str] | tuple[str, ...], quantity: str) -> Floats:
        values = np.column_stack(
            [
                table.column(name, "angle" if name == "yaw" else quantity, gaps=True)
                for name in names
            ]
        )
        return np.where(np.isfinite(values), values, np.nan)

    times, speeds = table.times(gaps=True), columns(wheels, "rate")
    gyro = columns(["gyro_z"], "rate")[:, 0] if table.has("gyro_z") else None
    duty_names = [f"duty_{wheel}" for wheel in wheels]
    duties = columns(duty_names, "share") if table.has(*duty_names) and not for_replay else None
    poses = columns(POSE, "length") if any(map(table.has, POSE)) and not for_replay else None
    if duties is not None:
        _check_duties(table, duties)

    broken = ~np.isfinite(times) | np.isnan(speeds).any(axis=1)
    if broken.all():
        raise InputError(f"rows {table.lines[0]} to {table.lines[-1]} all lack a time or a speed")
    if gyro is not None and np.isnan(gyro).all():
        gyro = None
    count = int((broken | (np.isnan(gyro) if gyro is not None else False)).sum())
    times = _bridged(times[:, None])[:, 0]
    steps = np.diff(times)
    if len(steps) > 2 and np.median(steps) == 0:
        raise InputError(
            f"row {table.lines[steps.argmin() + 1]}: t repeats, as in most rows;"
            " log it with more decimals"
        )
    gaps = int((steps > GAP * np.median(steps)).sum()) if len(steps) else 0
    notice = f"{file}: bridged {count} rows with NaN or empty cells, and {gaps} gaps in time"
    return Log(
        str(file),
        times,
        _bridged(speeds, hold=True),
        gyro,
        None if duties is None else _bridged(duties, hold=True),
        poses,
        (notice,) if count or gaps else (),
    )


def _bridged(values: Floats, *, hold: bool = False) -> Floats:
    """Fill what is missing: with the value before, which keeps a replay causal, or along a line."""
    rows, filled = np.arange(len(values)), np.zeros(values.shape)
    for source, target in zip(values.T, filled.T, strict=True):
        good = np.isfinite(source)
        if hold:
            target[:] = np.nan_to_num(source[np.maximum.accumulate(rows * good)])
        else:
            target[:] = np.interp(rows, rows[good], source[good])
    return filled


def _check_duties(table: Table, duties: Floats) -> None:
    if (beyond := (np.abs(duties) > 1.001).reshape(len(duties), -1).any(axis=1)).any():
        raise InputError(f"row {table.lines[beyond.argmax()]}: duty is beyond -1 to 1; scale it")


def _motor_log(file: Path, table: Table, robot: Robot) -> MotorLog:
    """It describes the wheel or the side that its file is named after, or else every wheel."""
    duties, speeds = (
        table.column("duty", "share", gaps=True),
        table.column("speed", "rate", gaps=True),
    )
    _check_duties(table, duties)
    times = table.times(gaps=True) if table.has("t") or table.has("time") else None
    good = np.isfinite(duties + speeds + (0 if times is None else times))
    if (duties[good] @ speeds[good]) < 0:
        raise InputError("speed runs against duty; change the sign of one of them")
    if times is not None and good.sum() > 1 and 0 < np.median(np.diff(times[good])) < STEADY:
        times = times[good]
    else:
        times = None

    words = set(re.split(r"[^a-z]+", file.stem.lower())) & {"left", "right", "front", "rear"}
    everything = robot.base.wheels
    wheels = tuple(wheel for wheel in everything if words <= set(wheel.split("_"))) or everything
    notices = [f"{file}: taken as the motor of: {', '.join(wheels)} (by the file's name)"]
    notices += [f"{file}: left out {(~good).sum()} rows with NaN"] * (not good.all())
    return MotorLog(str(file), wheels, duties[good], speeds[good], times, tuple(notices))
