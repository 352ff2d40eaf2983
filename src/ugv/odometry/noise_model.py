"""The size of each source of odometry's error. `covariance.Drift` adds them up along the way.

Nearly all are multiples of `odometry.noise_model`, the relative error of the robot's description.
"""

import cmath
import math

from ugv.config.robot import Robot
from ugv.core.geometry import Pose, Twist
from ugv.odometry.covariance import Covariance, Drift
from ugv.odometry.effective_track import TrackLearner
from ugv.sensing.gyro import Gyro

OPEN_LOOP_ERROR = 0.2  # of a motor model, under changing load and battery
STRETCH = 0.09  # s of motion added to the covariance at once

# Multiples of the description's error.
SKID_TRACK_ERROR = 5  # of the effective track of a skid-steer base, which scrub makes uncertain
TRACK_ERROR = 2  # of the effective track of any other base
RADIUS_ERROR = 1 / 2
GYRO_SCALE_ERROR = 1 / 8
GYRO_RATE_ERROR = 1 / 4

MOST_TRACK_ERROR = 0.3
TRAVEL_WALK = 0.1  # m; the random walk's variance is this times distance times error²
TURN_SCATTER = 1 / 4  # rad; scrub also differs from one turn to the next
# The variance of a velocity at rest.
REST_SPEED_VARIANCE = 1e-4  # (m/s)²
REST_GYRO_VARIANCE = 2e-5  # (rad/s)²
REST_WHEEL_TURN_VARIANCE = 2e-3  # (rad/s)²


class NoiseModel:
    """Gives `estimator.py` the covariance of the pose and the variances of the twist."""

    def __init__(self, robot: Robot, gyro: Gyro) -> None:
        self._robot = robot
        self._gyro = gyro
        self._error = robot.odometry.uncertainty
        if not robot.sensors.encoders:
            self._error = max(self._error, OPEN_LOOP_ERROR)
        scrub = SKID_TRACK_ERROR if robot.base.type == "skid_steer" else TRACK_ERROR
        self.track = TrackLearner(
            min(scrub * self._error, MOST_TRACK_ERROR),
            RADIUS_ERROR * self._error / robot.base.effective_track,
        )
        self.reset()

    def reset(self) -> None:
        self._drift = Drift()
        self._begin_stretch()

    def covariance(self, pose: Pose) -> Covariance:
        return self._drift.covariance(pose.point)

    def twist_variance(
        self, twist: Twist, slipping: float, by_gyro: bool
    ) -> tuple[float, float, float]:
        """The variances of the forward, leftward and yaw rates."""
        error = self._error + slipping
        scrub = error * twist.wz * self._robot.base.track
        if by_gyro:
            yaw_variance = REST_GYRO_VARIANCE + (GYRO_RATE_ERROR * error * twist.wz) ** 2
        else:
            yaw_variance = REST_WHEEL_TURN_VARIANCE + self.track.gain_variance * twist.wz**2
        return (
            REST_SPEED_VARIANCE + (error * twist.vx) ** 2,
            REST_SPEED_VARIANCE + (error * twist.vy) ** 2 + scrub**2,
            yaw_variance,
        )

    def gather(self, dt: float, travel: complex, turn: float) -> bool:
        """Add one step to the current stretch, and return whether the stretch is complete."""
        self._time += dt
        self._travel += travel
        self._turn += turn
        return self._time > STRETCH

    def add_stretch(self, pose: Pose, slipping: float, by_gyro: bool) -> None:
        track = self._robot.base.track
        rolling_error = self._error + slipping
        heading = cmath.rect(1.0, pose.yaw)
        distance = abs(self._travel) + abs(self._turn) * track / 2  # that a wheel rolled
        self._drift.add_travel(
            RADIUS_ERROR * rolling_error * self._travel * heading,
            1j * self._error * track * self._turn * heading,
            TRAVEL_WALK * rolling_error**2 * distance,
        )
        if by_gyro:
            self._add_gyro_turn(pose)
        else:
            self._add_wheel_turn(pose, distance)
        self._begin_stretch()

    def _add_gyro_turn(self, pose: Pose) -> None:
        bias = math.sqrt(self._gyro.bias_variance) * self._time
        scale = GYRO_SCALE_ERROR * self._robot.odometry.uncertainty * self._turn
        self._drift.add_turn(pose.point, (bias, scale), self._gyro.noise_density * self._time)

    def _add_wheel_turn(self, pose: Pose, distance: float) -> None:
        gain = math.sqrt(self.track.gain_variance) * self._turn
        veer = math.sqrt(self.track.veer_variance) * self._travel.real
        walk = self._error**2 * distance / self._robot.base.track
        scatter = TURN_SCATTER * self.track.gain_variance * abs(self._turn)
        # The first two causes are the gyro's.
        self._drift.add_turn(pose.point, (0.0, 0.0, gain, veer), walk + scatter)

    def _begin_stretch(self) -> None:
        self._time = 0.0
        self._travel = 0j
        self._turn = 0.0
