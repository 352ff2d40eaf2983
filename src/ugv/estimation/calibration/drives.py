"""Recorded drives, cut into the stretches that a fit compares."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from ugv.drive.gyro import STILL
from ugv.drive.kinematics import kinematics, turn_gain, with_slip
from ugv.estimation.calibration.fitting import Values
from ugv.estimation.log import Log
from ugv.geometry import Floats, Points
from ugv.robot import Base, Robot

SEGMENT, STRIDE = 2.0, 0.25  # m of true travel over which an error is taken, and between starts
WINDOW = 2.0  # s over which headings are compared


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

    def rest_bias(self) -> tuple[float, float]:
        """What the gyro read while the wheels stood still, and for how many seconds they did."""
        moving = np.abs(self.wheels).max(axis=0) > STILL
        margin = int(0.4 / max(np.median(self.dt), 1e-3)) + 1
        resting = ~ndimage.maximum_filter1d(moving, 2 * margin + 1) & np.isfinite(self.gyro)
        if (seconds := float(self.dt[resting].sum())) < 0.3:
            return self.robot.gyro.bias or 0.0, 0.0
        rates = self.gyro[resting]
        offsets = np.abs(rates - np.median(rates))
        return float(rates[offsets <= 5 * np.median(offsets) + 1e-3].mean()), seconds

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

    def rolled(self, base: Base) -> tuple[Any, Points, Floats]:
        """The wheels' twist, and the travel and turn of each row, as Odometry takes them."""
        rolling: Any = kinematics(base).to_twist(self.wheels)
        rolling = rolling._replace(wz=rolling.wz * turn_gain(base, rolling.vx, rolling.wz))
        velocity = rolling.vx + 1j * rolling.vy
        travel = velocity * self.dt + base.wheel_delay * np.diff(velocity, prepend=0.0)
        turn = rolling.wz * self.dt + max(base.wheel_delay, 0) * np.diff(rolling.wz, prepend=0.0)
        return rolling, travel, turn

    def segments(self) -> tuple[Any, Any]:
        """The first and last rows of overlapping stretches of true travel."""
        firsts, lasts, stretches = [], [], []
        for log, start in zip(self.logs, self.starts, strict=False):
            rows = np.flatnonzero(self.known[start : start + len(log.times)])
            if len(rows) < 2:
                continue
            # Thinned, so that noise in the reference adds no length.
            thin = rows[np.unique(log.times[rows] // 0.25, return_index=True)[1]]
            steps = np.hypot(*np.diff(self.poses[start + thin, :2], axis=0).T)
            driven = np.interp(log.times[rows], log.times[thin], np.r_[0, np.cumsum(steps)])
            stretches.append((start, rows, driven))
        total = sum(driven[-1] for _, _, driven in stretches)
        for start, rows, driven in stretches:
            length = min(SEGMENT, total / 12, driven[-1] / 2)  # short logs still give many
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
