"""Motor models, first-order and DC, for the plant and for predicting what a real wheel does."""

import cmath
import math

from ugv.config.plant import Datasheet
from ugv.config.robot import Robot
from ugv.core.samples import Wheels, WheelSample
from ugv.drive.duty_map import DutyMap, duty_maps

BISECTIONS = 24  # halvings of a step, in search of the moment at which the rotor stops
EIGENVALUE_GAP = 1e-7  # share by which two equal eigenvalues are parted, to divide by the gap

Matrix = tuple[float, float, float, float]  # two by two, row by row


class LagMotor:
    """A wheel that approaches the steady speed of its duty through a first-order lag.

    time_constant · dω/dt = steady speed - ω
    """

    def __init__(self, duty_map: DutyMap, time_constant: float) -> None:
        self.duty_map = duty_map
        self.time_constant = time_constant
        self.speed = 0.0  # rad/s

    def step(self, duty: float, dt: float) -> float:
        """Hold `duty` for `dt`, and return the angle turned. Exact at any step."""
        steady = self.duty_map.speed(duty)
        lag = self.time_constant
        share = -math.expm1(-dt / lag) if lag else 1.0  # 1 - e^(-dt / lag)
        change = (steady - self.speed) * share
        self.speed += change
        return steady * dt - change * lag


class ModelledWheels:
    """Stands in for the encoders of a robot that has none, by running the motor model."""

    def __init__(self, robot: Robot) -> None:
        self._motors = [LagMotor(table, robot.motor.time_constant) for table in duty_maps(robot)]
        self._angles = [0.0] * len(self._motors)
        self._time: float | None = None

    def sample(self, now: float, duties: Wheels) -> WheelSample:
        dt = 0.0 if self._time is None else now - self._time
        self._time = now
        for i, motor in enumerate(self._motors):
            self._angles[i] += motor.step(duties[i], dt)
        speeds = [motor.speed for motor in self._motors]
        return WheelSample(now, tuple(self._angles), tuple(speeds))


class DCMotor:
    """A permanent-magnet motor with dry friction, turning a wheel through its gearbox.

        L di/dt = voltage - R i - K ω
        J dω/dt = K i - friction - load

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
        # Steps are mostly of one length, so the last one's transition matrix is kept.
        self._transition_dt = 0.0
        self._transition: Matrix = (1.0, 0.0, 0.0, 1.0)

    @property
    def speed(self) -> float:
        """The wheel's speed, in rad/s."""
        return self.rotor_speed / self.sheet.gear_ratio

    def step(self, duty: float, dt: float) -> float:
        """Hold `duty` of the supply voltage for `dt`; return the angle that the wheel turned."""
        sheet = self.sheet
        voltage = duty * sheet.voltage
        stall_current = voltage / sheet.resistance
        load = self.load / self._advantage  # N·m at the rotor
        friction = sheet.torque_constant * sheet.no_load_current

        # Friction opposes the motion or, at rest, the torque that would start it.
        if self.rotor_speed:
            direction = self.rotor_speed
        else:
            direction = sheet.torque_constant * stall_current - load
            if abs(direction) <= friction:
                self._stay_stuck(stall_current, dt)
                return 0.0
        torque = load + math.copysign(friction, direction)

        duration = dt
        current, speed = self._solve(voltage, torque, dt)
        if speed * direction < 0 and self.rotor_speed:  # friction changes sign where it stops
            duration = self._time_to_stop(voltage, torque, dt)
            current, _ = self._solve(voltage, torque, duration)
            speed = 0.0

        # Both equations, integrated over the step, give the angle.
        impulse = self.inertia * (speed - self.rotor_speed) + torque * duration
        charge = impulse / sheet.torque_constant
        drop = sheet.inductance * (current - self.current) + sheet.resistance * charge
        angle = (voltage * duration - drop) / sheet.torque_constant / sheet.gear_ratio
        self.current = current
        self.rotor_speed = speed
        after_stopping = self.step(duty, dt - duration) if duration < dt else 0.0
        return angle + after_stopping

    def _stay_stuck(self, stall_current: float, dt: float) -> None:
        """With the rotor held, the winding is only a resistor and an inductor."""
        settled = -math.expm1(-dt * self.sheet.resistance / self.sheet.inductance)
        self.current += (stall_current - self.current) * settled

    def _time_to_stop(self, voltage: float, torque: float, within: float) -> float:
        """When the rotor's speed passes through zero, by bisection."""
        early, late = 0.0, within
        for _ in range(BISECTIONS):
            middle = (early + late) / 2
            _, speed = self._solve(voltage, torque, middle)
            if speed * self.rotor_speed <= 0:
                late = middle
            else:
                early = middle
        return late

    def _solve(self, voltage: float, torque: float, dt: float) -> tuple[float, float]:
        """Current and rotor speed after `dt`, against a steady torque.

        For the state x = (i, ω), x(dt) = steady + e^(A dt) (x(0) - steady).
        """
        if self._transition_dt != dt:
            self._transition = self._exponential(dt)
            self._transition_dt = dt
        a, b, c, d = self._transition
        sheet = self.sheet
        steady_current = torque / sheet.torque_constant
        steady_speed = (voltage - sheet.resistance * steady_current) / sheet.torque_constant
        excess_current = self.current - steady_current
        excess_speed = self.rotor_speed - steady_speed
        current = steady_current + a * excess_current + b * excess_speed
        speed = steady_speed + c * excess_current + d * excess_speed
        return current, speed

    def _exponential(self, dt: float) -> Matrix:
        """e^(A dt), for the state matrix A = [[a, b], [c, 0]].

        By the Cayley–Hamilton theorem it is level · I + slope · A, where the line
        level + slope · λ meets e^(λ dt) at both eigenvalues λ of A.
        """
        sheet = self.sheet
        a = -sheet.resistance / sheet.inductance
        b = -sheet.torque_constant / sheet.inductance
        c = sheet.torque_constant / self.inertia

        half_gap = cmath.sqrt(a * a / 4 + b * c)
        if not half_gap:  # critically damped
            half_gap = EIGENVALUE_GAP * a
        fast = a / 2 - half_gap
        slow = -b * c / fast  # from their product, since a / 2 + half_gap would lose digits

        slope = (cmath.exp(slow * dt) - cmath.exp(fast * dt)) / (slow - fast)
        level = cmath.exp(slow * dt) - slow * slope
        return level.real + slope.real * a, slope.real * b, slope.real * c, level.real
