"""Runs every fit on a set of recordings, and gathers the changes to the robot file."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ugv.calibration.base_response import fit_base_response
from ugv.calibration.braking import Stop, fit_braking
from ugv.calibration.fitting import Findings
from ugv.calibration.lidar_mount import fit_lidar
from ugv.calibration.motion import fit_motion
from ugv.calibration.motors import DELAY, LAG, MAX_DEADBAND, fit_responses
from ugv.calibration.sweeps import fit_sweeps
from ugv.config import schema
from ugv.config.robot import Robot
from ugv.core.errors import InputError
from ugv.core.log import Log, MotorLog
from ugv.drive.duty_map import DutyMap
from ugv.drive.wheel_loop import derived_gains
from ugv.sensing.gyro import STILL

LEAST_ROWS = 6  # of a recording
DEADBAND_SPEED = 1e-3  # rad/s; the duty that gives this speed is the edge of the deadband
TABLE_DECIMALS = 4  # places to which a table's entries are written
FIGURE_DECIMALS = 5  # places to which any other figure is written


def calibrate(
    recordings: list[Log | MotorLog],
    robot: Robot,
    stops: Sequence[Stop] = (),
    *,
    stated: Collection[str] = (),
) -> Findings:
    """Fit the robot file. `stops` are the first drive's, and `stated` the keys the file gives."""
    for recording in recordings:
        _require_motion(recording)
    drives = [log for log in recordings if isinstance(log, Log)]
    if robot.sensors.imu is False:
        drives = [replace(log, gyro=None) for log in drives]
    bench = [log for log in recordings if isinstance(log, MotorLog)]
    responses = [log for log in bench if log.times is not None]
    sweeps = [log for log in bench if log.times is None]

    findings, drives = fit_lidar(drives, robot, "lidar.x" in stated or bool(robot.lidar.x))
    if drives:
        findings.add(fit_motion(drives, robot))
    # The load of a turn depends on the yaw rate, and so on the track that was just fitted.
    robot = schema.build(Robot, schema.flatten(robot) | findings.values)
    if robot.board.takes_velocity:
        findings.add(fit_base_response(drives, robot))
        findings.kept |= {log.name: "not used, since the base runs its own motors" for log in bench}
    else:
        findings.add(fit_responses(drives, responses, robot))
        findings.add(fit_sweeps(sweeps, robot))
        findings.values |= _implied_gains(findings.values, robot)
        findings.values |= _table_summary(findings.values, robot)
    if stops:
        fitted = schema.build(Robot, schema.flatten(robot) | findings.values)
        findings.add(fit_braking(drives[0], stops, fitted))

    # A table that one fit left alone may have been found by another.
    findings.kept = {
        key: why for key, why in findings.kept.items() if f"{key}.duty" not in findings.values
    }
    findings.values = {key: _rounded(value) for key, value in findings.values.items()}
    return findings


def _require_motion(recording: Log | MotorLog) -> None:
    speeds = recording.wheels if isinstance(recording, Log) else recording.speeds
    if len(speeds) < LEAST_ROWS:
        raise InputError(f"{recording.name}: only {len(speeds)} rows; record for longer")
    if np.abs(speeds).max() <= STILL:
        raise InputError(
            f"{recording.name}: the wheels never moved in any of its {len(speeds)} rows;"
            " record while driving"
        )


def _implied_gains(values: dict[str, Any], robot: Robot) -> dict[str, float]:
    """The wheel loop's gains, if the motor's lag was found."""
    if LAG not in values:
        return {}
    delay = values.get(DELAY, robot.motor.delay)
    motor = replace(robot.motor, time_constant=values[LAG], delay=delay)
    kp, ki = derived_gains(replace(robot, motor=motor))
    return {"wheel_loop.kp": kp, "wheel_loop.ki": ki}


def _table_summary(values: dict[str, Any], robot: Robot) -> dict[str, float]:
    """`motor.max_speed` and `motor.deadband`, as means over the new duty tables."""
    names = [key.removesuffix(".duty") for key in values if key.endswith(".duty")]
    tables = [DutyMap(values[f"{name}.duty"], values[f"{name}.speed"]) for name in names]
    if not tables:
        return {}
    if len(tables) != len(robot.base.wheels) and robot.motor.max_speed:
        return {}  # a wheel with no table still goes by the old figures
    top_speeds = [table.top_speed(1) for table in tables]
    deadbands = [(table.duty(DEADBAND_SPEED) - table.duty(-DEADBAND_SPEED)) / 2 for table in tables]
    return {
        "motor.max_speed": float(np.mean(top_speeds)),
        "motor.deadband": min(float(np.mean(deadbands)), MAX_DEADBAND),
    }


def _rounded(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        # Adding zero turns -0.0 into 0.0.
        return [round(float(entry), TABLE_DECIMALS) + 0.0 for entry in value]
    return round(float(value), FIGURE_DECIMALS)
