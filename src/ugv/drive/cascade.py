"""A speed-controlled drive: a current loop inside a speed loop."""

import math
from dataclasses import dataclass

from ugv.departures import CascadeSettings
from ugv.drive.duty import DutyMap
from ugv.drive.motors import DCMotor
from ugv.geometry import clamp

SAMPLES_PER_RADIAN = 2  # of the current loop's bandwidth


@dataclass
class PI:
    """A limited PI controller that unwinds by back-calculation, with gain 1 / kp."""

    kp: float
    ki: float
    limit: float
    anti_windup: bool = True
    integral: float = 0.0

    def step(self, error: float, dt: float, feed_forward: float = 0.0) -> float:
        self.integral += self.ki * error * dt
        wanted = feed_forward + self.kp * error + self.integral
        output = clamp(wanted, self.limit)
        if self.anti_windup:  # a step longer than kp / ki must not unwind more than the excess
            self.integral += (output - wanted) * min(self.ki / self.kp * dt, 1.0)
        return output


class Cascade:
    """The gains follow from the motor and two bandwidths. Duty asks for a speed, by `duty_map`."""

    def __init__(
        self, motor: DCMotor, settings: CascadeSettings, duty_map: DutyMap, anti_windup: bool = True
    ) -> None:
        settings.check()
        self.motor, self._map, sheet = motor, duty_map, motor.sheet
        inner, outer = settings.current_bandwidth, settings.speed_bandwidth
        self.current_loop = PI(
            sheet.inductance * inner, sheet.resistance * inner, sheet.voltage, anti_windup
        )
        kp = motor.inertia * outer / sheet.torque_constant
        limit = settings.max_current or sheet.voltage / sheet.resistance
        self.speed_loop = PI(kp, kp * outer / 5, limit, anti_windup)
        self._rate = SAMPLES_PER_RADIAN * inner

    @property
    def speed(self) -> float:
        return self.motor.speed

    @property
    def current(self) -> float:
        return self.motor.current

    def step(self, duty: float, dt: float) -> float:
        """Hold the speed that `duty` asks for, and return the angle that the wheel turned."""
        motor, sheet, angle = self.motor, self.motor.sheet, 0.0
        target = self._map.speed(duty) * sheet.gear_ratio
        samples = max(math.ceil(dt * self._rate - 1e-6), 1)
        period = dt / samples
        for _ in range(samples):
            current = self.speed_loop.step(target - motor.rotor_speed, period)
            back_emf = sheet.torque_constant * motor.rotor_speed
            voltage = self.current_loop.step(current - motor.current, period, back_emf)
            angle += motor.step(voltage / sheet.voltage, period)
        return angle
