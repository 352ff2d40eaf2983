"""Models of a driven wheel."""

import cmath
import math

from ugv.departures import Datasheet
from ugv.drive.duty import DutyMap, duty_maps
from ugv.robot import Robot
from ugv.signals import Wheels, WheelSample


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


class ModelledWheels:
    """Stands in for the encoders of a robot that has none: what its description says they do."""

    def __init__(self, robot: Robot) -> None:
        self._motors = [LagMotor(table, robot.motor.time_constant) for table in duty_maps(robot)]
        self._angles = [0.0] * len(self._motors)
        self._time: float | None = None

    def sample(self, now: float, duties: Wheels) -> WheelSample:
        dt, self._time = 0.0 if self._time is None else now - self._time, now
        for i, motor in enumerate(self._motors):
            self._angles[i] += motor.step(duties[i], dt)
        return WheelSample(now, tuple(self._angles), tuple([motor.speed for motor in self._motors]))


class DCMotor:
    """A permanent-magnet motor with dry friction, turning a wheel through its gearbox.

    Each step is solved exactly. The winding settles in microseconds, so Euler's method diverges.
    """

    def __init__(self, sheet: Datasheet, load_inertia: float = 0.0) -> None:
        """`load_inertia` is in kg·m² at the wheel: the mass that it carries times its radius²."""
        sheet.check()
        self.sheet = sheet
        self._advantage = sheet.gear_ratio * sheet.gear_efficiency
        self.inertia = sheet.inertia + load_inertia / (sheet.gear_ratio * self._advantage)
        self.current = 0.0  # A
        self.rotor_speed = 0.0  # rad/s
        self.load = 0.0  # N·m at the wheel, against forward motion
        self._transition = (0.0, (1.0, 0.0, 0.0, 1.0))

    @property
    def speed(self) -> float:
        """Of the wheel, in rad/s."""
        return self.rotor_speed / self.sheet.gear_ratio

    def step(self, duty: float, dt: float) -> float:
        """Hold `duty` of the supply voltage for `dt`; return the angle that the wheel turned."""
        sheet, voltage = self.sheet, duty * self.sheet.voltage
        k, load = sheet.torque_constant, self.load / self._advantage
        friction, stall_current = k * sheet.no_load_current, voltage / sheet.resistance
        direction = self.rotor_speed or k * stall_current - load
        if not self.rotor_speed and abs(direction) <= friction:
            settled = -math.expm1(-dt * sheet.resistance / sheet.inductance)
            self.current += (stall_current - self.current) * settled
            return 0.0

        torque, turning = load + math.copysign(friction, direction), dt
        current, speed = self._solve(voltage, torque, dt)
        if speed * direction < 0 and self.rotor_speed:  # friction changes sign where it stops
            turning = self._time_to_stop(voltage, torque, dt)
            current, speed = self._solve(voltage, torque, turning)[0], 0.0
        # Both equations, integrated over the step, give the angle.
        charge = (self.inertia * (speed - self.rotor_speed) + torque * turning) / k
        drop = sheet.inductance * (current - self.current) + sheet.resistance * charge
        angle = (voltage * turning - drop) / k / sheet.gear_ratio
        self.current, self.rotor_speed = current, speed
        return angle + (self.step(duty, dt - turning) if turning < dt else 0.0)

    def _time_to_stop(self, voltage: float, torque: float, within: float) -> float:
        early, late = 0.0, within
        for _ in range(24):
            middle = (early + late) / 2
            stopped = self._solve(voltage, torque, middle)[1] * self.rotor_speed <= 0
            early, late = (early, middle) if stopped else (middle, late)
        return late

    def _solve(self, voltage: float, torque: float, dt: float) -> tuple[float, float]:
        """Current and rotor speed after `dt`, against a steady torque."""
        if self._transition[0] != dt:
            self._transition = (dt, self._exponential(dt))
        a, b, c, d = self._transition[1]
        current = torque / self.sheet.torque_constant
        speed = (voltage - self.sheet.resistance * current) / self.sheet.torque_constant
        di, dw = self.current - current, self.rotor_speed - speed
        return current + a * di + b * dw, speed + c * di + d * dw

    def _exponential(self, dt: float) -> tuple[float, float, float, float]:
        """Of the state matrix [[a, b], [c, 0]] times `dt`, from its eigenvalues."""
        sheet = self.sheet
        a, b = -sheet.resistance / sheet.inductance, -sheet.torque_constant / sheet.inductance
        c = sheet.torque_constant / self.inertia
        fast = a / 2 - (cmath.sqrt(a * a / 4 + b * c) or 1e-7 * a)
        slow = -b * c / fast
        slope = (cmath.exp(slow * dt) - cmath.exp(fast * dt)) / (slow - fast)
        level, gain = (cmath.exp(slow * dt) - slow * slope).real, slope.real
        return level + gain * a, gain * b, gain * c, level
