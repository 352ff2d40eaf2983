"""Notices a wheel that does not follow its duty, before the wheel loop runs away with it."""

import math

from ugv.geometry import clamp
from ugv.robot import Robot

FOLLOWING = 0.15  # of its target speed, from which a wheel counts as following
PATIENCE = 0.6  # s, beside the motor's own lag
HEADROOM, HEADROOM_RATE = 0.1, 0.3  # duty, and duty a second, granted to a wheel that may be stuck


class StallMonitor:
    def __init__(self, robot: Robot, wheel: str) -> None:
        self._wheel, self._top = wheel, robot.top_wheel_speed
        self._threshold = robot.wheel_loop.stall_duty
        self._patience = PATIENCE + 2 * (robot.motor.time_constant + robot.feedback_window)
        self.reset()

    def reset(self) -> None:
        self._suspicion, self._earlier, self.fault = 0.0, 0.0, ""

    def limit(self, duty: float, needed: float, target: float, measured: float, dt: float) -> float:
        """`duty`, held near the `needed` one for as long as the encoder shows no result."""
        self._earlier += (measured - self._earlier) * dt / (dt + 0.3)
        trend = (measured - self._earlier) * math.copysign(1, duty)
        # A heavy wheel that is still on its way, or being braked, is following too.
        if duty * target > 0:
            following = measured / target > FOLLOWING or trend > 0.05 * self._top
        else:
            following = trend > 0 or (measured * target > 0 and abs(measured) < 2 * abs(target))
        if following or abs(duty) <= self._threshold:
            self._suspicion = max(self._suspicion - 2 * dt, 0.0)
            return duty
        backwards = measured * duty < 0 and abs(measured) > 0.1 * self._top
        self._suspicion += 2 * dt if backwards else dt
        if self._suspicion > self._patience and backwards:
            self.fault = f"the {self._wheel} wheel runs against its duty; run mode:=check"
        elif self._suspicion > self._patience:
            self.fault = f"the {self._wheel} wheel is stalled or its encoder is dead"
        room = HEADROOM + (0.0 if backwards else HEADROOM_RATE * self._suspicion)
        return clamp(duty, max(abs(needed), self._threshold) + room)
