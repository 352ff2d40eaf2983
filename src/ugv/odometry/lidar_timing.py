"""Learns a lidar's stamp lag and sweep direction from the scan matches of `travel.py`.

The lag: between two scans the robot turns by an angle that matching them measures. Odometry gives
the same angle, if it is read at the right times. So every lag is tried, and the best one kept.

The sweep: a scan taken while turning is skewed, one way or the other by the order of its beams. Two
scans with different skews fit each other only when each is de-skewed the right way.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from ugv.core.geometry import Floats, Points, Twist, wrap
from ugv.core.history import PoseHistory
from ugv.core.samples import LidarTiming
from ugv.sensing.scan_clock import AGE_SPREAD, LEAST_AGE, LONGEST_DELAY, MOST_AGE, ScanTiming
from ugv.slam.cloud import Cloud
from ugv.slam.scan_matching import Match

LAG_STEP = 0.005  # s between the lags that are tried
LEAST_SIGNAL = 0.02  # rad by which odometry's turn must depend on the lag for a pair to be of use
MATCH_TURN_NOISE = 0.003  # rad, the least error of a matched turn
TURN_NOISE_SHARE = 0.02  # of the turn, added to that error
MIN_LAG_PAIRS = 4  # pairs of scans before the lag is accepted
GOOD_LAG = 0.008  # s; the standard error at which the lag is accepted
RIVAL_GAP = 0.06  # s from the best lag, beyond which no other may fit nearly as well
RIVAL_COST = 6.0  # by which any such lag must cost more than the best
TURN_GAIN_BOUNDS = (0.3, 3.0)  # of the matched turn over odometry's
LAG_FIT_ITERATIONS = 3
MOST_WAITING = 20  # pairs that wait for odometry

POINT_NOISE = 0.03  # m, allowing that neighbouring points share their errors
GOOD_SWEEP = 0.15  # the standard error at which the sweep's direction is accepted
NEAR_WHOLE = 0.35  # how near the estimate must then be to 1, 0 or -1
SWEEP_MEMORY = 3 / GOOD_SWEEP**2  # information kept; older pairs were de-skewed by a worse guess

OFFSET_MEMORY = 7  # scans over which a change of clock is confirmed
MIN_LAG_CHANGE = 0.004  # s by which the lag must change for `timing` to be updated
MIN_CALIBRATED_CHANGE = 0.025  # s; the same, where the lag came from the robot file
OVERRULING_PAIRS = 12  # pairs of scans needed to overrule the robot file's timing


class Observation(NamedTuple):
    """A scan's points, with its timing and the robot's velocity during it."""

    moment: ScanTiming
    twist: Twist
    cloud: Cloud


class Turn(NamedTuple):
    """The robot's turn between two scans."""

    since: float  # stamp
    until: float
    angle: float  # rad, by matching


