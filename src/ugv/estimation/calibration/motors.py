"""Fits duty tables, the motors' lag and delay, and the load of a skid turn."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.signal import lfilter

from ugv.drive.duty import DutyMap, duty_maps
from ugv.drive.kinematics import kinematics, turn_gain
from ugv.drive.yaw_loop import turn_load
from ugv.estimation.calibration.fitting import (
    FOLDS,
    WORTHWHILE,
    Findings,
    Score,
    Unknown,
    Values,
    blocks,
    solve,
)
from ugv.estimation.log import Log, MotorLog
from ugv.geometry import Floats
from ugv.robot import Robot

KNOTS = np.linspace(0, 1, 9) ** 2  # above the deadband; closest where a concave curve bends most
LEAST_SPAN = 0.15  # of duty, over which a motor must have been run to show its curve
MAX_ROWS = 30_000
LAG, DELAY = "motor.time_constant", "motor.delay"
LOADS = ("motor.turn_load", "motor.turn_friction", "motor.turn_onset")


def table_values(wheel: str, duty_map: DutyMap) -> dict[str, Any]:
    return {
        f"motor.tables.{wheel}.duty": duty_map.duties,
        f"motor.tables.{wheel}.speed": duty_map.speeds,
    }


def fit_sweeps(logs: list[MotorLog], robot: Robot) -> Findings:
    """Steady states make a table as they are, with no curve assumed."""
    findings = Findings()
    for wheel, old in zip(robot.base.wheels, duty_maps(robot), strict=True):
        if not (own := [log for log in logs if wheel in log.wheels]):
            continue
        duties = np.concatenate([log.duties for log in own])
        speeds = np.concatenate([log.speeds for log in own])
        folds, after = np.argsort(np.argsort(duties)) % FOLDS, np.empty(len(duties))
        for held in (folds == fold for fold in range(FOLDS)):
            after[held] = np.abs(_speeds(_binned(duties[~held], speeds[~held]), duties) - speeds)[
                held
            ]
        before = np.abs(_speeds(old, duties) - speeds)
        if after.mean() < WORTHWHILE * before.mean():
            findings.values |= table_values(wheel, _binned(duties, speeds))
        else:
            findings.kept[f"motor.tables.{wheel}"], after = "fitting it was no better", before
        findings.scores.append(Score(f"steady speed error, {wheel}", "rad/s", before, after))
    return findings


def _binned(duties: Floats, speeds: Floats) -> DutyMap:
    """Medians in steps of 2 % duty, so that a long or spiky log gives a short, clean table."""
    bins = np.rint(duties * 50)
    rows = [(np.median(duties[bins == b]), np.median(speeds[bins == b])) for b in np.unique(bins)]
    return DutyMap.measured(*np.array(rows).T)


def _speeds(duty_map: DutyMap, duties: Floats) -> Floats:
    return np.asarray(np.interp(duties, duty_map.duties, duty_map.speeds), float)


def _curve(values: Values, name: str) -> DutyMap:
    """A deadband, then a curve that is a line at bend 0 and saturates ever sooner above that."""
    halves = []
    for sign in "-+":
        top, deadband = values[f"{name}{sign}top"], values[f"{name}{sign}deadband"]
        rise = KNOTS * (1 + values["bend"]) / (1 + values["bend"] * KNOTS)
        halves.append((deadband + (1 - deadband) * KNOTS, top * rise))
    (back, backward), (on, forward) = halves
    return DutyMap([*-back[::-1], *on], [*-backward[::-1], *forward])


class _Responses:
    """Duties and speeds on an even clock, which a linear filter needs."""

    def __init__(self, logs: list[tuple[Floats, Floats, Floats]]) -> None:
        self.dt = float(np.median(np.concatenate([np.diff(times) for times, _, _ in logs])))
        duties, speeds, fresh = [], [], []
        for times, duty, speed in logs:
            clock = np.arange(times[0], times[-1], self.dt)[: MAX_ROWS // len(logs)]
            duties.append(self._means(clock + self.dt, times, np.roll(duty, 1, axis=0)))
            speeds.append(self._means(clock, times, speed))
            fresh.append(clock - times[0])
        self.duties, self.speeds = np.concatenate(duties), np.concatenate(speeds)
        self.usable = np.concatenate(fresh) > 2.0  # by when the unknown start has died away

    def _means(self, ends: Floats, times: Floats, values: Floats) -> Floats:
        totals = np.cumsum(values * np.diff(times, prepend=times[0])[:, None], axis=0).T
        spans = [np.interp(ends, times, v) - np.interp(ends - self.dt, times, v) for v in totals]
        return np.asarray(np.column_stack(spans) / self.dt)

    def predict(self, steady: Floats, lag: float, delay: float) -> Floats:
        """The mean speed over each step, as the encoders report it."""
        rows = np.arange(len(steady))
        late = np.interp(rows - 1 - delay / self.dt, rows, steady)
        keep = np.exp(-self.dt / max(lag, 1e-4))
        ends = lfilter([1 - keep], [1, -keep], late - late[0]) + late[0]
        return np.asarray(late - lag / self.dt * np.diff(ends, prepend=ends[0]))


def fit_responses(logs: list[Log], motor_logs: list[MotorLog], robot: Robot) -> Findings:
    """Duty against speed in time: from drives where there are any, or else from the bench."""
    driven = [(log.times, log.duties, log.wheels) for log in logs if log.duties is not None]
    if driven:
        findings = _fit(_Responses(driven), robot, [(wheel,) for wheel in robot.base.wheels], True)
        findings.kept |= {
            log.name: "not used, since a drive shows the motors under load" for log in motor_logs
        }
        return findings
    findings = Findings(kept={LAG: "it needs duties and speeds logged many times a second"})
    lags = []
    for wheels in dict.fromkeys(log.wheels for log in motor_logs):
        own = [log for log in motor_logs if log.wheels == wheels]
        series = [
            (g.times, g.duties[:, None], g.speeds[:, None]) for g in own if g.times is not None
        ]
        findings.add(one := _fit(_Responses(series), robot, [wheels], False))
        lags += [one.values[LAG]] if LAG in one.values else []
    findings.values |= {LAG: float(np.mean(lags))} if lags else {}
    return findings


def _fit(
    data: _Responses, robot: Robot, columns: list[tuple[str, ...]], on_ground: bool
) -> Findings:
    motor, old_maps = robot.motor, dict(zip(robot.base.wheels, duty_maps(robot), strict=True))
    moving = data.usable & (np.abs(data.speeds).max(axis=1) > 0)
    if moving.sum() < 60 or np.ptp(data.duties[moving], axis=0).min() < 0.005:
        return Findings(kept={LAG: "the duty changed too little", "motor.tables": "likewise"})
    scrubs = on_ground and robot.base.type == "skid_steer"
    if scrubs:
        twist: Any = kinematics(robot.base).to_twist(tuple(data.speeds.T))
        # A duty meets the load that there is when it takes effect.
        ahead = -1 - round(motor.delay / data.dt)
        yaw_rate = np.roll(twist.wz * turn_gain(robot.base, twist.vx, twist.wz), ahead)
        scrubs = bool(np.abs(yaw_rate).max() > 0.2)

    unknowns = {
        LAG: Unknown(motor.time_constant, 0.3, 0.002, 10),
        DELAY: Unknown(max(motor.delay, 0.003), 0.05, 0, 1),
        "bend": Unknown(0.01, 0.5, 0, 50),
    }
    if scrubs:
        unknowns |= dict.fromkeys(LOADS[:2], Unknown(0.01, 0.1, 0, 1))
        unknowns[LOADS[2]] = Unknown(motor.turn_onset, 0.3, 0.1, 3)
    for (wheel, *_), duty, speed in zip(columns, data.duties.T, data.speeds.T, strict=True):
        top = float(np.abs(speed).max() / max(np.quantile(np.abs(duty[moving]), 0.98), 0.02)) + 0.1
        for sign in "-+":
            unknowns[f"{wheel}{sign}top"] = Unknown(top, top, 0.01, 1e4)
            unknowns[f"{wheel}{sign}deadband"] = Unknown(0.02, 0.1, 0, 0.9)

    def predicted(values: Values, maps: list[DutyMap]) -> Floats:
        load = 0.0
        if scrubs:
            loads: dict[str, Any] = {key.removeprefix("motor."): values[key] for key in LOADS}
            load = turn_load(replace(robot, motor=replace(motor, **loads)), yaw_rate)
        steady = [
            _speeds(m, data.duties[:, i] - (load if i % 2 else -load)) for i, m in enumerate(maps)
        ]
        return np.column_stack([data.predict(s, values[LAG], values[DELAY]) for s in steady])

    def errors(values: Values) -> Floats:
        return predicted(values, [_curve(values, names[0]) for names in columns]) - data.speeds

    held = blocks(len(moving), per_fold=5) == 1
    trial, _ = solve(errors, unknowns, {}, moving & ~held)
    values, open_shares = solve(errors, unknowns, trial, moving)
    old = {key: getattr(motor, key.removeprefix("motor.")) for key in (LAG, DELAY, *LOADS)}
    missed = predicted(old, [old_maps[names[0]] for names in columns]) - data.speeds
    before, after = (np.abs(e[moving & held]).mean(axis=1) for e in (missed, errors(trial)))
    name = "wheel speed error, predicted from duty"
    if not len(after) or after.mean() > WORTHWHILE * before.mean():
        kept = dict.fromkeys((LAG, "motor.tables"), "fitting it was no better")
        return Findings(scores=[Score(name, "rad/s", before, before)] * bool(len(after)), kept=kept)

    findings = Findings(scores=[Score(name, "rad/s", before, after)])
    for key in (key for key in old if key in unknowns):
        if open_shares[key] < 0.5:
            findings.values[key] = values[key]
        else:
            findings.kept[key] = "the data does not show it"
    for names, duty, speed in zip(columns, data.duties.T, data.speeds.T, strict=True):
        running = {
            s: duty[moving & (k * speed > 0) & (k * duty > 0)] for s, k in (("-", -1), ("+", 1))
        }
        shown = [
            sign
            for sign, duties in running.items()
            if len(duties) > 20 and np.ptp(duties) > LEAST_SPAN
        ]
        for part in ("top", "deadband") if len(shown) == 1 else ():  # mirror the way that was run
            values |= {
                f"{names[0]}{sign}{part}": values[f"{names[0]}{shown[0]}{part}"] for sign in "-+"
            }
        for wheel in names:
            if shown:
                findings.values |= table_values(wheel, _curve(values, names[0]))
            else:
                findings.kept[f"motor.tables.{wheel}"] = "too narrow a range of duty was tried"
    return findings
