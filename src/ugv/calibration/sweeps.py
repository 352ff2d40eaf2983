"""Fits duty tables to duty sweeps: logs in which each row is a duty and its steady speed."""

from typing import Any

import numpy as np

from ugv.calibration.fitting import FOLDS, NO_BETTER, WORTHWHILE, Findings, Score
from ugv.config.robot import Robot
from ugv.core.geometry import Floats
from ugv.core.log import MotorLog
from ugv.drive.duty_map import DutyMap, duty_maps

BINS = 50  # between no duty and full duty, so that each is 2 % wide


def table_values(wheel: str, duty_map: DutyMap) -> dict[str, Any]:
    """A wheel's table, as keys of the robot file."""
    return {
        f"motor.tables.{wheel}.duty": duty_map.duties,
        f"motor.tables.{wheel}.speed": duty_map.speeds,
    }


def steady_speeds(duty_map: DutyMap, duties: Floats) -> Floats:
    return np.asarray(np.interp(duties, duty_map.duties, duty_map.speeds), float)


def fit_sweeps(logs: list[MotorLog], robot: Robot) -> Findings:
    """Make each wheel's table straight from its steady speeds, with no curve assumed."""
    findings = Findings()
    for wheel, old_map in zip(robot.base.wheels, duty_maps(robot), strict=True):
        own = [log for log in logs if wheel in log.wheels]
        if not own:
            continue
        duties = np.concatenate([log.duties for log in own])
        speeds = np.concatenate([log.speeds for log in own])
        before = np.abs(steady_speeds(old_map, duties) - speeds)
        after = _held_out_errors(duties, speeds)
        if after.mean() < WORTHWHILE * before.mean():
            findings.values |= table_values(wheel, _binned(duties, speeds))
        else:
            findings.kept[f"motor.tables.{wheel}"] = NO_BETTER
            after = before
        findings.scores.append(Score(f"steady speed error, {wheel}", "rad/s", before, after))
    return findings


def _held_out_errors(duties: Floats, speeds: Floats) -> Floats:
    """Each row's error in a table made without it."""
    ranks = np.argsort(np.argsort(duties))
    folds = ranks % FOLDS  # dealt out in order of duty, so that each fold spans the range
    errors = np.empty(len(duties))
    for fold in range(FOLDS):
        held = folds == fold
        table = _binned(duties[~held], speeds[~held])
        errors[held] = np.abs(steady_speeds(table, duties[held]) - speeds[held])
    return errors


def _binned(duties: Floats, speeds: Floats) -> DutyMap:
    """The medians of each bin, so that a long or spiky log gives a short, clean table."""
    bins = np.rint(duties * BINS)
    members = [bins == number for number in np.unique(bins)]
    median_duties = [float(np.median(duties[rows])) for rows in members]
    median_speeds = [float(np.median(speeds[rows])) for rows in members]
    return DutyMap.measured(median_duties, median_speeds)
