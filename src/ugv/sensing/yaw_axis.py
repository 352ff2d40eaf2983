"""Picks the IMU axis that the robot turns about, for whatever reads a gyro."""

import math

from ugv.core.samples import Axes, GyroSample

GRAVITY = 9.81  # m/s²
GRAVITY_TOLERANCE = 0.25  # share by which a reading may differ from gravity and still be used
GRAVITY_READINGS = 500  # readings averaged, so that no jolt or ramp changes the axis
AXIS_NAMES = "xyz"


class YawAxis:
    """Reads the yaw rate about the `named` axis or, if none is named, the axis nearest gravity."""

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
            return sign * axes.spin[AXIS_NAMES.index(self.named[-1])]
        if abs(math.hypot(*axes.acceleration) / GRAVITY - 1) < GRAVITY_TOLERANCE:
            self._readings = min(self._readings + 1, GRAVITY_READINGS)
            pairs = zip(self._up, axes.acceleration, strict=True)
            self._up = [mean + (new - mean) / self._readings for mean, new in pairs]
        up_x, up_y, up_z = self._up
        if abs(up_z) >= max(abs(up_x), abs(up_y)):
            return z  # unsigned by gravity, since gyro.upside_down sets the sign
        return x * math.copysign(1, up_x) if abs(up_x) > abs(up_y) else y * math.copysign(1, up_y)
