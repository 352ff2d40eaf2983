"""Notices a wheel that does not follow, before its speed loop runs away with it."""

import math

from ugv.config.robot import Robot
from ugv.core.geometry import clamp

FOLLOWING = 0.15  # of its target speed, from which a wheel counts as following
SPEEDING_UP = 0.05  # of top speed, gained lately, from which it counts as on its way
OVERRUN = 2  # times its target speed, up to which a wheel that is being braked is following
BACKWARDS = 0.1  # of top speed, against the duty, from which a wheel counts as running backwards
LEAST_BACKWARDS = 0.3  # rad/s; or half the fastest wheel's target, if that is at least this
TREND_TIME = 0.3  # s; time constant of the average that a wheel's speed is compared with
PATIENCE = 0.6  # s of suspicion before a fault, beside the motor's own lag
INNER = 0.4  # of the fastest target, below which the other side may drag a wheel either way
DRAGGED = 0.3  # duty more that such a wheel may need, to hold out against that
HEADROOM = 0.1  # duty beyond what is needed, granted to a wheel that may be stuck
HEADROOM_RATE = 0.3  # duty a second by which that grows

# For a base that keeps its duty to itself.
LEAST_TARGET = 0.03  # m/s at the rim, below which a sound base may not move at all
LEAST_DENIED = 0.05  # m that a wheel must have failed to roll
ON_ITS_WAY = 0.03  # m/s gained lately towards its target, as under the base's own ramp
TOO_FAST = 0.15  # m/s beyond OVERRUN times the greatest target of late
FORGETTING = 0.3  # m/s² at which that sinks
STALLED = "is stalled or its encoder is dead"


class StallMonitor:
    """Suspicion grows while a wheel is driven hard and does not follow, and fades when it does."""

    def __init__(self, robot: Robot, wheel: str) -> None:
        self._wheel = wheel
        self._top_speed = robot.top_wheel_speed
        self._stall_duty = robot.wheel_loop.stall_duty
        self._robot = robot
        self.reset()

    @property
    def _patience(self) -> float:
        motor = self._robot.motor
        return PATIENCE + motor.delay + 2 * (motor.time_constant + self._robot.feedback_window)

    def reset(self) -> None:
        self._suspicion = 0.0  # s
        self._frozen = 0.0  # s
        self._recent_speed = 0.0  # rad/s
        self.fault = ""

    @property
    def is_stalled(self) -> bool:
        return self.fault.endswith(STALLED)

    def note_frozen(self, is_frozen: bool, dt: float) -> None:
        self._frozen = self._frozen + dt if is_frozen else 0.0
        if self._frozen > self._patience / 2:
            self.fault = f"the {self._wheel} wheel's encoder is frozen on one speed"

    def ignore_trend(self, measured: float) -> None:
        """Call while the wheel is driven in pulses, when it speeds up and slows by turns."""
        self._recent_speed = measured

    def limit(
        self, duty: float, needed: float, target: float, fastest: float, measured: float, dt: float
    ) -> float:
        """`duty`, held near the `needed` one for as long as the encoder shows no result."""
        self._recent_speed += (measured - self._recent_speed) * dt / (dt + TREND_TIME)
        is_inner = abs(target) < INNER * fastest
        stall_duty = self._stall_duty + (DRAGGED if is_inner else 0.0)
        if abs(duty) <= stall_duty or self._following(duty, target, measured):
            self._suspicion = max(self._suspicion - 2 * dt, 0.0)
            return duty

        least = min(BACKWARDS * self._top_speed, max(fastest / 2, LEAST_BACKWARDS))
        backwards = measured * duty < 0 and abs(measured) > least + self._robot.speed_resolution
        if backwards:  # more duty would only make it worse
            self._suspect(2 * dt, "runs against its duty; run mode:=check")
            headroom = HEADROOM
        else:
            self._suspect(dt, STALLED)
            headroom = HEADROOM + HEADROOM_RATE * self._suspicion
        return clamp(duty, max(abs(needed), self._stall_duty) + headroom)

    def _following(self, duty: float, target: float, measured: float) -> bool:
        """A heavy wheel that is still on its way, or being braked, is following too."""
        trend = (measured - self._recent_speed) * math.copysign(1, duty)  # the way it is pushed
        driving = duty * target > 0
        if driving:
            return measured / target > FOLLOWING or trend > SPEEDING_UP * self._top_speed
        near_target = measured * target > 0 and abs(measured) < OVERRUN * abs(target)
        return trend > 0 or near_target

    def _suspect(self, seconds: float, symptom: str) -> None:
        self._suspicion += seconds
        if self._suspicion > self._patience:
            self.fault = f"the {self._wheel} wheel {symptom}"


class ResponseMonitor:
    """The same for a base that takes velocities, from a wheel's target and its speed alone."""

    def __init__(self, robot: Robot, wheel: str) -> None:
        self._wheel = wheel
        self._radius = robot.base.wheel_radius
        self._robot = robot
        self.reset()

    def reset(self) -> None:
        self._suspicion = 0.0  # s
        self._denied = 0.0  # m
        self._recent_speed = 0.0  # m/s
        self._recent_target = 0.0  # m/s
        self.fault = ""

    @property
    def is_stalled(self) -> bool:
        return self.fault.endswith(STALLED)

    def watch(self, target: float, fastest: float, measured: float, dt: float) -> None:
        """Each speed is in rad/s."""
        target, fastest, measured = (speed * self._radius for speed in (target, fastest, measured))
        self._recent_speed += (measured - self._recent_speed) * dt / (dt + TREND_TIME)
        self._recent_target = max(fastest, self._recent_target - FORGETTING * dt)
        symptom = self._symptom(target, fastest, measured)
        if not symptom:
            self._suspicion = max(self._suspicion - 2 * dt, 0.0)
            self._denied *= self._suspicion > 0
            return
        self._suspicion += dt if symptom == STALLED else 2 * dt
        self._denied += abs(target - measured) * dt
        lag = self._robot.response_delay + self._robot.feedback_window
        if self._suspicion > PATIENCE + 2 * lag and self._denied > LEAST_DENIED:
            self.fault = f"the {self._wheel} wheel {symptom}"

    def _symptom(self, target: float, fastest: float, measured: float) -> str:
        gain = (measured - self._recent_speed) * math.copysign(1, target - measured)
        if gain > ON_ITS_WAY:
            return ""
        is_judged = abs(target) > max(LEAST_TARGET, INNER * fastest)
        if is_judged and measured / target < -1:  # as its own loop drives it ever harder
            return "runs against its command; run mode:=check"
        if abs(measured) > OVERRUN * self._recent_target + TOO_FAST:
            return "runs far faster than its command; check base.wheel_radius, and the base"
        return STALLED if is_judged and measured / target < FOLLOWING else ""
