"""Gives odometry and the powertrain the gyro's yaw rate, less a bias that is relearnt at rest."""

import math
from statistics import fmean, variance

from ugv.config.robot import Robot
from ugv.core.samples import GyroSample, Wheels
from ugv.core.timing import Intervals, Watchdog
from ugv.sensing.yaw_axis import YawAxis

GYRO_TIMEOUT = 0.25  # s without a sample after which the gyro no longer counts
MAX_RATE = 100.0  # rad/s; beyond any gyro's range

# Telling that the robot is at rest.
STILL = 0.02  # rad/s, up to which a wheel counts as still
ROCKING_TIME = 0.25  # s after the wheels stop, while the body still rocks
SETTLING_WINDOWS = 4  # feedback windows to wait besides, since a coarse encoder shows creep late
BLOCK = 0.4  # s of rest averaged into one measurement of the bias
MIN_BLOCK_SAMPLES = 4  # in a block

# A block that exceeds any of these limits is rejected, since the robot is being moved.
MAX_BIAS = 0.2  # rad/s from the assumed bias, the first time
MAX_CHANGE = 0.03  # rad/s from the learnt bias, after that
MAX_NOISE = 0.03  # rad/s; standard deviation within the block
# But an offset that stays steady for this long is a jump in the bias: no hand turns so evenly.
STEADY_CHANGE = 0.005  # rad/s from one block to the next
STEADY_BLOCKS = 10

# The filter on the bias.
UNKNOWN_BIAS_ERROR = 0.01  # rad/s; standard deviation of a bias that was never calibrated
CALIBRATED_BIAS_ERROR = 3e-4  # rad/s; the same for a calibrated bias
BIAS_WALK = 5e-5  # rad/s per √s
LEAST_VARIANCE = 1e-8  # (rad/s)² added to a block's, since a coarse gyro can read a constant
OUTLIER_GATE = 9  # variances (3σ) beyond which an external measurement is ignored
CHANGE_GATE = 12  # variances (3.5σ) beyond which a block shows that the bias has jumped
TYPICAL_NOISE_DENSITY = 2e-7  # rad²/s, until it has been measured
NOISE_MEMORY = 4  # blocks over which the noise density is averaged


class Gyro:
    """The corrected gyro: rate = reading · scale - bias, with a scalar Kalman filter on the bias.

    The bias is modelled as a random walk. At rest, the mean reading measures it directly.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._samples = Watchdog(GYRO_TIMEOUT)
        self._intervals = Intervals()
        self.rate = 0.0  # rad/s
        self.angle = 0.0  # rad; the rate's integral
        self.stamp = 0.0  # s, of the last sample
        self.reading = math.nan  # rad/s; the last reading, scaled
        self.unchanged = 0.0  # s for which the reading has been exactly the same
        self.gaps = 0  # count of gaps in the samples; `angle` misses any turn during one

        self._wheels = Watchdog()
        self._moved_at = -math.inf
        self._settling = (
            ROCKING_TIME + abs(robot.base.wheel_delay) + SETTLING_WINDOWS * robot.feedback_window
        )
        self._innovation = 0.0  # rad/s; the last block's mean less the bias
        self._steady_blocks = 0
        self.noise_density = TYPICAL_NOISE_DENSITY  # rad² of heading variance in a second
        self._take_settings()

    def _take_settings(self) -> None:
        """Apply the gyro's settings: at start-up, and again if TF changes its mount."""
        settings = self._settings = self._robot.gyro
        self._scale = -settings.scale if settings.upside_down else settings.scale
        self._axis = YawAxis(settings.axis)
        self._block: list[float] = []  # readings taken at rest
        self._block_time = 0.0
        self._zeroed = False
        self.bias = (settings.bias or 0.0) * self._scale
        bias_error = UNKNOWN_BIAS_ERROR if settings.bias is None else CALIBRATED_BIAS_ERROR
        self.bias_variance = bias_error**2

    def yaw_rate(self, now: float) -> float | None:
        return self.rate if self._samples.fresh(now) else None

    def resting(self, now: float) -> bool:
        return self._wheels.fresh(now) and now - self._moved_at > self._settling

    def on_wheels(self, now: float, speeds: Wheels) -> None:
        self._wheels.feed(now)
        if max(speeds) > STILL or min(speeds) < -STILL:
            self._moved_at = now

    def on_sample(self, now: float, sample: GyroSample) -> None:
        if self._settings is not self._robot.gyro:
            self._take_settings()
        reading = self._axis.yaw_rate(sample) * self._scale
        if not abs(reading) < MAX_RATE:  # which rejects NaN too
            return
        dt = self._intervals.next(now, sample.stamp)
        self._samples.feed(now)
        self.bias_variance += BIAS_WALK**2 * dt
        self.unchanged = self.unchanged + dt if reading == self.reading else 0.0
        self.reading = reading
        before = self.rate
        self.rate = reading - self.bias
        if dt > GYRO_TIMEOUT:
            self.gaps += 1
        else:  # by the trapezium rule; the newer rate alone would run half a sample ahead
            self.angle += dt * (self.rate if sample.is_mean else (before + self.rate) / 2)
        self.stamp = sample.stamp
        if self.resting(now):
            self._add_to_block(reading, dt)
        elif self._block:
            self._clear_block()

    def correct(self, excess: float, variance: float) -> None:
        """Update the bias from an external measurement that the rate reads `excess` too high."""
        if excess**2 < OUTLIER_GATE * (self.bias_variance + variance):
            self._update(excess, variance)

    def _add_to_block(self, reading: float, dt: float) -> None:
        self._block.append(reading)
        self._block_time += dt
        if self._block_time >= BLOCK and len(self._block) >= MIN_BLOCK_SAMPLES:
            self._measure_bias(self._block, self._block_time)
            self._clear_block()

    def _clear_block(self) -> None:
        self._block = []
        self._block_time = 0.0

    def _measure_bias(self, block: list[float], seconds: float) -> None:
        """Measure the bias and the noise from a block of readings taken at rest."""
        innovation = fmean(block) - self.bias
        noise = variance(block) + LEAST_VARIANCE
        plausible = MAX_CHANGE if self._zeroed else MAX_BIAS
        steady = abs(innovation - self._innovation) < STEADY_CHANGE
        self._steady_blocks = self._steady_blocks + 1 if steady else 0
        self._innovation = innovation
        has_jumped = self._steady_blocks >= STEADY_BLOCKS and abs(innovation) < MAX_BIAS
        if (abs(innovation) > plausible and not has_jumped) or noise > MAX_NOISE**2:
            return
        density = noise * seconds / len(block)
        self.noise_density += (density - self.noise_density) / NOISE_MEMORY
        variance_of_mean = noise / len(block)
        if innovation**2 > CHANGE_GATE * (self.bias_variance + variance_of_mean):
            self.bias_variance = innovation**2  # the bias has jumped, as it does between boots
        self._update(innovation, variance_of_mean)
        self._zeroed = True

    def _update(self, innovation: float, variance: float) -> None:
        """The Kalman update, for a measurement that lies `innovation` above the bias."""
        gain = self.bias_variance / (self.bias_variance + variance)
        self.bias += gain * innovation
        self.bias_variance *= 1 - gain
