"""Fits duty tables, the motors' lag and delay, and the load of a skid turn.

Each wheel is modelled as its duty, less the load of any turn, passed through a curve of steady
speeds and then through a delay and a first-order lag.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ugv.calibration.fitting import (
    MAX_OPEN_SHARE,
    NO_BETTER,
    NOT_SHOWN,
    WORTHWHILE,
    Findings,
    Score,
    Unknown,
    Values,
    blocks,
    solve,
)
from ugv.calibration.responses import Responses, Series
from ugv.calibration.sweeps import steady_speeds, table_values
from ugv.config.robot import Robot
from ugv.core.geometry import Floats, Mask
from ugv.core.log import Log, MotorLog
from ugv.drive.duty_map import DutyMap, duty_maps
from ugv.drive.kinematics import kinematics, scrubbed_yaw_rate
from ugv.drive.yaw_loop import turn_load

KNOTS = np.linspace(0, 1, 9) ** 2  # above the deadband; closest where a concave curve bends most
MAX_DEADBAND = 0.9  # of duty; the most that a robot file may give
HELD_STRETCHES = 5  # of the data, that are held out to judge the fit

# What the data must show.
LEAST_MOVING_ROWS = 60  # for any fit
LEAST_DUTY_CHANGE = 0.005  # of duty, on every motor, for any fit
LOADED_YAW_RATE = 0.2  # rad/s that a turn must reach to show its load
LEAST_DUTY_SPAN = 0.15  # of duty, over which a motor must have been run to show its curve
CURVE_ROWS = 20  # rows in one direction that must be exceeded to show the curve

# First guesses.
LEAST_DELAY = 0.003  # s, so that the fit starts clear of its bound
HIGH_DUTY_QUANTILE = 0.98  # of the duties, that is taken to have given the highest speed
LEAST_HIGH_DUTY = 0.02  # of duty, so as never to divide by zero
TOP_SPEED_MARGIN = 0.1  # rad/s added, so that a wheel that never turned still has a spread

LAG = "motor.time_constant"
DELAY = "motor.delay"
LOADS = ("motor.turn_load", "motor.turn_friction", "motor.turn_onset")
DIRECTIONS = {"-": -1, "+": 1}  # by the mark that each has in an unknown's name

Columns = list[tuple[str, ...]]  # for each column of the data, the wheels that it describes


def fit_responses(logs: list[Log], motor_logs: list[MotorLog], robot: Robot) -> Findings:
    """Fit the motors to duty and speed over time: from drives if any, or else from bench logs."""
    driven = [Series(log.times, log.duties, log.wheels) for log in logs if log.duties is not None]
    if not driven:
        return _fit_bench(motor_logs, robot)
    columns: Columns = [(wheel,) for wheel in robot.base.wheels]
    findings = _fit(Responses(driven), robot, columns, on_ground=True)
    for log in motor_logs:
        findings.kept[log.name] = "not used, since a drive shows the motors under load"
    return findings


def _fit_bench(logs: list[MotorLog], robot: Robot) -> Findings:
    """Each motor is fitted alone. The robot file gets the mean lag, and the mean delay."""
    findings = Findings(kept={LAG: "it needs duties and speeds logged many times a second"})
    fits = []
    for wheels in dict.fromkeys(log.wheels for log in logs):  # each once, in order
        series = [
            Series(log.times, log.duties[:, None], log.speeds[:, None])
            for log in logs
            if log.wheels == wheels and log.times is not None
        ]
        found = _fit(Responses(series), robot, [wheels], on_ground=False)
        findings.add(found)
        fits.append(found.values)
    for name in (LAG, DELAY):
        if figures := [values[name] for values in fits if name in values]:
            findings.values[name] = float(np.mean(figures))
    return findings


def _fit(data: Responses, robot: Robot, columns: Columns, on_ground: bool) -> Findings:
    moving = data.usable & (np.abs(data.speeds).max(axis=1) > 0)
    if (
        moving.sum() < LEAST_MOVING_ROWS
        or np.ptp(data.duties[moving], axis=0).min() < LEAST_DUTY_CHANGE
    ):
        return Findings(kept=dict.fromkeys((LAG, "motor.tables"), "the duty changed too little"))
    yaw_rate = _scrubbing_yaw_rate(data, robot) if on_ground else None
    unknowns = _shared_unknowns(robot, with_load=yaw_rate is not None)
    unknowns |= _curve_unknowns(data, columns, moving)

    def errors(values: Values) -> Floats:
        curves = [_curve(values, wheels[0]) for wheels in columns]
        return _predict(data, robot, values, curves, yaw_rate) - data.speeds

    # The model is judged on stretches that it was not fitted to, and then fitted to them all.
    held = blocks(len(moving), per_fold=HELD_STRETCHES) == 1
    trial, _ = solve(errors, unknowns, {}, moving & ~held)
    values, open_shares = solve(errors, unknowns, trial, moving)

    judged = moving & held
    before = np.abs(_old_errors(data, robot, columns, yaw_rate)[judged]).mean(axis=1)
    after = np.abs(errors(trial)[judged]).mean(axis=1)
    name = "wheel speed error, predicted from duty"
    unchanged = {LAG: NO_BETTER, "motor.tables": NO_BETTER}
    if not judged.any():
        return Findings(kept=unchanged)
    if after.mean() > WORTHWHILE * before.mean():
        return Findings(scores=[Score(name, "rad/s", before, before)], kept=unchanged)

    findings = Findings(scores=[Score(name, "rad/s", before, after)])
    findings.add(_shown_figures(values, open_shares))
    findings.add(_shown_tables(data, columns, moving, values))
    return findings


def _scrubbing_yaw_rate(data: Responses, robot: Robot) -> Floats | None:
    """The yaw rate that each row's duty works against, or None if scrub does not show."""
    if robot.base.type != "skid_steer":
        return None
    twist: Any = kinematics(robot.base).to_twist(tuple(data.speeds.T))
    yaw_rate = scrubbed_yaw_rate(robot.base, twist)
    if np.abs(yaw_rate).max() > LOADED_YAW_RATE:
        # A duty meets the load that there is when it takes effect.
        rows_later = 1 + round(robot.motor.delay / data.dt)
        return np.asarray(np.roll(yaw_rate, -rows_later))
    return None


