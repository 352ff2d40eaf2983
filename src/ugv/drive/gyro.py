"""The gyro's yaw rate, less a bias that is relearnt whenever the robot stands still."""

import math
from statistics import fmean, variance

from ugv.robot import Robot
from ugv.signals import GyroSample, Wheels
from ugv.timing import Intervals, Watchdog

QUIET = 0.25  # s without a sample after which the gyro no longer counts
STILL = 0.02  # rad/s of a wheel
SETTLING = 0.25  # s after the wheels stop, while the body still rocks
BLOCK = 0.4  # s of rest averaged into one measurement of the bias
DRIFT = 5e-5  # rad/s that the bias wanders in a root second
MAX_BIAS, MAX_CHANGE, MAX_NOISE = 0.2, 0.03, 0.03  # rad/s; any more is the robot being moved
MAX_RATE = 100.0  # rad/s; beyond any gyro's range


class Gyro:
    def __init__(self, robot: Robot) -> None:
        settings = robot.gyro
        self._scale = -settings.scale if settings.upside_down else settings.scale
        self._settling = SETTLING + abs(robot.base.wheel_delay) + 4 * robot.feedback_window
        self._samples, self._intervals = Watchdog(QUIET), Intervals()
        self._moved_at = -math.inf
        self._wheels = Watchdog()
        self._block: list[float] = []
        self._block_time, self._zeroed = 0.0, False
        self.bias = settings.bias or 0.0
        self.bias_variance = (0.01 if settings.bias is None else 3e-4) ** 2
        self.noise_density = 2e-7  # rad² of heading variance in a second
        self.rate = self.angle = self.stamp = 0.0  # the angle is the rate's integral

    def yaw_rate(self, now: float) -> float | None:
        return self.rate if self._samples.fresh(now) else None

    def resting(self, now: float) -> bool:
        return self._wheels.fresh(now) and now - self._moved_at > self._settling

    def on_wheels(self, now: float, speeds: Wheels) -> None:
        self._wheels.feed(now)
        if max(speeds) > STILL or min(speeds) < -STILL:
            self._moved_at = now

    def on_sample(self, now: float, sample: GyroSample) -> None:
        if not abs(sample.yaw_rate) < MAX_RATE:
            return
        dt = self._intervals.next(now, sample.stamp)
        self._samples.feed(now)
        self.bias_variance += DRIFT**2 * dt
        self.rate, self.stamp = (sample.yaw_rate - self.bias) * self._scale, sample.stamp
        self.angle += self.rate * dt
        if not self.resting(now):
            self._block, self._block_time = [], 0.0
            return
        self._block.append(sample.yaw_rate)
        self._block_time += dt
        if self._block_time >= BLOCK and len(self._block) > 3:
            self._zero(self._block, self._block_time)
            self._block, self._block_time = [], 0.0

    def correct(self, excess: float, variance: float) -> None:
        """Learn from an outside measure that the rate has been reading `excess` too high."""
        if excess**2 < 9 * (self.bias_variance + variance):
            self._update(excess / self._scale, variance)

    def _zero(self, block: list[float], seconds: float) -> None:
        surprise, noise = fmean(block) - self.bias, variance(block) + 1e-8
        if abs(surprise) > (MAX_CHANGE if self._zeroed else MAX_BIAS) or noise > MAX_NOISE**2:
            return
        self.noise_density += (noise * seconds / len(block) - self.noise_density) / 4
        if surprise**2 > 12 * (self.bias_variance + noise / len(block)):
            self.bias_variance = surprise**2  # it has really changed, as it does between boots
        self._update(surprise, noise / len(block))
        self._zeroed = True

    def _update(self, surprise: float, variance: float) -> None:
        gain = self.bias_variance / (self.bias_variance + variance)
        self.bias += gain * surprise
        self.bias_variance *= 1 - gain
