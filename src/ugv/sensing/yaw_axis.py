"""Which of an IMU's axes the robot turns about: the one that the robot file or gravity shows."""

import math

from ugv.core.samples import Axes, GyroSample

GRAVITY = 9.81  # m/s²
PLAUSIBLE = 0.25  # of that, by which a reading may be off and still count as gravity
MEMORY = 500  # readings over which it is averaged, so that no jolt or ramp changes the axis
NAMES = "xyz"


class YawAxis:
    def __init__(self, named: str) -> None:
        self.named = named
        self._up = [0.0, 0.0, 0.0]  # the accelerometer's mean
        self._readings = 0

    def yaw_rate(self, sample: GyroSample) -> float:
        return self.rate(sample.axes) if sample.axes else sample.yaw_rate

    def rate(self, axes: Axes) -> float:
        x, y, z = axes.spin
        if self.named:
            sign = -1 if self.named.startswith("-") else 1
            return sign * axes.spin[NAMES.index(self.named[-1])]
        if abs(math.hypot(*axes.acceleration) / GRAVITY - 1) < PLAUSIBLE:
            self._readings = min(self._readings + 1, MEMORY)
            pairs = zip(self._up, axes.acceleration, strict=True)
            self._up = [mean + (new - mean) / self._readings for mean, new in pairs]
        up_x, up_y, up_z = self._up
        if abs(up_z) >= max(abs(up_x), abs(up_y)):
            return z  # either way up, since that is for gyro.upside_down to say
        return x * math.copysign(1, up_x) if abs(up_x) > abs(up_y) else y * math.copysign(1, up_y)