def _shared_unknowns(robot: Robot, with_load: bool) -> dict[str, Unknown]:
    """The figures that all the motors have in common, in the units of the robot file."""
    motor = robot.motor
    unknowns = {
        LAG: Unknown(motor.time_constant, spread=0.3, least=0.002, most=10),
        DELAY: Unknown(max(motor.delay, LEAST_DELAY), spread=0.05, least=0, most=1),
        "bend": Unknown(start=0.01, spread=0.5, least=0, most=50),
    }
    if with_load:
        unknowns["motor.turn_load"] = Unknown(start=0.01, spread=0.1, least=0, most=1)
        unknowns["motor.turn_friction"] = Unknown(start=0.01, spread=0.1, least=0, most=1)
        unknowns["motor.turn_onset"] = Unknown(motor.turn_onset, spread=0.3, least=0.1, most=3)
    return unknowns


def _curve_unknowns(data: Responses, columns: Columns, moving: Mask) -> dict[str, Unknown]:
    """Each motor's top speed and deadband, in each direction."""
    unknowns = {}
    for wheels, duties, speeds in zip(columns, data.duties.T, data.speeds.T, strict=True):
        high_duty = max(np.quantile(np.abs(duties[moving]), HIGH_DUTY_QUANTILE), LEAST_HIGH_DUTY)
        top = float(np.abs(speeds).max() / high_duty) + TOP_SPEED_MARGIN
        for mark in DIRECTIONS:
            unknowns[f"{wheels[0]}{mark}top"] = Unknown(top, spread=top, least=0.01, most=1e4)
            unknowns[f"{wheels[0]}{mark}deadband"] = Unknown(
                start=0.02, spread=0.1, least=0, most=MAX_DEADBAND
            )
    return unknowns


