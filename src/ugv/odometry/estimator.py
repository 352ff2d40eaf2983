"""The odometry node's estimator: dead reckoning by wheels and gyro, checked against the scans."""

import math

from ugv.config.robot import Robot
from ugv.core.geometry import Pose, Twist, clamp, wrap
from ugv.core.history import PoseHistory
from ugv.core.samples import GyroSample, SensorFault, State, WheelSample
from ugv.odometry.bumps import BumpDetector
from ugv.odometry.covariance import Covariance
from ugv.odometry.dead_reckoning import DeadReckoning, Step
from ugv.odometry.gyro_check import GyroCheck
from ugv.odometry.noise_model import NoiseModel
from ugv.odometry.slip import Slip, SlipEstimator
from ugv.odometry.travel import ReferenceTravel, ScanTravel, Travel
from ugv.sensing.encoders import Encoders, WheelMotion
from ugv.sensing.gyro import Gyro
from ugv.sensing.sweep import Sweep

SLIP_NOISE_FLOOR = 0.04  # a smaller measured slip may be only noise
GYRO_REST_RATE = 0.02  # rad/s that a gyro may show at rest without the robot being turned by hand
GYRO_SKEW = 0.3  # s between the stamps of gyro and wheels, beyond which the clocks differ
NEARLY_STRAIGHT = 0.05  # rad of turn, within which the gyro's error is its bias and not its scale
SAME_TRAVEL = 0.03  # share by which two stretches at one speed may differ
MATCH_TURN_ERROR = 0.002  # rad; the error of a turn measured by the scans or the reference

SLOW_ENCODERS = SensorFault(
    "the scans show the robot going far faster than its encoders say; run mode:=check",
    blames_encoders=True,
)


