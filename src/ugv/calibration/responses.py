"""Recordings of duty and speed in time, and the response that a lag and a delay predict."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ugv.core.geometry import Floats

MAX_FIT_ROWS = 30_000  # of all the logs together, so that a fit stays quick
START_TRANSIENT = 2.0  # s into a log, by when the effect of its unknown initial state has died away
LEAST_LAG = 1e-4  # s, so as never to divide by zero


class Series(NamedTuple):
    """One recording, with a column for each motor."""

    times: Floats
    duties: Floats  # each holds from its time on
    speeds: Floats  # rad/s; each is the mean over the interval ending at its time


class Responses:
    """Duties and speeds, resampled at even intervals as a linear filter needs."""

    def __init__(self, logs: list[Series]) -> None:
        self.dt = float(np.median(np.concatenate([np.diff(log.times) for log in logs])))
        duties = []
        speeds = []
        elapsed = []
        for log in logs:
            clock = np.arange(log.times[0], log.times[-1], self.dt)[: MAX_FIT_ROWS // len(logs)]
            duties_until = np.roll(log.duties, 1, axis=0)  # what held up to each time
            duties.append(self._means(clock + self.dt, log.times, duties_until))
            speeds.append(self._means(clock, log.times, log.speeds))
            elapsed.append(clock - log.times[0])
        self.duties = np.concatenate(duties)
        self.speeds = np.concatenate(speeds)
        self.usable = np.concatenate(elapsed) > START_TRANSIENT

    def predict(self, steady: Floats, lag: float, delay: float) -> Floats:
        """The mean speed over each step, as the encoders report it.

        The motor obeys lag · dω/dt = steady(t - delay) - ω. Integrated over a step, that gives
        mean ω = delayed steady speed - lag · (change in ω) / dt.
        """
        rows = np.arange(len(steady))
        # A row's duty first shows in the next row's speed.
        delayed = np.interp(rows - 1 - delay / self.dt, rows, steady)
        decay = np.exp(-self.dt / max(lag, LEAST_LAG))
        # At the end of each step, ω[n] = decay · ω[n - 1] + (1 - decay) · delayed[n].
        ends = lfilter([1 - decay], [1, -decay], delayed - delayed[0]) + delayed[0]
        return np.asarray(delayed - lag / self.dt * np.diff(ends, prepend=ends[0]))

    def _means(self, ends: Floats, times: Floats, values: Floats) -> Floats:
        """Each column's mean over the steps that finish at `ends`, from its integral."""
        intervals = np.diff(times, prepend=times[0])
        integrals = np.cumsum(values * intervals[:, None], axis=0)
        areas = [
            np.interp(ends, times, integral) - np.interp(ends - self.dt, times, integral)
            for integral in integrals.T
        ]
        return np.asarray(np.column_stack(areas) / self.dt)
