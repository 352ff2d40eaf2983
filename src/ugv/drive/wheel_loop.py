"""Speed control of one wheel: feed-forward through the duty map, and a PI loop."""

from ugv.drive.duty import DutyMap
from ugv.geometry import clamp
from ugv.robot import Motor, Robot

SAMPLING_DELAY = 0.025  # s that measuring a speed and holding a duty add to the motor's delay
SLOW_RAMP = 0.1  # of top speed in a second
MAX_INTEGRAL = 0.6  # of top speed


def derived_gains(motor: Motor) -> tuple[float, float]:
    """kp and ki by the SIMC rule, for a closed loop twice as slow as its dead time."""
    ki = 1 / (3 * (motor.delay + SAMPLING_DELAY))
    return ki * motor.time_constant, ki


class WheelLoop:
    """Corrections are speeds and pass through the duty map, so one gain suits a curved map too."""

    def __init__(self, robot: Robot, duty_map: DutyMap) -> None:
        kp, ki = derived_gains(robot.motor)
        self._kp = kp if robot.wheel_loop.kp is None else robot.wheel_loop.kp
        self._ki = ki if robot.wheel_loop.ki is None else robot.wheel_loop.ki
        self._map, self._lag = duty_map, robot.motor.time_constant
        self._dead_time = robot.motor.delay + SAMPLING_DELAY / 2
        self.reset()

    def reset(self) -> None:
        self._target = self._expected = self._integral = 0.0

    def reach(self, direction: float) -> float:
        """The top speed under the present load, which the integral has measured."""
        return self._map.top_speed(direction) - max(
            self._integral if direction >= 0 else -self._integral, 0.0
        )

    def step(self, target: float, accel: float, measured: float, dt: float, load: float) -> float:
        """The duty for `target` rad/s, changing at `accel` rad/s², against a `load` in duty."""
        # Compare with what earlier duties can have achieved by now, or every ramp overshoots.
        self._expected += (self._target - self._expected) * dt / (dt + self._dead_time)
        self._target, error = target, self._expected - measured

        demand = target + self._lag * accel + self._kp * error + self._integral
        top = self._map.top_speed(demand)
        ramping = abs(accel) > SLOW_RAMP * top
        # On a ramp, a saturated motor is only late: integrating that would be windup.
        if not (ramping and abs(demand) > top and demand * error > 0):
            self._integral = clamp(self._integral + self._ki * error * dt, MAX_INTEGRAL * top)
        return clamp(self._map.duty(demand) + load, 1.0)
