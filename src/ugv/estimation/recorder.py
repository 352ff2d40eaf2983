"""Gathers the hardware topics into a log, finding true poses from the scans where it can."""

import numpy as np

from ugv.drive.encoders import Encoders
from ugv.estimation.history import MAX_SKEW, PoseHistory
from ugv.estimation.log import Log
from ugv.estimation.odometry import Odometry
from ugv.estimation.scan_matching import Surface, match, surface
from ugv.geometry import ORIGIN, Floats, Pose
from ugv.robot import Robot
from ugv.signals import GyroSample, Scan, State, Wheels, WheelSample

NEW_KEYFRAME, LOST = 0.6, 0.3  # overlaps with the keyframe


class Recorder:
    """The wheels give the rows. Everything else is placed on their clock."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._encoders = robot, Encoders(robot)
        self._odometry, self._history = Odometry(robot), PoseHistory()
        self._time = self._stamp = self._arrival = 0.0
        self._rows: list[tuple[float, ...]] = []
        self._gyro: list[tuple[float, ...]] = []
        self._duties: list[tuple[float, ...]] = []
        self._references: list[tuple[float, ...]] = []
        self._matched: list[tuple[float, ...]] = []
        self._keyframe: Surface | None = None
        self._correction, self._scans = ORIGIN, 0

    @property
    def pose(self) -> Pose:
        """Relative to the start, as well as it is known before any fit."""
        return self._correction.compose(self._history.latest)

    def on_wheels(self, now: float, sample: WheelSample) -> None:
        motion = self._encoders.update(now, sample)
        if motion is None or (self._rows and motion.dt <= 0):
            return
        self._time, self._stamp, self._arrival = self._time + motion.dt, sample.stamp, now
        self._rows.append((self._time, *motion.speeds))
        if state := self._odometry.on_wheels(now, sample):
            self._history.add(state._replace(stamp=self._time))

    def on_gyro(self, now: float, sample: GyroSample) -> None:
        self._odometry.on_gyro(now, sample)
        self._keep(self._gyro, now, sample.stamp, sample.yaw_rate)

    def on_duty(self, now: float, stamp: float, duties: Wheels) -> None:
        self._keep(self._duties, now, stamp, *duties)

    def on_reference(self, now: float, state: State) -> None:
        self._keep(self._references, now, state.stamp, *state.pose)

    def on_scan(self, now: float, scan: Scan) -> None:
        """Matching to a keyframe, and not to the last scan, keeps the errors from adding up."""
        if not self._rows:
            return
        self._scans += 1
        time, seen = self._when(now, scan.stamp), surface(scan, self._robot)
        odometry = self._history.at(time)
        guess = self._correction.compose(odometry)
        if self._keyframe is None or len(self._keyframe.points) < 10:
            self._keyframe = seen.moved(guess)
            return
        found = match(seen, self._keyframe, guess)
        if found.overlap > LOST:
            self._correction = found.pose.compose(odometry.inverse())
            if not len(found.unseen):
                self._matched.append((time, *found.pose))
        if found.overlap < NEW_KEYFRAME:
            self._keyframe = seen.moved(found.pose if found.overlap > LOST else guess)

    def log(self, name: str) -> Log:
        rows = np.array(self._rows).reshape(-1, 1 + len(self._robot.base.wheels))
        times = rows[:, 0]
        poses = self._references or (self._matched if len(self._matched) > self._scans / 2 else [])
        return Log(
            name,
            times,
            rows[:, 1:],
            _mean_rates(np.array(self._gyro), times) if len(self._gyro) > 1 else None,
            _held(np.array(self._duties), times) if self._duties else None,
            _at_nearest_rows(np.array(poses), times) if len(poses) > 1 else None,
        )

    def _when(self, now: float, stamp: float) -> float:
        synchronised = stamp and abs(stamp - self._stamp) < MAX_SKEW
        return self._time + (stamp - self._stamp if synchronised else now - self._arrival)

    def _keep(
        self, into: list[tuple[float, ...]], now: float, stamp: float, *values: float
    ) -> None:
        time = self._when(now, stamp)
        if self._rows and np.isfinite(values).all() and (not into or time > into[-1][0]):
            into.append((time, *values))


def _mean_rates(samples: Floats, times: Floats) -> Floats:
    at, rates = samples.T
    angles = np.interp(times, at, np.cumsum(rates * np.diff(at, prepend=at[0])))
    means: Floats = np.r_[np.nan, np.diff(angles) / np.diff(times)]
    after = np.clip(np.searchsorted(at, times - 1e-6), 1, len(at) - 1)
    quiet = (at[after] - at[after - 1] > 0.3) | (times > at[-1] + 1e-6)
    means[quiet | (np.r_[0.0, times[:-1]] < at[0] - 1e-6)] = np.nan
    return means


def _held(samples: Floats, times: Floats) -> Floats:
    latest = np.searchsorted(samples[:, 0], times + 1e-4) - 1
    return np.where((latest >= 0)[:, None], samples[latest, 1:], 0.0)


def _at_nearest_rows(samples: Floats, times: Floats) -> Floats:
    """Each pose goes to its nearest row, shifted along the trajectory to that row's time."""
    at, poses = samples[:, 0], np.full((len(times), 3), np.nan)
    rows = np.rint(np.interp(at, times, np.arange(len(times)))).astype(int)
    columns = (samples[:, 1], samples[:, 2], np.unwrap(samples[:, 3]))
    poses[rows] = np.column_stack([np.interp(times[rows], at, column) for column in columns])
    return poses
