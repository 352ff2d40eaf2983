"""Estimates, for the powertrain, how late the wheels respond, as over Wi-Fi or on a busy CPU."""

import math

import numpy as np

from ugv.config.robot import Robot
from ugv.core.samples import Wheels
from ugv.core.timing import TIMEOUT

CANDIDATE_DELAYS = np.arange(0.0, 0.71, 0.02)  # s
PRIOR = 1 + 3 * CANDIDATE_DELAYS  # an oscillation fits a period later too, so favour short delays
MODEL_SAMPLES = 160  # samples, which span the longest candidate at up to 200 Hz
ERROR_MEMORY = 1.5  # s of changing speed over which the candidates are compared
GAP_MEMORY = 0.8  # s over which the time between bursts is averaged
LOW_PASS_TIME = 0.05  # s; removes encoder ticks
HIGH_PASS_TIME = 0.15  # s; removes steady loads
STICTION_SPEED = 0.03  # of top speed, below which a wheel counts as still
MIN_CANDIDATE_SPREAD = 0.01  # of top speed; a sample counts if the candidates differ by this
LEAST_EVIDENCE = 0.3  # s of such samples before a delay is accepted
MOST_UNEXPLAINED = 0.35  # share of the change in speed that the best candidate may leave
CLEARLY_BETTER = 0.5  # of the current estimate's error, which a new one must stay below
STILL_BETTER = 0.8  # of the error with the robot file's delay; above it, that delay is restored
LEAST_DIFFERENCE = 0.05  # s; smaller changes of delay are not reported


class DelayEstimator:
    """Estimates the delay from command to feedback by least squares.

    The motor model's response is shifted by each candidate delay, and compared with the encoders.
    Using the feedback's stamps finds the whole round trip. The two sides are the real and imaginary
    parts of one signal. Feedback that comes in bursts is taken to be at least their period late.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._described = robot.motor.delay
        self._times = np.arange(-MODEL_SAMPLES, 0.0)  # s, on a clock of its own
        self._angles = np.zeros(MODEL_SAMPLES, complex)  # rad, by the model with no delay
        self._speed = 0j  # rad/s, by the same model
        self._command = 0j
        # One row for each candidate, and a last row for a model that stands still.
        self._smoothed = np.zeros(len(CANDIDATE_DELAYS) + 1, complex)
        self._load = self._smoothed.copy()
        self._errors = np.zeros(len(self._smoothed))
        self._evidence = 0.0  # s
        self._found = self._described
        self._reported = self._described  # the last delay that `update` returned
        self._arrival = -math.inf
        self._gap = 0.0  # s between bursts of feedback

    def update(self, now: float, measured: Wheels, dt: float, command: Wheels) -> float | None:
        """The new delay if it has changed, else None. `command` is the steady speeds now sent."""
        # Each gap is weighted by its length, so that the gaps within a burst hardly count.
        gap = now - self._arrival if now - self._arrival < TIMEOUT else 0.0
        self._gap += (gap - self._gap) * gap / (gap + GAP_MEMORY)
        self._arrival = now
        self._advance_model(dt)
        self._command = complex(*command[:2])
        self._compare(measured, dt)

        in_use = self._robot.motor.delay
        if in_use != self._reported:  # the user has set the parameter
            self._described = self._found = self._reported = in_use
        delay = max(self._found, self._gap)
        if delay < self._described + LEAST_DIFFERENCE:
            self._reported = self._described
        elif not -LEAST_DIFFERENCE < delay - in_use < LEAST_DIFFERENCE / 2:
            self._reported = round(delay, 2)
        return None if self._reported == in_use else self._reported

    @property
    def is_late(self) -> bool:
        """Whether the delay is longer than the robot file, or the user since, has stated."""
        return self._reported > self._described

    def _compare(self, measured: Wheels, dt: float) -> None:
        ends = self._times[-1] - CANDIDATE_DELAYS
        angles = np.interp(np.concatenate([ends, ends - dt]), self._times, self._angles)
        predicted = np.zeros_like(self._smoothed)
        predicted[:-1] = (angles[: len(ends)] - angles[len(ends) :]) / dt
        smoothing = LOW_PASS_TIME + self._robot.feedback_window
        residuals = complex(*measured[:2]) - predicted
        self._smoothed += (residuals - self._smoothed) * (dt / (dt + smoothing))
        self._load += (self._smoothed - self._load) * (dt / (dt + HIGH_PASS_TIME))
        # A wheel that stands may be held by friction, which must not pass for a delay.
        if min(map(abs, measured[:2])) < STICTION_SPEED * self._robot.top_wheel_speed:
            self._smoothed = residuals
            self._load = residuals.copy()
        changes = np.abs(self._smoothed - self._load)
        if np.ptp(changes[:-1]) < MIN_CANDIDATE_SPREAD * self._robot.top_wheel_speed:
            return
        self._errors += (changes**2 - self._errors) * (dt / (dt + ERROR_MEMORY))
        self._evidence += dt
        errors = self._errors[:-1] + self._robot.speed_resolution**2
        best = int((errors * PRIOR).argmin())
        current = np.interp(self._found, CANDIDATE_DELAYS, errors)
        is_clear = errors[best] < min(MOST_UNEXPLAINED * self._errors[-1], CLEARLY_BETTER * current)
        if is_clear and self._evidence > LEAST_EVIDENCE:
            self._found = float(CANDIDATE_DELAYS[best])
        elif current > STILL_BETTER * np.interp(self._described, CANDIDATE_DELAYS, errors):
            self._found = self._described

    def _advance_model(self, dt: float) -> None:
        lag = self._robot.motor.time_constant
        change = (self._command - self._speed) * (-math.expm1(-dt / lag) if lag else 1.0)
        self._speed += change
        turned = self._command * dt - change * lag
        for column, step in ((self._times, dt), (self._angles, turned)):
            column[:-1] = column[1:]
            column[-1] += step
