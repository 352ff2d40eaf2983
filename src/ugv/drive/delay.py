"""Finds how late the wheels answer their commands, as over Wi-Fi or on a busy computer."""

import math

import numpy as np

from ugv.config.robot import Robot
from ugv.core.samples import Wheels
from ugv.core.timing import TIMEOUT

CANDIDATES = np.arange(0.0, 0.71, 0.02)  # s
PRIOR = 1 + 3 * CANDIDATES  # a speed that oscillates fits a whole period later just as well
HISTORY = 160  # samples, which span the longest candidate at up to 200 Hz
MEMORY = 1.5  # s of changing speed over which the candidates are compared
GAP_MEMORY = 0.8  # s over which the time between bursts is averaged
SMOOTHING = 0.05  # s; with the next, a band-pass against encoder ticks and steady loads
LOAD_TIME = 0.15  # s
STANDING = 0.03  # of top speed
LEAST_CHANGE = 0.01  # of top speed, by which the candidates must differ for a sample to count
LEAST_EVIDENCE = 0.3  # s of that
MOST_UNEXPLAINED = 0.35  # share of the change in speed that the best candidate may leave
CLEARLY_BETTER = 0.5  # of the error with the delay in use
STILL_BETTER = 0.8  # of the error with the robot file's delay, or that holds again
LEAST_DIFFERENCE = 0.05  # s


class DelayEstimator:
    """Time-delay estimation by least squares: the motor model's response to the commands is
    shifted by each candidate delay, and compared with the encoders.

    It goes by the feedback's stamps, so it finds the whole round trip. The two sides are the real
    and the imaginary part of one signal. Feedback that comes in bursts is late by their period too.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._described = robot.motor.delay
        self._times = np.arange(-HISTORY, 0.0)  # s, on a clock of its own
        self._angles = np.zeros(HISTORY, complex)  # rad, by the model with no delay
        self._speed = 0j  # rad/s, likewise
        self._command = 0j
        # A row for each candidate, and last for a model that stands still.
        self._smoothed = np.zeros(len(CANDIDATES) + 1, complex)
        self._load = self._smoothed.copy()
        self._errors = np.zeros(len(self._smoothed))
        self._evidence = 0.0  # s
        self._found = self._described
        self._given = self._described  # the last that `update` gave
        self._arrival = -math.inf
        self._gap = 0.0  # s between bursts of feedback

    def update(self, now: float, measured: Wheels, dt: float, command: Wheels) -> float | None:
        """`command` is the steady speeds that answer this sample. Gives any change of the delay."""
        # Each gap counts by its length, so that those within a burst count for nothing.
        gap = now - self._arrival if now - self._arrival < TIMEOUT else 0.0
        self._gap += (gap - self._gap) * gap / (gap + GAP_MEMORY)
        self._arrival = now
        self._advance_model(dt)
        self._command = complex(*command[:2])
        self._compare(measured, dt)

        in_use = self._robot.motor.delay
        if in_use != self._given:  # the owner has set it
            self._described = self._found = self._given = in_use
        delay = max(self._found, self._gap)
        if delay < self._described + LEAST_DIFFERENCE:
            self._given = self._described
        elif not -LEAST_DIFFERENCE < delay - in_use < LEAST_DIFFERENCE / 2:
            self._given = round(delay, 2)
        return None if self._given == in_use else self._given

    @property
    def is_late(self) -> bool:
        """Later than the robot file, or the owner since, has said."""
        return self._given > self._described

    def _compare(self, measured: Wheels, dt: float) -> None:
        ends = self._times[-1] - CANDIDATES
        angles = np.interp(np.concatenate([ends, ends - dt]), self._times, self._angles)
        predicted = np.zeros_like(self._smoothed)
        predicted[:-1] = (angles[: len(ends)] - angles[len(ends) :]) / dt
        smoothing = SMOOTHING + self._robot.feedback_window
        misses = complex(*measured[:2]) - predicted
        self._smoothed += (misses - self._smoothed) * (dt / (dt + smoothing))
        self._load += (self._smoothed - self._load) * (dt / (dt + LOAD_TIME))
        # A wheel that stands may be held by friction, which must not pass for a delay.
        if min(map(abs, measured[:2])) < STANDING * self._robot.top_wheel_speed:
            self._smoothed = misses
            self._load = misses.copy()
        changes = np.abs(self._smoothed - self._load)
        if np.ptp(changes[:-1]) < LEAST_CHANGE * self._robot.top_wheel_speed:
            return
        self._errors += (changes**2 - self._errors) * (dt / (dt + MEMORY))
        self._evidence += dt
        errors = self._errors[:-1] + self._robot.speed_resolution**2
        best = int((errors * PRIOR).argmin())
        so_far = np.interp(self._found, CANDIDATES, errors)
        is_clear = errors[best] < min(MOST_UNEXPLAINED * self._errors[-1], CLEARLY_BETTER * so_far)
        if is_clear and self._evidence > LEAST_EVIDENCE:
            self._found = float(CANDIDATES[best])
        elif so_far > STILL_BETTER * np.interp(self._described, CANDIDATES, errors):
            self._found = self._described

    def _advance_model(self, dt: float) -> None:
        lag = self._robot.motor.time_constant
        change = (self._command - self._speed) * (-math.expm1(-dt / lag) if lag else 1.0)
        self._speed += change
        turned = self._command * dt - change * lag
        for column, step in ((self._times, dt), (self._angles, turned)):
            column[:-1] = column[1:]
            column[-1] += step
