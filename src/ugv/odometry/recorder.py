"""Records the hardware topics as a `Log` for calibration, with poses from the scans if possible."""

import numpy as np

from ugv.config.robot import Robot
from ugv.core import topics
from ugv.core.geometry import Floats
from ugv.core.log import Log
from ugv.core.ports import Part
from ugv.core.samples import Duty, GyroSample, Scan, State, WheelSample
from ugv.core.timing import MAX_SKEW
from ugv.odometry.estimator import OdometryEstimator
from ugv.odometry.offline_estimation import TimedSample, find_poses, find_timing
from ugv.sensing.encoders import Encoders
from ugv.sensing.yaw_axis import YawAxis

GYRO_GAP = 0.3  # s without a sample, over which the gyro's rate is unknown
SAME_TIME = 1e-6  # s
ANSWER_TIME = 1e-4  # s after a wheel sample, within which a duty is the answer to it

Rows = list[tuple[float, ...]]  # each a time and its values


class Recorder:
    """Listens on the ports of `part`. Each wheel sample is a row, and sets the log's clock."""

    def __init__(self, part: Part, robot: Robot) -> None:
        self._robot = robot
        self._encoders = Encoders(robot)
        self._estimator = OdometryEstimator(robot)
        self._axis = YawAxis(robot.gyro.axis)
        # The last row's time: on the log's own clock, as stamped, and as it arrived.
        self.time = 0.0
        self._stamp = 0.0
        self._arrival = 0.0
        self._rows: Rows = []
        self._gyro: Rows = []
        self._duties: Rows = []
        self._commands: Rows = []
        self._references: Rows = []
        self._odom_and_scans: list[TimedSample] = []
        self._first_stamp = 0.0

        part.listen(topics.WHEELS, self.on_wheels)
        if robot.sensors.imu:
            part.listen(topics.GYRO, self.on_gyro)
        part.listen(topics.DUTY, self.on_duty)
        if robot.board.takes_velocity:
            part.listen(topics.WHEEL_COMMANDS, self.on_command)
        part.listen(topics.SCAN, self.on_scan)
        if name := robot.odometry.reference_topic:
            part.listen(topics.reference(name), self.on_reference)

    def on_wheels(self, now: float, sample: WheelSample) -> None:
        motion = self._encoders.update(now, sample)
        if motion is None or (self._rows and motion.dt <= 0):
            return
        if not self._rows:
            self._first_stamp = sample.stamp - motion.dt
        self.time += motion.dt
        self._stamp = sample.stamp
        self._arrival = now
        self._rows.append((self.time, *motion.speeds))
        if state := self._estimator.on_wheels(now, sample):
            self._odom_and_scans.append((now, state._replace(stamp=self._first_stamp + self.time)))

    def on_gyro(self, now: float, sample: GyroSample) -> None:
        self._estimator.on_gyro(now, sample)
        self._axis.named = self._robot.gyro.axis  # which may have come from TF since
        self._keep(self._gyro, now, sample.stamp, self._axis.yaw_rate(sample))

    def on_duty(self, now: float, duty: Duty) -> None:
        self._keep(self._duties, now, duty.stamp, *duty.duties)

    def on_command(self, now: float, command: WheelSample) -> None:
        if command.velocity:
            self._keep(self._commands, now, command.stamp, *command.velocity)

    def on_reference(self, now: float, state: State) -> None:
        self._keep(self._references, now, state.stamp, *state.pose)

    def on_scan(self, now: float, scan: Scan) -> None:
        if self._rows:
            self._odom_and_scans.append((now, scan))

    def log(self, name: str) -> Log:
        rows = np.array(self._rows).reshape(-1, 1 + len(self._robot.base.wheels))
        times = rows[:, 0]
        timing = find_timing(self._odom_and_scans, self._robot)
        matched = [] if self._references else find_poses(self._odom_and_scans, self._robot, timing)
        poses = self._references or [(stamp - self._first_stamp, *pose) for stamp, pose in matched]
        return Log(
            name,
            times,
            rows[:, 1:],
            _mean_rates(np.array(self._gyro), times) if len(self._gyro) > 1 else None,
            _held(np.array(self._duties), times) if self._duties else None,
            _at_nearest_rows(np.array(poses), times) if len(poses) > 1 else None,
            poses_by_lidar=len(matched) > 1,
            lidar_timing=timing,
            commands=_held(np.array(self._commands), times) if self._commands else None,
        )

    def _log_time(self, now: float, stamp: float) -> float:
        """A message's time in the log: by its stamp, or its arrival if that is another clock's."""
        if stamp and abs(stamp - self._stamp) < MAX_SKEW:
            return self.time + (stamp - self._stamp)
        return self.time + (now - self._arrival)

    def _keep(self, into: Rows, now: float, stamp: float, *values: float) -> None:
        time = self._log_time(now, stamp)
        in_order = not into or time > into[-1][0]
        if self._rows and in_order and np.isfinite(values).all():
            into.append((time, *values))


def _mean_rates(samples: Floats, times: Floats) -> Floats:
    """The mean rate over the interval that ends at each time; NaN where samples are missing."""
    at, rates = samples.T
    turns = (rates[:-1] + rates[1:]) / 2 * np.diff(at)
    angles = np.interp(times, at, np.r_[0.0, np.cumsum(turns)])
    means: Floats = np.r_[np.nan, np.diff(angles) / np.diff(times)]

    after = np.clip(np.searchsorted(at, times - SAME_TIME), 1, len(at) - 1)
    in_gap = at[after] - at[after - 1] > GYRO_GAP
    too_early = np.r_[0.0, times[:-1]] < at[0] - SAME_TIME
    too_late = times > at[-1] + SAME_TIME
    means[in_gap | too_early | too_late] = np.nan
    return means


def _held(samples: Floats, times: Floats) -> Floats:
    """The latest sample at each time, or zero before the first."""
    latest = np.searchsorted(samples[:, 0], times + ANSWER_TIME) - 1
    return np.where((latest >= 0)[:, None], samples[latest, 1:], 0.0)


def _at_nearest_rows(samples: Floats, times: Floats) -> Floats:
    """Each pose goes to its nearest row, shifted along the trajectory to that row's time."""
    at, x, y, yaw = samples.T
    rows = np.rint(np.interp(at, times, np.arange(len(times)))).astype(int)
    poses = np.full((len(times), 3), np.nan)
    poses[rows] = np.column_stack(
        [np.interp(times[rows], at, column) for column in (x, y, np.unwrap(yaw))]
    )
    return poses