def _curve(values: Values, wheel: str, backwards: str = "-", forwards: str = "+") -> DutyMap:
    """A wheel's table, taking each half from the figures of the direction with that mark."""
    back_duties, back_speeds = _half_curve(values, wheel, backwards)
    duties, speeds = _half_curve(values, wheel, forwards)
    return DutyMap([*-back_duties[::-1], *duties], [*-back_speeds[::-1], *speeds])


def _half_curve(values: Values, wheel: str, mark: str) -> tuple[Floats, Floats]:
    """A deadband, then a curve that is a line at bend 0 and saturates ever sooner above that.

    At the share u of the way from the deadband to full duty, speed = top · u (1 + b) / (1 + b u).
    """
    top = values[f"{wheel}{mark}top"]
    deadband = values[f"{wheel}{mark}deadband"]
    bend = values["bend"]
    rise = KNOTS * (1 + bend) / (1 + bend * KNOTS)
    return deadband + (1 - deadband) * KNOTS, top * rise


def _predict(
    data: Responses, robot: Robot, values: Values, tables: list[DutyMap], yaw_rate: Floats | None
) -> Floats:
    """The speeds that these figures and tables give for the recorded duties."""
    load = 0.0
    if yaw_rate is not None:
        figures: dict[str, Any] = {key.removeprefix("motor."): values[key] for key in LOADS}
        load = turn_load(replace(robot, motor=replace(robot.motor, **figures)), yaw_rate)
    side_loads = (-load, load)  # the columns alternate between left and right
    speeds = []
    for column, table in enumerate(tables):
        steady = steady_speeds(table, data.duties[:, column] - side_loads[column % 2])
        speeds.append(data.predict(steady, values[LAG], values[DELAY]))
    return np.column_stack(speeds)


def _old_errors(data: Responses, robot: Robot, columns: Columns, yaw_rate: Floats | None) -> Floats:
    """The errors in speed that the unchanged robot file gives."""
    values = {key: getattr(robot.motor, key.removeprefix("motor.")) for key in (LAG, DELAY, *LOADS)}
    by_wheel = dict(zip(robot.base.wheels, duty_maps(robot), strict=True))
    tables = [by_wheel[wheels[0]] for wheels in columns]
    return _predict(data, robot, values, tables, yaw_rate) - data.speeds


def _shown_figures(values: Values, open_shares: Values) -> Findings:
    findings = Findings()
    for key in (LAG, DELAY, *LOADS):
        if key not in open_shares:  # it was not fitted
            continue
        if open_shares[key] < MAX_OPEN_SHARE:
            findings.values[key] = values[key]
        else:
            findings.kept[key] = NOT_SHOWN
    return findings


def _shown_tables(data: Responses, columns: Columns, moving: Mask, values: Values) -> Findings:
    findings = Findings()
    for wheels, duties, speeds in zip(columns, data.duties.T, data.speeds.T, strict=True):
        shown = _shown_directions(duties[moving], speeds[moving])
        for wheel in wheels:
            if shown:
                # A motor that was run only one way is taken to be the same the other way.
                curve = _curve(values, wheels[0], backwards=shown[0], forwards=shown[-1])
                findings.values |= table_values(wheel, curve)
            else:
                findings.kept[f"motor.tables.{wheel}"] = "too narrow a range of duty was tried"
    return findings


def _shown_directions(duties: Floats, speeds: Floats) -> list[str]:
    """The marks of the directions in which a motor was run enough to show its curve."""
    shown = []
    for mark, sign in DIRECTIONS.items():
        running = duties[(sign * speeds > 0) & (sign * duties > 0)]
        if len(running) > CURVE_ROWS and np.ptp(running) > LEAST_DUTY_SPAN:
            shown.append(mark)
    return shown
