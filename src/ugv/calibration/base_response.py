"""Fits the response of a base that takes velocity commands: a gain, a delay and a lag."""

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
from ugv.calibration.motors import (
    DELAY,
    HELD_STRETCHES,
    LAG,
    LEAST_DELAY,
    LEAST_MOVING_ROWS,
)
from ugv.calibration.responses import Responses, Series
from ugv.config.robot import Robot
from ugv.core.geometry import Floats
from ugv.core.log import Log
from ugv.drive.kinematics import kinematics

SPEED_GAIN = "board.speed_gain"
TURN_GAIN = "board.turn_gain"
ACCEL_SPAN = 0.5  # s over which an acceleration is measured
PEAK_QUANTILE = 0.98  # the quantile of the accelerations that is taken as their peak
OWN_RAMP_SHARE = 0.75  # of the commanded acceleration; below it, the base has a limit of its own
SAFE_ACCEL_SHARE = 0.8  # of the measured acceleration, since the wheels overshoot their ramp


def fit_base_response(logs: list[Log], robot: Robot) -> Findings:
    """Fit the gains, lag and delay. The logs already include the robot file's present gains."""
    series = [
        Series(log.times, log.commands, log.wheels) for log in logs if log.commands is not None
    ]
    data = Responses(series) if series else None
    moving = data.usable & data.duties.any(axis=1) if data else np.zeros(0, bool)
    if data is None or moving.sum() < LEAST_MOVING_ROWS:
        return Findings(kept={LAG: "it needs the commands of a drive; run mode:=calibrate"})

    board = robot.board
    unknowns = {
        SPEED_GAIN: Unknown(board.speed_gain, spread=0.3, least=0.1, most=10),
        TURN_GAIN: Unknown(board.turn_gain, spread=0.3, least=0.1, most=10),
        LAG: Unknown(max(robot.motor.time_constant, 0.01), spread=0.3, least=0.002, most=10),
        DELAY: Unknown(max(robot.motor.delay, LEAST_DELAY), spread=0.05, least=0, most=1),
    }
    sides = np.resize([-1.0, 1.0], data.duties.shape[1])  # the wheels alternate left and right
    turning = np.outer(data.duties @ sides / len(sides), sides)
    travelling = data.duties - turning

    def errors(values: Values) -> Floats:
        steady = (
            travelling * values[SPEED_GAIN] / board.speed_gain
            + turning * values[TURN_GAIN] / board.turn_gain
        )
        speeds = [data.predict(column, values[LAG], values[DELAY]) for column in steady.T]
        return np.asarray(np.column_stack(speeds) - data.speeds)

    # The model is judged on stretches that it was not fitted to, and then fitted to them all.
    held = blocks(len(moving), per_fold=HELD_STRETCHES) == 1
    trial, _ = solve(errors, unknowns, {}, moving & ~held)
    values, open_shares = solve(errors, unknowns, trial, moving)
    old = {name: unknown.start for name, unknown in unknowns.items()}
    before, after = (np.abs(errors(each)[moving & held]).mean(axis=1) for each in (old, trial))
    if not len(after) or after.mean() > WORTHWHILE * before.mean():
        return Findings(
            _acceleration_limits(data, robot, 1.0), kept=dict.fromkeys(unknowns, NO_BETTER)
        )
    gain = values[SPEED_GAIN] / board.speed_gain
    shown = {name: values[name] for name in unknowns if open_shares[name] < MAX_OPEN_SHARE}
    return Findings(
        values=shown | _acceleration_limits(data, robot, gain),
        scores=[Score("wheel speed error, predicted from the command", "rad/s", before, after)],
        kept={name: NOT_SHOWN for name in unknowns if name not in shown},
    )


def _acceleration_limits(data: Responses, robot: Robot, gain: float) -> Values:
    """Acceleration limits within the base's own ramps, since the guard relies on the limits."""
    rows = max(round(ACCEL_SPAN / data.dt), 1)
    limits = {}
    for name, part in (("limits.max_accel", "vx"), ("limits.max_yaw_accel", "wz")):
        hardest = []
        for wheels in (data.speeds, data.duties):
            speeds = getattr(kinematics(robot.base).to_twist(tuple(wheels.T)), part)
            changes = np.abs(speeds[rows:] - speeds[:-rows])
            hardest.append(float(np.quantile(changes, PEAK_QUANTILE)) / (rows * data.dt))
        done, asked = hardest
        if done < OWN_RAMP_SHARE * min(gain, 1.0) * asked:  # a low gain alone is not a ramp
            limits[name] = SAFE_ACCEL_SHARE * done
    return limits
