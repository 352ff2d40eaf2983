"""Fits how the wheels and the gyro relate to the robot's true motion."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from ugv.drive.gyro import STILL
from ugv.drive.kinematics import kinematics, sliding, with_slip
from ugv.estimation.calibration.fitting import Findings, Score, Unknown, Values, fit
from ugv.estimation.log import Log
from ugv.geometry import Floats
from ugv.robot import Base, Robot

SEGMENT, STRIDE = 2.0, 0.25  # m of true travel over which an error is taken, and between starts
WINDOW = 2.0  # s over which headings are compared
LEAST_SAMPLES = 12
RADII = ("base.radius_factor_left", "base.radius_factor_right")
SLIDES = ("base.icr_offset", "base.cornering", "base.icr_side_offset")
NEED_POSES = (*SLIDES, "base.wheel_radius", "gyro.scale")


class Drives:
    """Logs end to end, with the odometry's model applied to all their rows at once."""

    def __init__(self, logs: list[Log], robot: Robot) -> None:
        self.robot, self.logs = robot, logs
        self.starts = np.cumsum([0, *(len(log.times) for log in logs)])
        self.dt = np.concatenate([np.diff(log.times, prepend=log.times[0]) for log in logs])
        wheels: Any = tuple(np.concatenate([log.wheels for log in logs]).T)
        self.wheels = with_slip(wheels, robot.odometry.slip_left, robot.odometry.slip_right)
        self.gyro = np.concatenate([_or_nan(log.gyro, len(log.times)) for log in logs])
        self.poses = np.concatenate([_or_nan(log.poses, (len(log.times), 3)) for log in logs])
        known = np.isfinite(self.poses).all(axis=1)
        self.poses[known, 2] = np.unwrap(self.poses[known, 2])
        self.known = known

    def rest_bias(self) -> float | None:
        """What the gyro read while the wheels stood still, if they did for long enough."""
        moving = np.abs(self.wheels).max(axis=0) > STILL
        margin = int(0.4 / max(np.median(self.dt), 1e-3)) + 1
        resting = ~ndimage.maximum_filter1d(moving, 2 * margin + 1) & np.isfinite(self.gyro)
        if self.dt[resting].sum() < 1.0:
            return None
        rates = self.gyro[resting]
        offsets = np.abs(rates - np.median(rates))
        return float(rates[offsets <= 5 * np.median(offsets) + 1e-3].mean())

    def base(self, values: Values) -> Base:
        """`size` and `skew` stand for the mean of the two radius factors and their imbalance."""
        size, skew = values["size"], values["skew"]
        changes: dict[str, Any] = {k[5:]: v for k, v in values.items() if k.startswith("base.")}
        left, right = size * (1 - skew), size * (1 + skew)
        return replace(
            self.robot.base, radius_factor_left=left, radius_factor_right=right, **changes
        )

    def gyro_turns(self, values: Values) -> Floats:
        sign = -1 if self.robot.gyro.upside_down else 1
        return (self.gyro - values["gyro.bias"]) * (sign * values["gyro.scale"]) * self.dt

    def rolled(self, base: Base) -> tuple[Any, Floats, Floats]:
        """The wheels' twist, and the travel and turn of each row, as Odometry takes them."""
        rolling: Any = kinematics(base).to_twist(self.wheels)
        travel = rolling.vx * self.dt + base.wheel_delay * np.diff(rolling.vx, prepend=0.0)
        turn = rolling.wz * self.dt + max(base.wheel_delay, 0) * np.diff(rolling.wz, prepend=0.0)
        return rolling, travel, turn

    def segments(self) -> tuple[Any, Any]:
        """The first and last rows of overlapping stretches of true travel."""
        firsts, lasts = [], []
        for log, start in zip(self.logs, self.starts, strict=False):
            rows = np.flatnonzero(self.known[start : start + len(log.times)])
            if len(rows) < 2:
                continue
            # Thinned, so that noise in the reference adds no length.
            thin = rows[np.unique(log.times[rows] // 0.25, return_index=True)[1]]
            steps = np.hypot(*np.diff(self.poses[start + thin, :2], axis=0).T)
            driven = np.interp(log.times[rows], log.times[thin], np.r_[0, np.cumsum(steps)])
            length = min(SEGMENT, driven[-1] / 12)
            if length < 0.05:
                continue
            first = np.unique(
                np.searchsorted(
                    driven, np.arange(0, driven[-1] - length, length * STRIDE / SEGMENT)
                )
            )
            last = np.minimum(np.searchsorted(driven, driven[first] + length), len(rows) - 1)
            firsts.append(start + rows[first])
            lasts.append(start + rows[last])
        return np.concatenate([[], *firsts]).astype(int), np.concatenate([[], *lasts]).astype(int)

    def windows(self) -> tuple[Any, Any]:
        """The first and last rows of overlapping stretches of time in which the robot moved."""
        firsts, lasts = [], []
        for log, start in zip(self.logs, self.starts, strict=False):
            times = np.arange(log.times[0], log.times[-1] - WINDOW, WINDOW / 4)
            firsts.append(start + np.searchsorted(log.times, times))
            lasts.append(start + np.searchsorted(log.times, times + WINDOW))
        first, last = np.concatenate(firsts), np.concatenate(lasts)
        rolled = np.cumsum(np.abs(self.wheels).max(axis=0) * self.dt)
        gaps = np.cumsum(np.isnan(self.gyro))
        good = (rolled[last] - rolled[first] > 0.5) & (gaps[last] == gaps[first])
        return first[good], last[good]


def _or_nan(values: Floats | None, shape: Any) -> Floats:
    return np.full(shape, np.nan) if values is None else values


def fit_motion(logs: list[Log], robot: Robot) -> Findings:
    drives, base, findings = Drives(logs, robot), robot.base, Findings()
    size = (base.radius_factor_left + base.radius_factor_right) / 2
    bias = drives.rest_bias()
    unknowns = {
        "size": Unknown(size, 0.1, 0.2, 5),
        "skew": Unknown(base.radius_factor_right / size - 1, 0.03, -0.4, 0.4),
        "base.track_factor": Unknown(base.assumed_track_factor, 0.5, 0.2, 10),
        "base.strafe_factor": Unknown(base.strafe_factor, 0.1, 0.2, 5),
        "base.wheel_delay": Unknown(base.wheel_delay, 0.2, -1, 1),
        "base.icr_offset": Unknown(base.icr_offset, base.track / 4, -5, 5),
        "base.icr_side_offset": Unknown(base.icr_side_offset, base.track / 8, -5, 5),
        "base.cornering": Unknown(base.cornering, 0.1, -1, 1),
        "gyro.scale": Unknown(robot.gyro.scale, 0.05, 0.2, 5),
        "gyro.bias": Unknown((robot.gyro.bias or 0.0) if bias is None else bias, 0.02, -1, 1),
    }
    values = {name: unknown.start for name, unknown in unknowns.items()}
    with_gyro = bool(np.isfinite(drives.gyro).mean() > 0.5)
    if bias is not None:
        findings.values["gyro.bias"] = bias

    if len(drives.segments()[0]) >= LEAST_SAMPLES:
        findings.add(_fit_poses(drives, unknowns, values, with_gyro, bias is None))
    else:
        findings.kept |= dict.fromkeys(
            NEED_POSES, "it needs true poses, or a lidar with walls in view"
        )
    if with_gyro and len(drives.windows()[0]) >= LEAST_SAMPLES:
        findings.add(_fit_headings(drives, unknowns, values, findings))
    elif "base.track_factor" not in findings.values:
        findings.kept.setdefault("base.track_factor", "it needs turns, with a gyro or true poses")

    if findings.values.keys() & {"size", "skew"}:
        findings.values |= {key: getattr(drives.base(values), key[5:]) for key in RADII}
    names = {"size": "base.wheel_radius", "skew": "the ratio of the two radii"}
    findings.values = {k: v for k, v in findings.values.items() if k not in names}
    findings.kept = {names.get(k, k): why for k, why in findings.kept.items()}
    return findings


def _fit_poses(
    drives: Drives, unknowns: dict[str, Unknown], values: Values, with_gyro: bool, free_bias: bool
) -> Findings:
    """Against the true motion over each segment. Updates `values`."""
    first, last = drives.segments()
    points, yaw = drives.poses[:, 0] + 1j * drives.poses[:, 1], drives.poses[:, 2]
    true_move, true_turn = (
        (points[last] - points[first]) * np.exp(-1j * yaw[first]),
        yaw[last] - yaw[first],
    )

    def errors(trial: Values) -> Floats:
        base = drives.base(values | trial)
        rolling, travel, turn = drives.rolled(base)
        if with_gyro:
            turn = np.where(np.isnan(drives.gyro), turn, drives.gyro_turns(values | trial))
        forward, leftward = sliding(base, rolling.vx, turn)
        heading = np.cumsum(turn)
        steps = travel + forward + 1j * (rolling.vy * drives.dt + leftward)
        place = np.cumsum(steps * np.exp(1j * (heading - turn / 2)))
        miss = (place[last] - place[first]) * np.exp(-1j * heading[first]) - true_move
        return np.column_stack([miss.real, miss.imag, heading[last] - heading[first] - true_turn])

    core = (
        ["size", "gyro.scale", *["gyro.bias"] * free_bias]
        if with_gyro
        else ["size", "skew", "base.track_factor"]
    )
    extras = ["base.strafe_factor"] * (drives.robot.base.type == "mecanum") + ["base.wheel_delay"]
    # Only a skid-steer base slides as it turns. On others these would fit the reference's flaws.
    slides = SLIDES if drives.robot.base.type == "skid_steer" else ()
    groups = [[*core, *extras, *slides]]
    result = fit(errors, {name: unknowns[name] for group in groups for name in group}, groups)
    values |= result.values
    score = Score("pose error over a stretch of up to 2 m", "m", result.before, result.after)
    findings = Findings(dict(result.values), [score], result.kept)
    if result.values:
        findings.values["odometry.uncertainty"] = float(np.clip(result.after.mean(), 0.004, 0.5))
    return findings


def _fit_headings(
    drives: Drives, unknowns: dict[str, Unknown], values: Values, so_far: Findings
) -> Findings:
    """The wheels' turn against the gyro's. Updates `values`."""
    first, last = drives.windows()

    def errors(trial: Values) -> Floats:
        turns = drives.rolled(drives.base(values | trial))[2]
        apart = np.cumsum(np.nan_to_num(turns - drives.gyro_turns(values | trial)))
        return np.asarray(apart[last] - apart[first])[:, None]

    groups = [["base.track_factor", "skew"]]
    groups += [[name] for name in ("base.wheel_delay", "gyro.bias") if name not in so_far.values]
    result = fit(errors, {name: unknowns[name] for group in groups for name in group}, groups)
    values |= result.values
    score = Score(
        f"heading error of the wheels alone over {WINDOW:g} s", "rad", result.before, result.after
    )
    return Findings(dict(result.values), [score], result.kept)
