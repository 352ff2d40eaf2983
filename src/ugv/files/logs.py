"""Reads CSV logs of a drive or of one motor, and checks that their units are plausible."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ugv.config.robot import Robot
from ugv.config.sanity_checks import FAST_WHEEL, IMPLAUSIBLE_YAW_RATE, fastest_wheel
from ugv.core.errors import InputError
from ugv.core.geometry import Floats
from ugv.core.log import Log, MotorLog
from ugv.files.csv_files import read_table
from ugv.files.notices import notice
from ugv.files.table import Table
from ugv.files.text import naming

STEADY = 0.5  # s between a motor log's rows, from which each is a steady state
GAP_RATIO = 5  # times the median interval, beyond which a step in time is a gap
MAX_LOGGED_DUTY = 1.001  # with room for rounding
POSE = ("x", "y", "yaw")
SIM_LOG_COLUMNS = ("odom_x", "odom_y", "odom_yaw")  # which `ugv sim --log` adds
# Thresholds that suggest that a column is in another unit.
SLOWEST_ROWS = 2.0  # s apart
SLOWEST_OF_MANY = 1.0  # s apart, as at 1 kHz in milliseconds
MANY_ROWS = 1000
# The least gap between rows that suggests each unit.
FINER_TIMES = ((1e6, "nanoseconds", "ns"), (2e3, "microseconds", "us"), (0, "milliseconds", "ms"))
MAX_TURN_RATIO = 10  # times the turn that the wheels made
MIN_CORRELATION = 0.7  # from which the gyro and the wheels are measuring the same turns
LATE_GROWTH_SHARE = 0.25  # of its growth, that an angle makes in the second half of a log
FEW_ROWS = 20  # fewer rows may rise or correlate by chance
EXTRAPOLATION_ALLOWANCE = 2  # times too high that a top speed extrapolated from low duty may be
MAX_DISTANCE_RATIO = 50  # times the distance that the wheels rolled


def read_log(file: Path, robot: Robot, *, for_replay: bool = False) -> Log | MotorLog:
    """Read a drive log or a motor log. With `for_replay`, duties and true poses are skipped."""
    with naming(file):
        table = read_table(file)
        if table.has("duty", "speed") and not table.has(*robot.base.wheels) and not for_replay:
            return _motor_log(file, table, robot)
        return _drive_log(file, table, robot, for_replay)


def _drive_log(file: Path, table: Table, robot: Robot, for_replay: bool) -> Log:
    wheels = robot.base.wheels
    times = table.times(gaps=True)
    speeds = _columns(table, wheels, "rate")
    gyro = _gyro(table)
    duties = None if for_replay else _duties(table, wheels)
    has_poses = any(map(table.has, POSE)) and not for_replay
    poses = _columns(table, POSE, "length") if has_poses else None

    broken = ~np.isfinite(times) | np.isnan(speeds).any(axis=1)
    if broken.all():
        raise InputError(f"rows {table.lines[0]} to {table.lines[-1]} all lack a time or a speed")
    if gyro is not None:
        broken |= np.isnan(gyro)
    times = _interpolated(times)
    gaps = _count_gaps(table, times)
    if broken.any() or gaps:
        notice(f"bridged {broken.sum()} rows with NaN or empty cells, and {gaps} gaps in time")
    duty_names = [f"duty_{wheel}" for wheel in wheels]
    currents = [name for name in table.names if name.startswith("current_")]
    needless = (*POSE, *duty_names) if for_replay else ()
    table.notice_unused((*SIM_LOG_COLUMNS, *currents, *needless), ("gyro_z", *POSE, *duty_names))
    log = Log(str(file), times, _forward_filled(speeds), gyro, duties, poses)
    _check_units(table, log, robot)
    return log


def _check_units(table: Table, log: Log, robot: Robot) -> None:
    steps = np.diff(log.times)
    slowest = SLOWEST_OF_MANY if len(log.times) >= MANY_ROWS else SLOWEST_ROWS
    if len(steps) > 1 and (usual := np.median(steps)) >= slowest:
        word, unit = next(names for least, *names in FINER_TIMES if usual >= least)
        hint = f"its rows are {usual:g} s apart; if t is in {word}, name it t_{unit}"
        table.require_unit(table.time_column, hint, "s")
    wheel = robot.base.wheels[0]
    if _are_angles(log.wheels, robot):
        hint = "its wheel speeds only grow, like angles or counts; if so, give rad/s instead"
        table.require_unit(wheel, hint, "rad/s")
    _check_speed(float(np.percentile(np.abs(log.wheels), 95)), robot, wheel)
    if log.gyro is not None and (hint := _gyro_unit_hint(log.gyro, log.wheels, robot)):
        table.require_unit(
            "gyro_z", f"{hint}; if it is in degrees, name it gyro_z (deg/s)", "rad/s"
        )
    if log.poses is None or len(known := log.poses[np.isfinite(log.poses).all(axis=1)]) < 2:
        return
    jumps = np.abs(np.diff(known[:, 2])).max() > 2 * math.tau
    if jumps or np.ptp(known[:, 2]) > math.tau + MAX_TURN_RATIO * _span_of_turn(log, robot):
        hint = "yaw changes far more than the wheels turn it; if it is in degrees, name it yaw_deg"
        table.require_unit("yaw", hint, "rad")
    rolled = robot.base.wheel_radius * (np.abs(log.wheels[1:]).mean(axis=1) @ steps)
    if np.ptp(known[:, :2], axis=0).max() > MAX_DISTANCE_RATIO * rolled > 0:
        hint = "x and y move far more than the wheels roll; if they are in mm, name them x_mm,y_mm"
        table.require_unit("x", hint, "m")


def _are_angles(wheels: Floats, robot: Robot) -> bool:
    """Whether the speeds look like angles: unlike a step or a ramp, they grow past top speed."""
    changes = np.diff(wheels, axis=0)
    is_one_way = (changes >= 0).all(axis=0) | (changes <= 0).all(axis=0)
    if len(wheels) < FEW_ROWS or not is_one_way.all():
        return False
    growth = np.abs(changes).sum(axis=1)
    is_still_growing = growth[len(growth) // 2 :].sum() > LATE_GROWTH_SHARE * growth.sum()
    return bool(is_still_growing and np.abs(wheels).max() > (robot.top_wheel_speed or FAST_WHEEL))


def _gyro_unit_hint(gyro: Floats, wheels: Floats, robot: Robot) -> str:
    known = np.isfinite(gyro)
    rates = gyro[known]
    apart = (wheels[known, 1::2] - wheels[known, ::2]).mean(axis=1)  # right less left
    by_wheels = apart * robot.base.wheel_radius / robot.base.effective_track
    if (fastest := np.abs(rates).max()) > IMPLAUSIBLE_YAW_RATE:
        return f"gyro_z reaches {fastest:g} rad/s"
    if len(rates) >= FEW_ROWS and by_wheels.std() > 0:
        ratio = rates.std() / by_wheels.std()
        # On a straight run the gyro's noise is far larger too, but the two do not agree.
        if ratio > MAX_TURN_RATIO and abs(np.corrcoef(rates, by_wheels)[0, 1]) > MIN_CORRELATION:
            return f"gyro_z turns {ratio:.0f} times as fast as the wheels say"
    return ""


def _span_of_turn(log: Log, robot: Robot) -> float:
    """The range of yaw in radians according to the wheels; infinite if they show no turn."""
    left, right = log.wheels[1:, :2].T
    apart = np.cumsum((right - left) * np.diff(log.times)) * robot.base.wheel_radius
    return float(np.ptp(np.r_[0, apart]) / robot.base.track) if apart.any() else math.inf


def _check_speed(top_speed: float, robot: Robot, column: str, allowance: float = 1.0) -> None:
    if top_speed > allowance * fastest_wheel(robot) > 0:
        raise InputError(
            f"its speeds are {top_speed / robot.top_wheel_speed:.1f} times what the robot file"
            f" says of the motors; if they are in rpm, name the column {column}_rpm,"
            " if they are angles, give rad/s, and otherwise correct motor.max_speed"
        )


def _columns(table: Table, names: Sequence[str], quantity: str) -> Floats:
    """The named columns side by side in SI units, with NaN wherever a value is not finite."""
    columns = [
        table.column(name, "angle" if name == "yaw" else quantity, gaps=True) for name in names
    ]
    values = np.column_stack(columns)
    return np.where(np.isfinite(values), values, np.nan)


def _gyro(table: Table) -> Floats | None:
    if not table.has("gyro_z"):
        return None
    rates = _columns(table, ["gyro_z"], "rate")[:, 0]
    if np.isnan(rates).all():
        notice("ignored gyro_z, which is empty")
        return None
    return rates


def _duties(table: Table, wheels: tuple[str, ...]) -> Floats | None:
    names = [f"duty_{wheel}" for wheel in wheels]
    if not table.has(*names):
        return None
    duties = _columns(table, names, "share")
    _check_duties(table, duties)
    return _forward_filled(duties)


def _count_gaps(table: Table, times: Floats) -> int:
    steps = np.diff(times)
    if not len(steps):
        return 0
    usual = np.median(steps)
    if len(steps) > 2 and usual == 0:
        raise InputError(
            f"row {table.lines[steps.argmin() + 1]}: t repeats, as in most rows;"
            " log it with more decimals"
        )
    return int((steps > GAP_RATIO * usual).sum())


def _interpolated(values: Floats) -> Floats:
    """The values, with missing ones interpolated linearly."""
    rows = np.arange(len(values))
    good = np.isfinite(values)
    return np.asarray(np.interp(rows, rows[good], values[good]), float)


def _forward_filled(values: Floats) -> Floats:
    """Fill each missing value from the last one in its column, which keeps a replay causal."""
    rows = np.arange(len(values))[:, None]
    last_good = np.maximum.accumulate(np.where(np.isfinite(values), rows, 0))
    return np.nan_to_num(np.take_along_axis(values, last_good, axis=0))


def _check_duties(table: Table, duties: Floats) -> None:
    beyond = (np.abs(duties) > MAX_LOGGED_DUTY).reshape(len(duties), -1).any(axis=1)
    if beyond.any():
        raise InputError(f"row {table.lines[beyond.argmax()]}: duty is beyond -1 to 1; scale it")


def _motor_log(file: Path, table: Table, robot: Robot) -> MotorLog:
    duties = table.column("duty", "share", gaps=True)
    speeds = table.column("speed", "rate", gaps=True)
    _check_duties(table, duties)
    times = table.times(gaps=True) if table.has("t") or table.has("time") else None
    good = np.isfinite(duties + speeds + (0 if times is None else times))
    if (duties[good] @ speeds[good]) < 0:
        raise InputError("speed runs against duty; change the sign of one of them")
    if times is not None and good.sum() > 1 and 0 < np.median(np.diff(times[good])) < STEADY:
        times = times[good]
    else:
        times = None

    if not good.all():
        notice(f"left out {(~good).sum()} rows with NaN")
    table.notice_unused(wanted=["t"])
    if duties[good].any():
        fastest = float(np.percentile(np.abs(speeds[good]), 95))
        _check_speed(fastest, robot, "speed")
        _check_speed(fastest / np.abs(duties[good]).max(), robot, "speed", EXTRAPOLATION_ALLOWANCE)
    return MotorLog(str(file), robot.base.wheels, duties[good], speeds[good], times)
