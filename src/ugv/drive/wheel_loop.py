"""Speed control of one wheel: feed-forward through the duty map, and a PI loop."""

from ugv.drive.duty import DutyMap
from ugv.drive.stall import StallMonitor
from ugv.geometry import clamp
from ugv.robot import Robot

SAMPLING_DELAY = 0.025  # s that measuring a speed and holding a duty add to the motor's delay
SLOW_RAMP = 0.1  # of top speed in a second
MAX_INTEGRAL = 0.6  # of top speed


def derived_gains(robot: Robot) -> tuple[float, float]:
    """kp and ki by the SIMC rule, for a closed loop twice as slow as its dead time."""
    ki = 1 / (3 * _dead_time(robot))
    return ki * robot.motor.time_constant, ki


def _dead_time(robot: Robot) -> float:
    return robot.motor.delay + SAMPLING_DELAY + robot.feedback_window


class WheelLoop:
    """Corrections are speeds and pass through the duty map, so one gain suits a curved map too."""

    def __init__(self, robot: Robot, duty_map: DutyMap, wheel: str) -> None:
        kp, ki = derived_gains(robot)
        closed, settings = robot.sensors.encoders, robot.wheel_loop
        self._kp = closed * (kp if settings.kp is None else settings.kp)
        self._ki = closed * (ki if settings.ki is None else settings.ki)
        self._map, self._lag, self._window = (
            duty_map,
            robot.motor.time_constant,
            robot.feedback_window,
        )
        self._response, self._dead_time = robot.motor.delay + SAMPLING_DELAY / 2, _dead_time(robot)
        self.monitor = StallMonitor(robot, wheel)
        self.reset()

    def reset(self) -> None:
        self._target = self._expected = self._integral = self._error = self._measured = 0.0
        self.monitor.reset()

    def reach(self, direction: float) -> float:
        """The top speed under the present load, which the integral has measured."""
        return self._map.top_speed(direction) - max(
            self._integral if direction >= 0 else -self._integral, 0.0
        )

    def step(self, target: float, accel: float, measured: float, dt: float, load: float) -> float:
        """The duty for `target` rad/s, changing at `accel` rad/s², against a `load` in duty."""
        # Compare with what earlier duties can have achieved by now, or every ramp overshoots.
        self._expected += (self._target - self._expected) * dt / (dt + self._response)
        self._target, share = target, dt / (dt + self._window)
        self._error += (self._expected - measured - self._error) * share
        self._measured += (measured - self._measured) * share
        # The gains are for feedback at 50 Hz. Slower feedback is later feedback.
        error = self._error * self._dead_time / (self._dead_time + max(dt - SAMPLING_DELAY, 0.0))

        demand = target + self._lag * accel + self._kp * error + self._integral
        top = self._map.top_speed(demand)
        # On a ramp, a saturated motor is only late: integrating that would be windup.
        if not (abs(accel) > SLOW_RAMP * top and abs(demand) > top and demand * error > 0):
            self._integral = clamp(self._integral + self._ki * error * dt, MAX_INTEGRAL * top)
        duty = clamp(self._map.duty(demand) + load, 1.0)
        needed = self._map.duty(target + self._lag * accel) + load
        return self.monitor.limit(duty, needed, target, self._measured, dt)
