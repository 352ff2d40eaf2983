"""Dead reckoning from wheels and gyro, with what is known of slip taken out."""

import cmath
import math

from ugv.drive.encoders import Encoders, WheelMotion
from ugv.drive.gyro import Gyro
from ugv.drive.kinematics import kinematics, sliding, turn_gain, with_slip
from ugv.drive.limits import ramped
from ugv.estimation.drift import Covariance, Drift
from ugv.estimation.history import PoseHistory
from ugv.estimation.slip import Slip, SlipEstimator
from ugv.estimation.track import TrackLearner
from ugv.estimation.travel import Travel, TravelMeter
from ugv.geometry import ORIGIN, STOP, Pose, Twist, clamp
from ugv.robot import Robot
from ugv.signals import GyroSample, Level, Scan, State, Status, Values, WheelSample, waiting_for
from ugv.timing import Watchdog

REAL_SLIP = 0.04  # below this, a measured slip is as likely the measure's own noise
OPEN_LOOP_ERROR = 0.2  # of a motor model, under changing load and battery
STRETCH = 0.09  # s of motion added to the covariance at once
CREEP = 0.02  # rad/s that a gyro may show at rest without the robot being turned by hand


class Odometry:
    """Causal, and clocked by the wheels. The pose starts at zero and never jumps."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._kinematics = robot, kinematics(robot.base)
        self._encoders, self._wheels = Encoders(robot), Watchdog()
        self.gyro = Gyro(robot)
        self._gyro_angle: float | None = None  # at the last wheel sample
        self._error = robot.odometry.uncertainty
        if not robot.sensors.encoders:
            self._error = max(self._error, OPEN_LOOP_ERROR)
        error, track = self._error, robot.base.effective_track
        scrub = 5 if robot.base.type == "skid_steer" else 2
        self.track = TrackLearner(min(scrub * error, 0.3), error / 2 / track)
        self._slip = SlipEstimator(track)
        # What the robot would have done had nothing slipped, to hold against an outside measure.
        self._unslipped, self._wheel_turns = PoseHistory(), PoseHistory()
        self._meter = TravelMeter(robot, self._unslipped)
        self._rolling: Twist | None = None
        self._wheel_yaw = self._now = 0.0
        self.reset()

    def reset(self) -> None:
        self.state, self._drift = State(0.0, ORIGIN, STOP), Drift()
        self._stretch = (0.0, 0j, 0.0)  # time, travel and turn not yet in the covariance

    @property
    def covariance(self) -> Covariance:
        return self._drift.covariance(self.state.pose.point)

    @property
    def slip(self) -> Slip | None:
        return self._slip.estimate(self._now, self._gyro_angle is not None)

    @property
    def twist_variance(self) -> tuple[float, float, float]:
        """Of the forward, leftward and yaw rates."""
        twist, error = self.state.twist, self._error + self._slipping()
        yaw_error = (
            error / 4 if self._gyro_angle is not None else math.sqrt(self.track.gain_variance)
        )
        scrub = error * twist.wz * self._robot.base.track
        return (
            1e-4 + (error * twist.vx) ** 2,
            1e-4 + (error * twist.vy) ** 2 + scrub**2,
            (2e-5 if self._gyro_angle is not None else 2e-3) + (yaw_error * twist.wz) ** 2,
        )

    def on_gyro(self, now: float, sample: GyroSample) -> None:
        self.gyro.on_sample(now, sample)

    def on_scan(self, now: float, scan: Scan) -> None:
        if not self._robot.odometry.reference_topic and not self.gyro.resting(now):
            self._on_travel(now, self._meter.on_scan(scan))

    def on_reference(self, now: float, state: State) -> None:
        self._on_travel(now, self._meter.on_reference(state))

    def on_wheels(self, now: float, sample: WheelSample) -> State | None:
        motion = self._encoders.update(now, sample)
        if motion is None:
            return None
        self._wheels.feed(now)
        self._now = now
        self.gyro.on_wheels(now, motion.speeds)
        gyro_turn = self._gyro_turn(now, sample.stamp)
        if motion.dt > 0:
            self._advance(sample.stamp, motion, gyro_turn)
        else:
            self.state = self.state._replace(stamp=sample.stamp)
        return self.state

    def status(self, now: float) -> Status:
        if not self._wheels.fresh(now):
            return waiting_for("wheel_states")
        slip, factor = self.slip, self._robot.base.assumed_track_factor / max(self.track.gain, 0.05)
        known = "no" if not slip else "difference only" if slip.left is None else "each side"
        slips = [(f"slip {name}", value) for name, value in (slip.known if slip else {}).items()]
        learnt = ("gyro bias", f"{self.gyro.bias:.5f}"), ("track factor", factor)
        values: Values = (*learnt, ("slip known", known), *slips)
        if slip and slip.spinning:
            return Status(f"wheels are spinning: {' and '.join(slip.spinning)}", Level.WARN, values)
        if self._robot.sensors.imu and self._gyro_angle is None:
            return waiting_for("imu/data (heading from the wheels)")._replace(values=values)
        return Status("tracking", values=values)

    def _gyro_turn(self, now: float, stamp: float) -> float | None:
        """Since the last wheel sample. A gyro sample that comes late is made up for in the next."""
        before, self._gyro_angle = self._gyro_angle, None
        if (rate := self.gyro.yaw_rate(now)) is None:
            return None
        skew = stamp - self.gyro.stamp
        self._gyro_angle = self.gyro.angle + (rate * skew if abs(skew) < 0.3 else 0.0)
        if before is None:
            return None
        return 0.0 if self.gyro.resting(now) and abs(rate) < CREEP else self._gyro_angle - before

    def _advance(self, stamp: float, motion: WheelMotion, gyro_turn: float | None) -> None:
        base, settings, dt = self._robot.base, self._robot.odometry, motion.dt
        rolling = self._kinematics.to_twist(
            with_slip(motion.speeds, settings.slip_left, settings.slip_right)
        )
        rolling = Twist(
            rolling.vx, rolling.vy, rolling.wz * turn_gain(base, rolling.vx, rolling.wz)
        )
        before, self._rolling = self._rolling or rolling, rolling
        # Late wheels have not yet told of the last `wheel_delay` of travel, so it is added ahead.
        travel = rolling.vx * dt + base.wheel_delay * (rolling.vx - before.vx)
        strafe = rolling.vy * dt + base.wheel_delay * (rolling.vy - before.vy)
        wheel_turn = rolling.wz * dt + max(base.wheel_delay, 0.0) * (rolling.wz - before.wz)

        turn = self.track.turn(wheel_turn, travel) if gyro_turn is None else gyro_turn
        if gyro_turn is not None:
            self.track.observe(dt, wheel_turn, travel, turn)
            self._slip.on_gyro(dt, travel, wheel_turn, turn)
        forward, leftward = sliding(base, rolling.vx, turn / dt)
        unslipped = Twist(travel / dt + forward, strafe / dt + leftward, turn / dt)
        self._wheel_yaw += wheel_turn
        self._unslipped.add(State(stamp, self._unslipped.latest.advanced(unslipped, dt), unslipped))
        self._wheel_turns.add(State(stamp, Pose(self._wheel_yaw), Twist(rolling.wz)))

        lost = self._slip.common(self._now)
        grip = 1 - clamp(lost, 1.0) if abs(lost) > REAL_SLIP else 1.0
        pose = self.state.pose.advanced(Twist(grip * unslipped.vx, unslipped.vy, unslipped.wz), dt)
        yaw_rate = unslipped.wz if gyro_turn is None or not turn else self.gyro.rate
        twist = Twist(grip * (rolling.vx + forward), rolling.vy + leftward, yaw_rate)
        if window := self._robot.feedback_window:  # a coarse encoder shows speed only on average
            smooth = ramped(self.state.twist, twist, dt, dt + window)
            twist = smooth if gyro_turn is None else smooth._replace(wz=yaw_rate)
        self.state = State(stamp, pose, twist)
        if turn or travel or strafe:
            time, moved, turned = self._stretch
            self._stretch = (time + dt, moved + complex(travel, strafe), turned + turn)
            if time + dt > STRETCH:
                self._add_drift(*self._stretch, gyro_turn is not None)
                self._stretch = (0.0, 0j, 0.0)

    def _add_drift(self, dt: float, travel: complex, turn: float, by_gyro: bool) -> None:
        error, pose, track = self._error, self.state.pose, self._robot.base.track
        rolling_error = error + self._slipping()
        heading, distance = cmath.rect(1.0, pose.yaw), abs(travel) + abs(turn) * track / 2
        self._drift.add_travel(
            rolling_error / 2 * travel * heading,
            1j * error * track * turn * heading,
            0.1 * rolling_error**2 * distance,
        )
        if by_gyro:
            bias = math.sqrt(self.gyro.bias_variance) * dt
            self._drift.add_turn(
                pose.point,
                (bias, self._robot.odometry.uncertainty / 8 * turn),
                self.gyro.noise_density * dt,
            )
        else:
            gain, veer = math.sqrt(self.track.gain_variance), math.sqrt(self.track.veer_variance)
            # Scrub also differs from one turn to the next.
            scatter = error**2 * distance / track + gain**2 * abs(turn) / 4
            errors = (0.0, 0.0, gain * turn, veer * travel.real)
            self._drift.add_turn(pose.point, errors, scatter)

    def _slipping(self) -> float:
        worst = max(map(abs, slip.known.values())) if (slip := self.slip) else 0.0
        return min(max(worst - REAL_SLIP, 0.0), 1.0)

    def _on_travel(self, now: float, travel: Travel | None) -> None:
        if travel is None:
            return
        since, until, motion = travel
        claimed = self._unslipped.at(since).relative(self._unslipped.at(until))
        wheel_turn = self._wheel_turns.at(until).x - self._wheel_turns.at(since).x
        self._slip.on_travel(now, until - since, claimed, wheel_turn, motion)
        if self._gyro_angle is not None and abs(claimed.yaw) < 0.05:  # else its scale is mixed in
            self.gyro.correct(
                (claimed.yaw - motion.yaw) / (until - since), (0.002 / (until - since)) ** 2
            )