class OdometryEstimator:
    """Fuses wheels, gyro and scans or a reference. Each wheel sample gives a new state."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._dead_reckoning = DeadReckoning(robot)
        self._encoders = Encoders(robot)
        self.gyro = Gyro(robot)
        self._gyro_angle: float | None = None  # at the last wheel sample
        self._gyro_gaps = 0
        self._noise = NoiseModel(robot, self.gyro)
        self.track = self._noise.track
        self._slip = SlipEstimator(robot.base.effective_track)
        # The poses that the robot would have had without slip, to compare with measured travel.
        self._unslipped = PoseHistory()
        self._turns = PoseHistory()  # x is the turn by the wheels and y by the gyro, never wrapped
        self.scans = ScanTravel(robot, self._unslipped)
        self._reference = ReferenceTravel(robot, self._unslipped)
        self._gyro_check = GyroCheck(robot, self.gyro)
        self.bumps = BumpDetector(robot)
        self._corrected_until = -math.inf  # stamp up to which a faulty gyro's turn was corrected
        self._now = 0.0
        self._is_still = False
        self.reset()

    def reset(self) -> None:
        self._dead_reckoning.reset()
        self._noise.reset()

    @property
    def state(self) -> State:
        return self._dead_reckoning.state

    @property
    def has_gyro(self) -> bool:
        return self._gyro_angle is not None and not self._gyro_check.fault.set_gyro_aside

    @property
    def fault(self) -> SensorFault:
        if self._robot.sensors.encoders and self._slip.outruns_wheels(self._now):
            return SLOW_ENCODERS
        return self._gyro_check.fault

    @property
    def slip(self) -> Slip | None:
        return self._slip.estimate(self._now, self.has_gyro)

    @property
    def covariance(self) -> Covariance:
        return self._noise.covariance(self.state.pose)

    @property
    def twist_variance(self) -> tuple[float, float, float]:
        return self._noise.twist_variance(self.state.twist, self._slipping(), self.has_gyro)

    def on_gyro(self, now: float, sample: GyroSample) -> None:
        self.gyro.on_sample(now, sample)

    def on_sweep(self, now: float, sweep: Sweep) -> None:
        self._on_travel(now, self.scans.measure(sweep, self._is_still))

    def on_reference(self, now: float, state: State) -> None:
        self._on_travel(now, self._reference.measure(state))

    def on_wheels(self, now: float, sample: WheelSample) -> State | None:
        """The new state, or None if the sample has no usable values."""
        motion = self._encoders.update(now, sample)
        if motion is None:
            return None
        self._now = now
        self.gyro.on_wheels(now, motion.speeds)
        gyro_turn = self._gyro_turn(now, sample.stamp)
        if motion.dt > 0:
            self._advance(sample.stamp, motion, gyro_turn)
            self._is_still = self.gyro.resting(now) and not gyro_turn
        else:
            self._dead_reckoning.state = self.state._replace(stamp=sample.stamp)
        return self.state

    def _gyro_turn(self, now: float, stamp: float) -> float | None:
        """The gyro's turn since the last wheel sample. A late reading counts in the next step."""
        before = self._gyro_angle if self._gyro_gaps == self.gyro.gaps else None
        self._gyro_gaps = self.gyro.gaps
        rate = self.gyro.yaw_rate(now)
        if rate is None:
            self._gyro_angle = None
            return None
        skew = stamp - self.gyro.stamp
        self._gyro_angle = self.gyro.angle + (rate * skew if abs(skew) < GYRO_SKEW else 0.0)
        if before is None:
            return None
        if self.gyro.resting(now) and abs(rate) < GYRO_REST_RATE:
            return 0.0
        return self._gyro_angle - before

    def _advance(self, stamp: float, motion: WheelMotion, gyro_turn: float | None) -> None:
        dt = motion.dt
        step = self._dead_reckoning.wheel_step(motion)
        self._check_gyro(stamp, dt, step, gyro_turn)
        if not self.has_gyro:
            gyro_turn = None
        step = step._replace(turn=self._turn(step, gyro_turn, dt))
        gyro_rate = None if gyro_turn is None else self.gyro.rate
        unslipped = self._dead_reckoning.advance(stamp, step, self._grip(), gyro_rate)
        unslipped_pose = self._unslipped.latest.advanced(unslipped, dt)
        self._unslipped.add(self._now, State(stamp, unslipped_pose, unslipped))

        travel = complex(step.travel, step.strafe)
        if (step.turn or travel) and self._noise.gather(dt, travel, step.turn):
            self._noise.add_stretch(self.state.pose, self._slipping(), gyro_turn is not None)

    def _turn(self, step: Step, gyro_turn: float | None, dt: float) -> float:
        """The step's turn: the gyro's, which also trains the track learner, or else the wheels'."""
        if gyro_turn is None:
            return self.track.turn(step.turn, step.travel)
        self.track.observe(dt, step.turn, step.travel, gyro_turn)
        self._slip.on_gyro(dt, step.travel, step.turn, gyro_turn)
        return gyro_turn

    def _check_gyro(self, stamp: float, dt: float, step: Step, gyro_turn: float | None) -> None:
        by_wheels = self.track.turn(step.turn, step.travel)
        if gyro_turn is not None:
            self._gyro_check.on_wheels(dt, by_wheels, gyro_turn, step.travel)
        if missed := self._gyro_check.take_missed_turn():
            self._dead_reckoning.heading_error += missed
            self._corrected_until = stamp
            self.scans.forget()
        before = self._turns.latest
        by_gyro = by_wheels if gyro_turn is None else gyro_turn
        turns = Pose(before.x + step.turn, before.y + by_gyro)
        self._turns.add(self._now, State(stamp, turns, Twist(step.rolling.wz, by_gyro / dt)))

    def _grip(self) -> float:
        """The share of the wheels' forward travel that reaches the ground."""
        lost = self._slip.common(self._now)
        return 1 - clamp(lost, 1.0) if abs(lost) > SLIP_NOISE_FLOOR else 1.0

    def _slipping(self) -> float:
        """The worst slip, beyond what may be noise."""
        slip = self.slip
        worst = max(map(math.fabs, slip.known.values())) if slip else 0.0
        return min(max(worst - SLIP_NOISE_FLOOR, 0.0), 1.0)

    def _on_travel(self, now: float, travel: Travel | None) -> None:
        if travel is None:
            return
        since, until, motion, time_error, has_distance = travel
        seconds = until - since
        claimed = self._unslipped.at(since).relative(self._unslipped.at(until))
        turns = self._turns.at(until).point - self._turns.at(since).point
        wheel_turn = turns.real
        by_wheels = self.track.turn(wheel_turn, claimed.x)
        if self._gyro_angle is not None:
            self._gyro_check.on_scans(by_wheels, turns.imag, motion.yaw if motion else None)
        if not motion or (time_error and not self._ran_steadily(since, until, time_error, claimed)):
            return
        self.bumps.add(claimed._replace(yaw=wheel_turn), motion, has_distance)
        if has_distance:
            self._slip.on_travel(now, seconds, claimed, wheel_turn, motion)
        if not self.has_gyro:
            self._dead_reckoning.heading_error += (
                wrap(motion.yaw - claimed.yaw) if since > self._corrected_until else 0.0
            )
            self.track.expect_change()
            self.track.observe(seconds, wheel_turn, claimed.x, motion.yaw)
        elif abs(claimed.yaw) < NEARLY_STRAIGHT:
            excess = (claimed.yaw - motion.yaw) / seconds
            self.gyro.correct(excess, (MATCH_TURN_ERROR / seconds) ** 2)

    def _ran_steadily(self, since: float, until: float, time_error: float, claimed: Pose) -> bool:
        """Whether the robot drove so straight and steadily that the scans' timing cannot matter."""
        earlier = self._unslipped.at(since - time_error).relative(
            self._unslipped.at(until - time_error)
        )
        is_straight = max(abs(earlier.yaw), abs(claimed.yaw)) < NEARLY_STRAIGHT
        same_travel = abs(earlier.x - claimed.x) <= SAME_TRAVEL * abs(claimed.x)
        return is_straight and same_travel and abs(earlier.yaw - claimed.yaw) < MATCH_TURN_ERROR
