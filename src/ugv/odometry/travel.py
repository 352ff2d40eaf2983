"""Measures true travel for `estimator.py`, by scan matching or from a reference pose topic."""

import cmath
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ugv.config.robot import Robot
from ugv.core.geometry import ORIGIN, Pose, wrap
from ugv.core.history import PoseHistory
from ugv.core.samples import State
from ugv.odometry.lidar_timing import Observation, TimingLearner
from ugv.sensing.scan_clock import described_timing
from ugv.sensing.sweep import Sweep
from ugv.slam.cloud import cloud_of, without_people
from ugv.slam.scan_matching import ENOUGH_POINTS, Match, Reference, best_match

PAIR_INTERVAL = 0.39  # s between measurements, long enough for travel to stand out from noise
LEARNING_INTERVAL = 0.19  # s, while the lidar's timing is uncertain
PAIRS_KEPT = 60  # pairs of scans from which the timing is learnt
MAX_PAIR_INTERVAL = 1.5  # s between two scans or poses that are still compared
MIN_PAIR_OVERLAP = 0.4  # share of a scan that must be found in the one before
TURN_GUESSES = (0.6, 1.5)  # times odometry's turn, tried when that fits poorly
JUMP_DISTANCE = 0.2  # m that a reference may move beyond what driving explains
JUMP_SPEED = 2  # times the speed limit: the most that driving explains


class Travel(NamedTuple):
    """The robot's measured motion between two times."""

    since: float
    until: float
    motion: Pose | None  # None if the scans had enough points, and still did not match
    time_error: float = 0.0  # s by which both times may be too late
    has_distance: bool = True  # False if only the turn was measured, as in a bare corridor


class ScanTravel:
    """Measures travel by matching pairs of scans, which also show the lidar's timing."""

    def __init__(self, robot: Robot, odometry: PoseHistory, offline: bool = False) -> None:
        """With `offline`, keep every pair for the timing, and always match at the faster rate."""
        self._offline = offline
        self._odometry = odometry
        self.learner = TimingLearner(described_timing(robot.lidar), None if offline else PAIRS_KEPT)
        self._last: Observation | None = None
        self._last_step = ORIGIN

    def forget(self) -> None:
        """Discard what was learnt from the odometry so far."""
        self.learner.forget()
        self._last = None

    def measure(self, sweep: Sweep, resting: bool = False) -> Travel | None:
        """The travel since an earlier sweep. None if too soon, or if the turn is not measured."""
        moment = sweep.moment
        self.learner.note_arrival(moment)
        last = self._last
        learning = self._offline or not moment.is_certain
        interval = LEARNING_INTERVAL if learning else PAIR_INTERVAL
        if last and 0 <= moment.time - last.moment.time < interval:
            return None
        self._last = Observation(sweep.moment, sweep.twist, cloud_of(sweep))
        if last is None or resting or not spans(self._odometry, last.moment.time, moment.time):
            return None
        return self._compare(last, self._last, sweep)

    def _compare(self, before: Observation, after: Observation, sweep: Sweep) -> Travel | None:
        since = before.moment.time
        until = after.moment.time
        guess = self._odometry.at(since).relative(self._odometry.at(until))
        # A wall that has only just come within range would fit best if the robot had not moved.
        ranges = np.abs(after.cloud.points - sweep.origin)
        after = after._replace(cloud=after.cloud.part(ranges < sweep.range_max - abs(guess.point)))
        reference = Reference(before.cloud)
        found = best_match(after.cloud, reference, guess, self._other_guesses(guess))
        if found.is_held_back(ORIGIN, guess):
            after = after._replace(cloud=without_people(after.cloud))
            found = best_match(after.cloud, reference, guess, self._other_guesses(guess))
        if found.overlap < MIN_PAIR_OVERLAP:
            plenty = min(len(before.cloud.points), len(after.cloud.points)) > ENOUGH_POINTS
            return Travel(since, until, None) if plenty else None
        if not found.sees(yaw=1):
            return None
        self._last_step = found.pose
        self.learner.observe(self._odometry, before, after, found)
        motion = found.pose._replace(yaw=wrap(found.pose.yaw))
        time_error = max(scan.moment.time - scan.moment.earliest for scan in (before, after))
        return Travel(since, until, motion, time_error, _shows_travel(found, guess))

    def _other_guesses(self, guess: Pose) -> Iterator[Pose]:
        yield ORIGIN
        yield self._last_step
        yield from (guess._replace(yaw=share * guess.yaw) for share in TURN_GUESSES)


class ReferenceTravel:
    """Measures travel from another source of poses, the `odometry.reference_topic`."""

    def __init__(self, robot: Robot, odometry: PoseHistory) -> None:
        self._robot = robot
        self._odometry = odometry
        self._last: State | None = None

    def measure(self, state: State) -> Travel | None:
        """The travel since an earlier pose. None if too soon, or if the reference has jumped."""
        last = self._last
        if last and 0 <= state.stamp - last.stamp < PAIR_INTERVAL / 2:
            return None
        self._last = state
        if not last or not spans(self._odometry, last.stamp, state.stamp):
            return None
        motion = last.pose.relative(state.pose)
        drivable = JUMP_SPEED * self._robot.limits.max_speed * (state.stamp - last.stamp)
        if abs(motion.point) > JUMP_DISTANCE + drivable:
            return None
        return Travel(last.stamp, state.stamp, motion)


def spans(odometry: PoseHistory, since: float, until: float) -> bool:
    """Whether the odometry can say what the wheels did between these stamps."""
    return (
        0 < until - since < MAX_PAIR_INTERVAL and odometry.covers(since) and odometry.covers(until)
    )


def _shows_travel(found: Match, guess: Pose) -> bool:
    ahead = cmath.rect(1.0, guess.yaw / 2)  # the chord of an arc points halfway through its turn
    return found.sees(ahead.real, ahead.imag)
