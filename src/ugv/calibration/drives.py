"""Recorded drives, cut into the segments of travel and windows of time that a fit compares."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ugv.calibration.fitting import Values
from ugv.config.base import Base
from ugv.config.robot import Robot
from ugv.core.geometry import Floats, Points
from ugv.core.log import Log
from ugv.drive.kinematics import kinematics, scrubbed_yaw_rate, with_slip
from ugv.sensing.gyro import STILL

# Segments of travel, over which poses are compared.
SEGMENT = 2.0  # m of true travel over which an error is taken
SEGMENT_STRIDE = 0.25  # m between the starts of segments of that length
LEAST_SEGMENTS = 12  # that must fit end to end in all the travel, or they are made shorter
SHORTEST_SEGMENT = 0.05  # m; a log that gives only shorter ones is not used
THINNING = 0.25  # s between the true poses by which travel is measured

# Windows of time, over which headings are compared.
HEADING_WINDOW = 2.0  # s
WINDOW_STRIDE = HEADING_WINDOW / 4  # s between their starts
LEAST_ROLL = 0.5  # rad that the fastest wheel must turn in a window

# Rest, in which the gyro shows its bias.
REST_MARGIN = 0.4  # s before and after any motion that do not count as rest
SHORTEST_ROW = 1e-3  # s assumed between rows, at the least
SHORTEST_REST = 0.3  # s; a shorter rest is not used
BIAS_OUTLIER = 5  # median deviations beyond which a reading is left out
LEAST_DEVIATION = 1e-3  # rad/s allowed in addition, since a coarse gyro's median deviation is 0


class _Route(NamedTuple):
    """The part of one log that has true poses."""

    rows: Any  # counted from the start of the first log
    driven: Floats  # m of true travel up to each row


class Drives:
    """Logs end to end, with the odometry's model applied to all their rows at once."""

    def __init__(self, logs: list[Log], robot: Robot) -> None:
        self.robot = robot
        self.logs = logs
        self.starts = np.cumsum([0, *(len(log.times) for log in logs)])  # each log's first row
        self.dt = np.concatenate([np.diff(log.times, prepend=log.times[0]) for log in logs])
        wheels: Any = tuple(np.concatenate([log.wheels for log in logs]).T)
        self.wheels = with_slip(wheels, robot.odometry.slip_left, robot.odometry.slip_right)
        self.gyro = np.concatenate([_or_nan(log.gyro, len(log.times)) for log in logs])
        self.poses = np.concatenate([_or_nan(log.poses, (len(log.times), 3)) for log in logs])
        self.known = np.isfinite(self.poses).all(axis=1)  # the rows that have a true pose
        self.poses[self.known, 2] = np.unwrap(self.poses[self.known, 2])

    def rest_bias(self) -> tuple[float, float]:
        """The gyro's mean reading while the wheels stood still, and the seconds that they did."""
        moving = self._fastest_wheel() > STILL
        margin = int(REST_MARGIN / max(np.median(self.dt), SHORTEST_ROW)) + 1  # rows
        near_motion = ndimage.maximum_filter1d(moving, 2 * margin + 1)
        resting = ~near_motion & np.isfinite(self.gyro)
        seconds = float(self.dt[resting].sum())
        if seconds < SHORTEST_REST:
            return self.robot.gyro.bias or 0.0, 0.0
        rates = self.gyro[resting]
        deviations = np.abs(rates - np.median(rates))
        typical = deviations <= BIAS_OUTLIER * np.median(deviations) + LEAST_DEVIATION
        return float(rates[typical].mean()), seconds

    def base(self, values: Values) -> Base:
        """The base with `values`. `size` and `skew` are the radius factors' mean and imbalance."""
        changes: dict[str, Any] = {
            key.removeprefix("base."): value
            for key, value in values.items()
            if key.startswith("base.")
        }
        left = values["size"] * (1 - values["skew"])
        right = values["size"] * (1 + values["skew"])
        return replace(
            self.robot.base, radius_factor_left=left, radius_factor_right=right, **changes
        )

    def gyro_turns(self, values: Values) -> Floats:
        """The turn of each row, by the gyro."""
        scale = -values["gyro.scale"] if self.robot.gyro.upside_down else values["gyro.scale"]
        return (self.gyro - values["gyro.bias"]) * scale * self.dt

    def rolled(self, base: Base) -> tuple[Any, Points, Floats]:
        """The wheels' twist, and the travel and turn of each row, as Odometry takes them."""
        rolling: Any = kinematics(base).to_twist(self.wheels)
        rolling = rolling._replace(wz=scrubbed_yaw_rate(base, rolling))
        velocity = rolling.vx + 1j * rolling.vy
        # Late wheel feedback has not yet reported the last `wheel_delay` of travel, so add it.
        travel = velocity * self.dt + base.wheel_delay * np.diff(velocity, prepend=0.0)
        turn = rolling.wz * self.dt + max(base.wheel_delay, 0) * np.diff(rolling.wz, prepend=0.0)
        return rolling, travel, turn

    def segments(self) -> tuple[Any, Any]:
        """The first and last rows of overlapping stretches of true travel."""
        routes = self._routes()
        total = sum(route.driven[-1] for route in routes)
        firsts = [np.empty(0, int)]
        lasts = [np.empty(0, int)]
        for rows, driven in routes:
            # Segments are shortened so that a short log still gives many.
            length = min(SEGMENT, total / LEAST_SEGMENTS, driven[-1] / 2)
            if length < SHORTEST_SEGMENT:
                continue
            beginnings = np.arange(0, driven[-1] - length, length * SEGMENT_STRIDE / SEGMENT)  # m
            first = np.unique(np.searchsorted(driven, beginnings))
            last = np.minimum(np.searchsorted(driven, driven[first] + length), len(rows) - 1)
            firsts.append(rows[first])
            lasts.append(rows[last])
        return np.concatenate(firsts), np.concatenate(lasts)

    def windows(self) -> tuple[Any, Any]:
        """The first and last rows of overlapping stretches of time in which the robot moved."""
        firsts, lasts = [], []
        for log, start in zip(self.logs, self.starts, strict=False):
            times = np.arange(log.times[0], log.times[-1] - HEADING_WINDOW, WINDOW_STRIDE)
            firsts.append(start + np.searchsorted(log.times, times))
            lasts.append(start + np.searchsorted(log.times, times + HEADING_WINDOW))
        first, last = np.concatenate(firsts), np.concatenate(lasts)

        rolled = np.cumsum(self._fastest_wheel() * self.dt)
        moved = rolled[last] - rolled[first] > LEAST_ROLL
        gaps = np.cumsum(np.isnan(self.gyro))
        gyro_throughout = gaps[last] == gaps[first]
        good = moved & gyro_throughout
        return first[good], last[good]

    def _routes(self) -> list[_Route]:
        routes = []
        for log, start in zip(self.logs, self.starts, strict=False):
            rows = np.flatnonzero(self.known[start : start + len(log.times)])
            if len(rows) < 2:
                continue
            # Thinned, so that noise in the reference adds no length.
            _, first_in_period = np.unique(log.times[rows] // THINNING, return_index=True)
            thinned = rows[first_in_period]
            dx, dy = np.diff(self.poses[start + thinned, :2], axis=0).T
            distances = np.r_[0, np.cumsum(np.hypot(dx, dy))]
            driven = np.interp(log.times[rows], log.times[thinned], distances)
            routes.append(_Route(start + rows, driven))
        return routes

    def _fastest_wheel(self) -> Floats:
        """The speed of the fastest wheel in each row, in rad/s and without a sign."""
        return np.asarray(np.abs(self.wheels).max(axis=0))


def _or_nan(values: Floats | None, shape: Any) -> Floats:
    return np.full(shape, np.nan) if values is None else values
