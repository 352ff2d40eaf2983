"""Measures how hard the robot really brakes, from full stops on the calibration drive."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ugv.calibration.fitting import Findings
from ugv.config.robot import ASSUMED_GRIP, Robot
from ugv.core.log import Log
from ugv.drive.kinematics import kinematics

CRUISE_TIME = 0.2  # s before a stop, over which the speed is averaged
LEAST_SPEED = 0.3  # of the commanded speed; below it, the guard was holding the robot back
FRESH_POSE = 0.4  # s before an end of the stop, within which there must be a true pose
SAFE_BRAKING_SHARE = 0.9  # of the measured deceleration, that the guard may count on
SLIDING = 0.75  # of limits.max_accel, below which that limit is lowered too


class Stop(NamedTuple):
    """One braking test. Its times are on the log's clock."""

    speed: float  # m/s commanded before the stop
    ordered: float
    at_rest: float


def fit_braking(log: Log, stops: Sequence[Stop], robot: Robot) -> Findings:
    """Fit `base.braking`. `robot` must already include the drive's other findings."""
    found = [each for stop in stops if (each := _deceleration(log, stop, robot))]
    if not found:
        return Findings(kept={"base.braking": "it needs a full stop, with room ahead"})
    measured = min(found)
    limit = robot.limits.max_accel
    findings = Findings({"base.braking": min(limit, SAFE_BRAKING_SHARE * measured)})
    if measured < SLIDING * limit:
        findings.values["limits.max_accel"] = measured
    return findings


def _deceleration(log: Log, stop: Stop, robot: Robot) -> float | None:
    """The deceleration a at which the stopping distance, v · lag + v² / 2a, holds at top speed.

    To extrapolate safely, all the travel after the delay is taken to grow with v².
    """
    twist: Any = kinematics(robot.base).to_twist(tuple(log.wheels.T))
    rolled = np.cumsum(twist.vx * np.diff(log.times, prepend=log.times[0]))
    times = [stop.ordered - CRUISE_TIME, stop.ordered, stop.at_rest]
    cruising, ordered, at_rest = np.interp(times, log.times, rolled)
    speed = (ordered - cruising) / CRUISE_TIME
    if speed < LEAST_SPEED * stop.speed:
        return None
    slide = _slide(log, stop, rolled)
    distance = at_rest - ordered + (slide or 0.0) - speed * robot.motor.delay
    top = max(robot.limits.max_speed, speed)
    braking_distance = distance * (top / speed) ** 2 - top * robot.motor.time_constant
    measured = top**2 / (2 * braking_distance) if braking_distance > 0 else np.inf
    # Braking beyond the assumed grip counts only if true poses show it, and not the wheels alone.
    seen = speed**2 / (2 * distance) if slide is not None and distance > 0 else 0.0
    return float(min(measured, max(seen, ASSUMED_GRIP / SAFE_BRAKING_SHARE)))


def _slide(log: Log, stop: Stop, rolled: Any) -> float | None:
    """How much further the robot went than its wheels rolled, if true poses show that."""
    if log.poses is None:
        return None
    known = np.flatnonzero(np.isfinite(log.poses).all(axis=1))
    ends = np.array([stop.ordered, stop.at_rest])
    rows = known[np.maximum(np.searchsorted(log.times[known], ends) - 1, 0)]
    if np.abs(ends - log.times[rows]).max() > FRESH_POSE:
        return None
    first, last = rows
    travelled = np.hypot(*(log.poses[last, :2] - log.poses[first, :2]))
    return float(travelled - (rolled[last] - rolled[first]))
