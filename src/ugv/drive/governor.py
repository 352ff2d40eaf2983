"""Keeps `wheel_loop.py` from running a wheel away while its encoder does not respond."""

import math

from ugv.config.robot import Robot
from ugv.core.geometry import clamp

MOST_OVERSPEED = 1.7  # times the target speed, leaving room for a motor stronger than described
MOST_EXCESS = 0.15  # of top speed; the most by which the ceiling may exceed the target
LEAST_CEILING = 0.08  # of top speed, so that a very slow wheel can still break away
LEAST_RESPONSE = 0.1  # of the target speed; an encoder with one channel dead only jitters
DRAGGED_BELOW = 0.7  # of the fastest target, below which the other side may drag a wheel either way
FROZEN_GAP = 0.12  # of top speed; if the model changes so much, the reading must too
READING_PERIOD = 0.02  # s between readings, over which one tick is a step in speed
AVERAGING = 0.06  # s over which the readings are averaged
LOAD_MEMORY = 0.2  # s; a wheel responds to a pulse only after the pulse
RESUME_SHARE = 0.3  # of the ceiling, to which the speed must fall before the next pulse


class Governor:
    """Limits a wheel's speed by the motor model while its encoder is silent.

    The wheel may be stuck, or the encoder dead. So the loop's demand is passed on in pulses, hard
    enough to free a stuck wheel, and too short to take a free wheel over its ceiling:

        τ · d(speed)/dt = demand - speed,    ceiling = MOST_OVERSPEED · fastest + load

    The load is the model's speed less the encoder's, when the encoder last responded. So each pulse
    that moves a stiff wheel makes the next one longer, until none is needed. Both sides bear the
    same friction and scrub, so the load on the opposite wheel counts too.
    """

    def __init__(self, robot: Robot) -> None:
        self._lag = robot.motor.time_constant
        self._top_speed = robot.top_wheel_speed
        ticks = robot.base.ticks_per_rev
        coarseness = math.tau / ticks / READING_PERIOD if ticks else 0.0
        self._frozen_from = FROZEN_GAP * self._top_speed + 2 * coarseness
        self.reset()

    def reset(self) -> None:
        # In rad/s.
        self._speed = 0.0
        self._peak = 0.0  # of the model's speed, during pulsing
        self.load = 0.0
        self.others_load = 0.0  # the opposite wheel's load, which the wheel loop sets
        self._last_reading = 0.0
        self._mean_reading = 0.0
        self._between_pulses = False
        self.is_pulsing = False
        self._speed_then = 0.0  # the model's speed when the reading last changed
        self.is_frozen = False  # the encoder is stuck on a speed other than zero

    def limit(
        self, demand: float, target: float, fastest: float, reading: float, dt: float
    ) -> float:
        """The part of `demand` to apply, in rad/s. `fastest` is the greatest wheel target."""
        share = 1 - math.exp(-dt / self._lag) if self._lag else 1.0
        self._mean_reading += (reading - self._mean_reading) * dt / (dt + AVERAGING)
        self._peak = max(self._peak * self.is_pulsing, abs(self._speed))
        if reading != self._last_reading and self._responds(reading, target, fastest):
            seen = max(abs(reading), abs(self._mean_reading))
            self.load = max(self._peak - seen, self.load * math.exp(-dt / LOAD_MEMORY))
            self.is_pulsing = False
            self._between_pulses = False
        else:
            ceiling = min(MOST_OVERSPEED * fastest, fastest + MOST_EXCESS * self._top_speed)
            ceiling = max(ceiling, LEAST_CEILING * self._top_speed)
            demand = self._pulsed(demand, ceiling + max(self.load, self.others_load), share)
        if reading != self._last_reading:
            self._speed_then = self._speed
        self.is_frozen = reading != 0 and abs(self._speed - self._speed_then) > self._frozen_from
        self._last_reading = reading
        self._speed += (clamp(demand, self._top_speed) - self._speed) * share
        return demand

    def _responds(self, reading: float, target: float, fastest: float) -> bool:
        """Whether the encoder shows plausible motion: as targeted, driven, braked or dragged."""
        mean = self._mean_reading
        is_dragged = abs(target) < DRAGGED_BELOW * fastest
        slowing = abs(reading) < abs(mean) and not self.is_pulsing
        sensible = mean * target > 0 or mean * self._speed > 0 or slowing or is_dragged
        return sensible and min(abs(mean), abs(reading)) > LEAST_RESPONSE * abs(target)

    def _pulsed(self, demand: float, ceiling: float, share: float) -> float:
        if abs(demand) <= ceiling:
            self._between_pulses = False
            return demand
        way = math.copysign(1.0, demand)
        speed = way * self._speed
        if self._between_pulses and speed > RESUME_SHARE * ceiling:
            return 0.0
        most = max(speed + (ceiling - speed) / share, 0.0)  # which just reaches the ceiling
        self._between_pulses = abs(demand) > most
        self.is_pulsing |= self._between_pulses
        return way * min(abs(demand), most)
