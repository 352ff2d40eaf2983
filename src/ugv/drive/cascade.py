"""A cascade motor controller, a current loop inside a speed loop, for the plant and the demos."""

import math
from dataclasses import dataclass

from ugv.config.plant import CascadeSettings
from ugv.core.geometry import clamp
from ugv.drive.duty_map import DutyMap
from ugv.drive.motors import DCMotor

SAMPLES_PER_RADIAN = 2  # samples a second, for each rad/s of the current loop's bandwidth
CORNER_RATIO = 5  # the speed loop's bandwidth over ki / kp, below which its integral leads
SAMPLE_ROUNDING = 1e-6  # of a sample, so that rounding error does not add one to a step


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
    """A `DCMotor` under cascade control, whose duty sets a target speed through `duty_map`.

    With resistance R, inductance L, torque constant K and inertia J:

        current loop, of bandwidth ωc:  kp = L ωc       ki = R ωc
        speed loop, of bandwidth ωs:    kp = J ωs / K   ki = kp ωs / 5
    """

    def __init__(
        self, motor: DCMotor, settings: CascadeSettings, duty_map: DutyMap, anti_windup: bool = True
    ) -> None:
        settings.check()
        sheet = motor.sheet
        self.motor = motor
        self._map = duty_map
        self._sample_rate = SAMPLES_PER_RADIAN * settings.current_bandwidth  # Hz
        self.current_loop = PI(
            kp=sheet.inductance * settings.current_bandwidth,
            ki=sheet.resistance * settings.current_bandwidth,
            limit=sheet.voltage,
            anti_windup=anti_windup,
        )
        speed_kp = motor.inertia * settings.speed_bandwidth / sheet.torque_constant
        stall_current = sheet.voltage / sheet.resistance
        self.speed_loop = PI(
            kp=speed_kp,
            ki=speed_kp * settings.speed_bandwidth / CORNER_RATIO,
            limit=settings.max_current or stall_current,
            anti_windup=anti_windup,
        )

    @property
    def speed(self) -> float:
        return self.motor.speed

    @property
    def current(self) -> float:
        return self.motor.current

    def step(self, duty: float, dt: float) -> float:
        """Hold the speed that `duty` asks for, and return the angle that the wheel turned."""
        motor = self.motor
        sheet = motor.sheet
        target = self._map.speed(duty) * sheet.gear_ratio
        samples = max(math.ceil(dt * self._sample_rate - SAMPLE_ROUNDING), 1)
        period = dt / samples
        angle = 0.0
        for _ in range(samples):
            current = self.speed_loop.step(target - motor.rotor_speed, period)
            back_emf = sheet.torque_constant * motor.rotor_speed
            voltage = self.current_loop.step(current - motor.current, period, back_emf)
            angle += motor.step(voltage / sheet.voltage, period)
        return angle
