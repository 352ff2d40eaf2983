"""Models of a driven wheel."""

import math

from ugv.drive.duty import DutyMap


class LagMotor:
    """A wheel that approaches the steady speed of its duty through a first-order lag."""

    def __init__(self, duty_map: DutyMap, time_constant: float) -> None:
        self.duty_map, self.time_constant = duty_map, time_constant
        self.speed = 0.0  # rad/s

    def step(self, duty: float, dt: float) -> float:
        """Hold `duty` for `dt`, and return the angle turned. Exact at any step."""
        steady, lag = self.duty_map.speed(duty), self.time_constant
        closed = (steady - self.speed) * (-math.expm1(-dt / lag) if lag else 1.0)
        self.speed += closed
        return steady * dt - closed * lag