class TimingLearner:
    """Estimates the lidar's timing from matched pairs of scans, and keeps it in `timing`."""

    def __init__(self, described: LidarTiming | None, memory: int | None) -> None:
        """`described` is the robot file's timing. `memory` is in pairs of scans; None keeps all."""
        self._described = described
        self._memory = memory
        self._clock_offsets: deque[float] = deque(maxlen=OFFSET_MEMORY)  # stamp less arrival
        self.forget()

    def forget(self) -> None:
        """Discard all that was learnt, as when the odometry turns out to have been wrong."""
        self.timing = self._described
        self.sweep = self.timing.sweep if self.timing else 0.0  # the best guess, whole or not
        self._sweep_fits: deque[tuple[float, float]] = deque()  # sweep, information
        self._start_afresh(math.inf)

    @property
    def evidence(self) -> int:
        return len(self._angles)

    def note_arrival(self, moment: ScanTiming) -> None:
        self._clock_offsets.append(moment.stamp - moment.arrival)
        if not abs(median(self._clock_offsets) - self._clock_offset) < AGE_SPREAD:  # a clock jumped
            self._start_afresh(median(self._clock_offsets))

    def observe(
        self, history: PoseHistory, before: Observation, after: Observation, fit: Match
    ) -> None:
        """Take in a pair of scans. `fit` is the match of the later scan to the earlier."""
        self._learn_sweep(before, after, fit)
        self._waiting.append(Turn(before.moment.stamp, after.moment.stamp, wrap(fit.pose.yaw)))
        evidence = False
        # A pair waits until the odometry has passed the latest time that its scans may be of.
        while self._waiting and history.has_reached(self._waiting[0].until - self._lags[0]):
            evidence |= self._compare(history, self._waiting.popleft())
        if evidence:
            self._conclude(after.moment.is_certain)

    def estimate(self) -> LidarTiming | None:
        """The timing from all the evidence so far; None if that is not enough."""
        lag = self._best_lag()
        sweep = self._whole_sweep()
        if lag is None or sweep is None:
            return None
        return LidarTiming(lag, sweep, age=lag - median(self._clock_offsets))

    def _start_afresh(self, offset: float) -> None:
        self._clock_offset = offset
        self._waiting: deque[Turn] = deque(maxlen=MOST_WAITING)
        self._angles: deque[float] = deque(maxlen=self._memory)
        self._by_odometry: deque[Floats] = deque(maxlen=self._memory)  # each angle, at every lag
        # An old stamp may be another clock's, or that of a scan which was really held up.
        held_up = -offset if 0 < -offset < LONGEST_DELAY else 0.0
        self._lags = offset + np.arange(LEAST_AGE, MOST_AGE + held_up, LAG_STEP)

    def _compare(self, history: PoseHistory, turn: Turn) -> bool:
        stamps, headings = history.headings()
        at_end = np.interp(turn.until - self._lags, stamps, headings)
        by_odometry = at_end - np.interp(turn.since - self._lags, stamps, headings)
        if np.ptp(by_odometry) < LEAST_SIGNAL:
            return False
        self._angles.append(turn.angle)
        self._by_odometry.append(by_odometry)
        return True

    def _conclude(self, old_is_plausible: bool) -> None:
        found = self.estimate()
        old = self.timing
        if found is None:
            return
        if old and old == self._described and old_is_plausible and self.evidence < OVERRULING_PAIRS:
            return
        # A figure from a robot file has no age, and has more behind it than a few turns.
        least_change = MIN_CALIBRATED_CHANGE if old and old.age is None else MIN_LAG_CHANGE
        if old is None or old.sweep != found.sweep or abs(old.lag - found.lag) > least_change:
            self.timing = found
            self.sweep = found.sweep

    def _best_lag(self) -> float | None:
        """The lag that minimises Σ log(1 + (e / noise)²), where e = matched - gain · odometry.

        The gain is fitted too, since without a gyro odometry's turns may be far off.
        """
        if self.evidence < MIN_LAG_PAIRS:
            return None
        angles = np.array(self._angles)[:, None]
        by_odometry = np.array(self._by_odometry)
        noise = MATCH_TURN_NOISE + TURN_NOISE_SHARE * np.abs(angles)
        weights = np.ones(by_odometry.shape) / noise**2
        for _ in range(LAG_FIT_ITERATIONS):
            weighted = weights * by_odometry
            gains = (weighted * angles).sum(axis=0) / ((weighted * by_odometry).sum(axis=0) + 1e-9)
            squares = ((angles - gains.clip(*TURN_GAIN_BOUNDS) * by_odometry) / noise) ** 2
            weights = 1 / noise**2 / (1 + squares)
        costs = np.log1p(squares).sum(axis=0)

        best = int(costs.argmin())
        rivals = np.abs(self._lags - self._lags[best]) > RIVAL_GAP
        if not 0 < best < len(costs) - 1 or costs[rivals].min() < costs[best] + RIVAL_COST:
            return None
        slopes = (by_odometry[:, best + 1] - by_odometry[:, best - 1]) / (2 * LAG_STEP)
        if (weights[:, best] * slopes**2).sum() < 1 / GOOD_LAG**2:
            return None
        return float(self._lags[best] + LAG_STEP * _vertex(*costs[best - 1 : best + 2]))

    def _learn_sweep(self, before: Observation, after: Observation, fit: Match) -> None:
        """One Gauss–Newton step in the sweep, with the pose between the scans left free."""
        pairs = fit.pairs
        if pairs is None or not after.moment.duration:
            return
        ours = _deskew_slopes(after)[pairs.rows] * np.exp(1j * fit.pose.yaw)
        slope = ((ours - _deskew_slopes(before)[pairs.partners]) * pairs.directions.conj()).real
        root = np.sqrt(pairs.weights)
        pose_slopes = (pairs.slopes * root).T
        explained = pose_slopes @ np.linalg.lstsq(pose_slopes, slope * root, rcond=None)[0]
        slope = slope * root - explained
        information = slope @ slope / POINT_NOISE**2
        if information < 1:
            return
        step = -(slope @ (pairs.errors * root)) / (slope @ slope)
        self._sweep_fits.append((after.moment.sweep + step, information))
        while self._sweep_information() - self._sweep_fits[0][1] > SWEEP_MEMORY:
            self._sweep_fits.popleft()
        if self.timing is None:
            self.sweep = float(np.clip(self._mean_sweep(), -1, 1))

    def _sweep_information(self) -> float:
        return sum(information for _, information in self._sweep_fits)

    def _mean_sweep(self) -> float:
        sweeps, information = np.array(self._sweep_fits).T
        return float(sweeps @ information / information.sum())

    def _whole_sweep(self) -> float | None:
        if self._sweep_information() < 1 / GOOD_SWEEP**2:
            return None
        sweep = float(np.clip(self._mean_sweep(), -1, 1))
        return float(round(sweep)) if abs(sweep - round(sweep)) < NEAR_WHOLE else None


def _deskew_slopes(observation: Observation) -> Points:
    """Each point's derivative with respect to the sweep: its beam's time, times v + iωp."""
    twist = observation.twist
    velocities = complex(twist.vx, twist.vy) + 1j * twist.wz * observation.cloud.points
    return np.asarray(observation.cloud.phases * observation.moment.duration * velocities, complex)


def _vertex(before: float, least: float, after: float) -> float:
    """Where the parabola through three evenly spaced values is lowest, in steps from the middle."""
    return (before - after) / (2 * (before - 2 * least + after) + 1e-12)
