"""Speed control of one wheel, for `duty_cycle.py`: feed-forward by the duty map, and a PI loop."""

from ugv.config.robot import Robot
from ugv.core.geometry import clamp
from ugv.drive.duty_map import DutyMap
from ugv.drive.governor import Governor
from ugv.drive.stall import StallMonitor

SAMPLING_DELAY = 0.025  # s that measuring a speed and holding a duty add to the motor's delay
SLOW_RAMP = 0.1  # of top speed in a second; a target that changes faster is on a ramp
MAX_INTEGRAL = 0.6  # of top speed: the most that the integral may add
OVERLOAD_SHARE = 0.5  # of the target; a wheel whose integral adds more is overloaded
FAILING_SHARE = 0.5  # of the target; an overloaded wheel that is slower is failing
RESPONSE_RATIO = 2  # the closed loop's time constant over its dead time


def derived_gains(robot: Robot) -> tuple[float, float]:
    """kp and ki by the SIMC rule (Skogestad, 2003).

    For a motor of time constant τ and dead time θ, and a closed loop of time constant τc:
    ki = 1 / (τc + θ) and kp = τ · ki.
    """
    ki = 1 / ((RESPONSE_RATIO + 1) * _dead_time(robot))
    kp = ki * robot.motor.time_constant
    return kp, ki


def _gains(robot: Robot) -> tuple[float, float]:
    """The robot file's kp and ki where it gives them. Without encoders the loop is open."""
    if not robot.sensors.encoders:
        return 0.0, 0.0
    kp, ki = derived_gains(robot)
    if robot.wheel_loop.kp is not None:
        kp = robot.wheel_loop.kp
    if robot.wheel_loop.ki is not None:
        ki = robot.wheel_loop.ki
    return kp, ki


def _dead_time(robot: Robot) -> float:
    return robot.motor.delay + SAMPLING_DELAY + robot.feedback_window


class WheelLoop:
    """One wheel's speed loop: duty = map(target + τ · accel + kp · error + ki ∫ error dt) + load

    Corrections are speeds and pass through the duty map, so one gain suits a curved map too.
    """

    def __init__(self, robot: Robot, duty_map: DutyMap, wheel: str) -> None:
        self._kp, self._ki = _gains(robot)
        self._map = duty_map
        self._lag = robot.motor.time_constant
        self._window = robot.feedback_window
        self._robot = robot
        self._dead_time = _dead_time(robot)  # that the gains are for
        self._governor = Governor(robot) if robot.sensors.encoders else None
        self.monitor = StallMonitor(robot, wheel)
        self.reset()

    def reset(self) -> None:
        # All in rad/s.
        self._target = 0.0  # of the last step
        self._expected = 0.0  # what earlier duties can have achieved by now
        self._measured = 0.0  # smoothed over the feedback window
        self._error = 0.0  # expected less measured, smoothed over the same window
        self._integral = 0.0
        self._direction = 0.0  # its sign is the direction in which the wheel last drove the robot
        self.monitor.reset()
        if self._governor:
            self._governor.reset()

    @property
    def is_overloaded(self) -> bool:
        """Whether the wheel needs far more duty than the motor model predicts."""
        return self._integral * self._target > OVERLOAD_SHARE * self._target**2

    @property
    def is_failing(self) -> bool:
        """Whether the wheel is overloaded, and still falls far short of its target."""
        return (
            self.is_overloaded and self._measured * self._target < FAILING_SHARE * self._target**2
        )

    def share_load(self, other: "WheelLoop") -> None:
        """Let this wheel's governor assume as much load as the `other` wheel shows."""
        if self._governor and other._governor:
            is_turning = other._measured * other._target > 0
            self._governor.others_load = other._governor.load if is_turning else 0.0

    def steady_speed(self, duty: float, load: float) -> float:
        return self._map.speed(duty - load)

    def reach(self, direction: float) -> float:
        """The top speed under the present load, which the integral has measured."""
        lost_to_load = self._integral if direction >= 0 else -self._integral
        return self._map.top_speed(direction) - max(lost_to_load, 0.0)

    def step(
        self,
        target: float,
        accel: float,
        measured: float,
        dt: float,
        load: float,
        fastest: float,
        trusted: bool = True,
    ) -> float:
        """The duty for `target` rad/s, changing at `accel` rad/s², against a `load` in duty.

        `fastest` is the greatest target among the robot's wheels. An encoder that is not `trusted`
        may lower the duty, but not raise it further.
        """
        error = self._track_error(target, measured, dt)
        if not trusted and error * target > 0:
            error = 0.0
        if abs(target) > fastest / 2 and target * self._direction <= 0:
            self._direction = target
            if self._integral * target < 0:  # it offset friction, which has reversed too
                self._integral = 0.0
        # Over a late link a duty is held for longer than the step that it was meant for.
        feed_forward = target + self._lag * accel * min(
            1.0, self._dead_time / _dead_time(self._robot)
        )
        demand = feed_forward + self._kp * error + self._integral

        top = self._map.top_speed(demand)
        # On a ramp, a saturated motor is only late: integrating that would be windup.
        ramping = abs(accel) > SLOW_RAMP * top
        saturated = abs(demand) > top and demand * error > 0
        if not (ramping and saturated):
            self._integral = clamp(self._integral + self._ki * error * dt, MAX_INTEGRAL * top)

        duty = clamp(self._map.duty(demand) + load, 1.0)
        needed = self._map.duty(feed_forward) + load
        governor = self._governor
        if governor and governor.is_pulsing:
            self.monitor.ignore_trend(self._measured)
        duty = self.monitor.limit(duty, needed, target, fastest, self._measured, dt)
        allowed = governor.limit(demand, target, fastest, measured, dt) if governor else demand
        self.monitor.note_frozen(bool(governor and governor.is_frozen), dt)
        if abs(allowed) < min(abs(demand), top):
            return clamp(self._map.duty(allowed) + load, abs(duty))
        return duty

    def _track_error(self, target: float, measured: float, dt: float) -> float:
        """Take in a measurement, and return the speed error that the loop should act on."""
        # Compare with what earlier duties can have achieved by now, or every ramp overshoots.
        response = self._robot.motor.delay + SAMPLING_DELAY / 2
        self._expected += (self._target - self._expected) * dt / (dt + response)
        self._target = target
        share = dt / (dt + self._window)
        self._error += (self._expected - measured - self._error) * share
        self._measured += (measured - self._measured) * share
        # The gains are for feedback at 50 Hz. Slower feedback is later feedback.
        lateness = max(dt - SAMPLING_DELAY, 0.0)
        return self._error * min(1.0, self._dead_time / (_dead_time(self._robot) + lateness))
