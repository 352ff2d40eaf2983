"""Detects a stalled, reversed or runaway wheel, so that the powertrain can halt."""

import math

from ugv.config.robot import Robot
from ugv.core.geometry import clamp

FOLLOWING = 0.15  # of its target speed, from which a wheel counts as following
SPEEDING_UP = 0.05  # of top speed; a wheel that has lately gained this much is following too
OVERSPEED_RATIO = 2  # times its target; a braked wheel that is slower than this is following
BACKWARDS_SHARE = 0.1  # of top speed; a wheel this fast against its duty runs backwards
LEAST_BACKWARDS = 0.3  # rad/s; that threshold drops to half the fastest target, but not below this
TREND_TIME = 0.3  # s; time constant of the average that a wheel's speed is compared with
FAULT_TIME = 0.6  # s of suspicion before a fault, beside the motor's own lag
INNER_WHEEL_SHARE = 0.4  # of the fastest target; a slower wheel may be dragged by the other side
INNER_WHEEL_DUTY = 0.3  # extra duty that such a wheel may need, to resist the drag
HEADROOM = 0.1  # duty beyond what is needed, granted to a wheel that may be stuck
HEADROOM_RATE = 0.3  # duty a second by which the headroom grows

# For a velocity base, which does not report its duty.
LEAST_TARGET = 0.03  # m/s at the rim, below which a sound base may not move at all
MIN_SHORTFALL = 0.05  # m that a wheel must have failed to roll
CATCHING_UP = 0.03  # m/s gained lately towards the target, as under the base's own ramp
OVERSPEED_MARGIN = 0.15  # m/s beyond OVERSPEED_RATIO times the greatest recent target
TARGET_DECAY = 0.3  # m/s² at which the greatest recent target decays
STALLED = "is stalled or its encoder is dead"
REVERSED = "runs against its duty; run mode:=check"


class StallMonitor:
    """Raises a fault for a wheel that has been driven hard for too long without following."""

    def __init__(self, robot: Robot, wheel: str) -> None:
        self._wheel = wheel
        self._top_speed = robot.top_wheel_speed
        self._stall_duty = robot.wheel_loop.stall_duty
        self._robot = robot
        self.reset()

    @property
    def _fault_time(self) -> float:
        motor = self._robot.motor
        return FAULT_TIME + motor.delay + 2 * (motor.time_constant + self._robot.feedback_window)

    def reset(self) -> None:
        self._suspicion = 0.0  # s
        self._backwards = 0.0  # s of the suspicion for which the wheel ran backwards
        self._frozen = 0.0  # s
        self._recent_speed = 0.0  # rad/s
        self.fault = ""

    @property
    def is_stalled(self) -> bool:
        return self.fault.endswith(STALLED)

    def note_frozen(self, is_frozen: bool, dt: float) -> None:
        self._frozen = self._frozen + dt if is_frozen else 0.0
        if self._frozen > self._fault_time / 2:
            self.fault = f"the {self._wheel} wheel's encoder is frozen on one speed"

    def ignore_trend(self, measured: float) -> None:
        """Reset the speed trend. Call while the governor pulses, which makes the trend useless."""
        self._recent_speed = measured

    def limit(
        self, duty: float, needed: float, target: float, fastest: float, measured: float, dt: float
    ) -> float:
        """`duty`, held near the `needed` one for as long as the encoder shows no result."""
        self._recent_speed += (measured - self._recent_speed) * dt / (dt + TREND_TIME)
        is_inner = abs(target) < INNER_WHEEL_SHARE * fastest
        stall_duty = self._stall_duty + (INNER_WHEEL_DUTY if is_inner else 0.0)
        if abs(duty) <= stall_duty or self._following(duty, target, measured):
            self._suspicion = max(self._suspicion - 2 * dt, 0.0)
            self._backwards = min(self._backwards, self._suspicion)
            return duty

        least = min(BACKWARDS_SHARE * self._top_speed, max(fastest / 2, LEAST_BACKWARDS))
        backwards = measured * duty < 0 and abs(measured) > least + self._robot.speed_resolution
        self._suspicion += 2 * dt if backwards else dt
        self._backwards += 2 * dt * backwards
        if self._suspicion > self._fault_time:  # named by most of the evidence, not by one sample
            is_reversed = self._backwards > self._suspicion / 2
            self.fault = f"the {self._wheel} wheel {REVERSED if is_reversed else STALLED}"
        # More duty would only make a reversed wheel worse.
        headroom = HEADROOM + (0.0 if backwards else HEADROOM_RATE * self._suspicion)
        return clamp(duty, max(abs(needed), self._stall_duty) + headroom)

    def _following(self, duty: float, target: float, measured: float) -> bool:
        """Whether the wheel follows its target. One that is speeding up or braking counts too."""
        trend = (measured - self._recent_speed) * math.copysign(1, duty)  # the way it is pushed
        driving = duty * target > 0
        if driving:
            return measured / target > FOLLOWING or trend > SPEEDING_UP * self._top_speed
        near_target = measured * target > 0 and abs(measured) < OVERSPEED_RATIO * abs(target)
        return trend > 0 or near_target


class ResponseMonitor:
    """Raises wheel faults for a velocity base, from a wheel's target and measured speed alone."""

    def __init__(self, robot: Robot, wheel: str) -> None:
        self._wheel = wheel
        self._radius = robot.base.wheel_radius
        self._robot = robot
        self.reset()

    def reset(self) -> None:
        self._suspicion = 0.0  # s
        self._shortfall = 0.0  # m
        self._recent_speed = 0.0  # m/s
        self._recent_target = 0.0  # m/s
        self.fault = ""

    @property
    def is_stalled(self) -> bool:
        return self.fault.endswith(STALLED)

    def watch(self, target: float, fastest: float, measured: float, dt: float) -> None:
        """Check one step. `fastest` is the greatest wheel target; all speeds are in rad/s."""
        target, fastest, measured = (speed * self._radius for speed in (target, fastest, measured))
        self._recent_speed += (measured - self._recent_speed) * dt / (dt + TREND_TIME)
        self._recent_target = max(fastest, self._recent_target - TARGET_DECAY * dt)
        symptom = self._symptom(target, fastest, measured)
        if not symptom:
            self._suspicion = max(self._suspicion - 2 * dt, 0.0)
            self._shortfall *= self._suspicion > 0
            return
        self._suspicion += dt if symptom == STALLED else 2 * dt
        self._shortfall += abs(target - measured) * dt
        lag = self._robot.response_delay + self._robot.feedback_window
        if self._suspicion > FAULT_TIME + 2 * lag and self._shortfall > MIN_SHORTFALL:
            self.fault = f"the {self._wheel} wheel {symptom}"

    def _symptom(self, target: float, fastest: float, measured: float) -> str:
        gain = (measured - self._recent_speed) * math.copysign(1, target - measured)
        if gain > CATCHING_UP:
            return ""
        is_judged = abs(target) > max(LEAST_TARGET, INNER_WHEEL_SHARE * fastest)
        if is_judged and measured / target < -1:  # the base's own loop drives it ever harder
            return "runs against its command; run mode:=check"
        if abs(measured) > OVERSPEED_RATIO * self._recent_target + OVERSPEED_MARGIN:
            return "runs far faster than its command; check base.wheel_radius, and the base"
        return STALLED if is_judged and measured / target < FOLLOWING else ""
