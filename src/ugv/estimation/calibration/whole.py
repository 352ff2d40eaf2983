"""Everything that a set of recordings can show, as changes to a robot file."""

from dataclasses import replace
from typing import Any

import numpy as np

from ugv import schema
from ugv.drive.duty import DutyMap
from ugv.drive.gyro import STILL
from ugv.drive.wheel_loop import derived_gains
from ugv.errors import InputError
from ugv.estimation.calibration.fitting import Findings
from ugv.estimation.calibration.motion import fit_motion
from ugv.estimation.calibration.motors import DELAY, LAG, fit_responses, fit_sweeps
from ugv.estimation.log import Log, MotorLog
from ugv.robot import Robot

LEAST_ROWS = 6


def calibrate(recordings: list[Log | MotorLog], robot: Robot) -> Findings:
    for recording in recordings:
        _require_motion(recording)
    logs = [log for log in recordings if isinstance(log, Log)]
    bench = [log for log in recordings if isinstance(log, MotorLog)]
    findings = fit_motion(logs, robot) if logs else Findings()
    # The load of a turn goes by the yaw rate, and so by the track that was just found.
    robot = schema.build(Robot, schema.flatten(robot) | findings.values)
    findings.add(fit_responses(logs, [log for log in bench if log.times is not None], robot))
    findings.add(fit_sweeps([log for log in bench if log.times is None], robot))
    findings.values |= _implied(findings.values, robot)
    findings.kept = {
        k: why for k, why in findings.kept.items() if f"{k}.duty" not in findings.values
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


def _implied(values: dict[str, Any], robot: Robot) -> dict[str, float]:
    """The wheel loop's gains, and the two figures that sum up the tables."""
    implied = {}
    if LAG in values:
        motor = replace(
            robot.motor, time_constant=values[LAG], delay=values.get(DELAY, robot.motor.delay)
        )
        implied["wheel_loop.kp"], implied["wheel_loop.ki"] = derived_gains(
            replace(robot, motor=motor)
        )
    names = [key.removesuffix(".duty") for key in values if key.endswith(".duty")]
    maps = [DutyMap(values[f"{name}.duty"], values[f"{name}.speed"]) for name in names]
    if len(maps) == len(robot.base.wheels) or (maps and not robot.motor.max_speed):
        implied["motor.max_speed"] = float(np.mean([m.top_speed(1) for m in maps]))
        deadbands = [(m.duty(1e-3) - m.duty(-1e-3)) / 2 for m in maps]
        implied["motor.deadband"] = min(float(np.mean(deadbands)), 0.9)
    return implied


def _rounded(value: Any) -> Any:
    return (
        [round(float(v), 4) + 0.0 for v in value]
        if isinstance(value, list)
        else round(float(value), 5)
    )
