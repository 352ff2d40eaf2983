"""Fits where the lidar is on the robot, and which way it faces.

With the mount wrong by a shift δ and a turn φ, a move m with a turn θ is seen by the scans as

    seen = e^(-iφ) · (m + δ · (e^(iθ) - 1))

and m is the wheels' move, up to their size. Straight runs show φ, and turns on the spot show δ.

But a robot that pivots away from base_link is seen just the same, and a skid-steer base may pivot
anywhere between its axles, however slowly it turns. So the owner's figures stand unless no pivot
there can explain the turns.
"""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ugv.calibration.fitting import NOT_SHOWN, Findings
from ugv.config.robot import Robot
from ugv.core.geometry import Floats, Points, Pose, clamp
from ugv.core.log import Log
from ugv.drive.kinematics import kinematics
from ugv.odometry.offline_estimation import sweep_word

STRETCHES = (1.5, 4.0)  # s; the lengths of the stretches that are compared
NOT_TURNING = 0.16  # rad/s, up to which a stretch may be a straight run
TURN_RATES = (0.16, 0.35, math.inf)  # rad/s up to which turns are judged together
RATE_SPAN = 0.8  # s over which a rate of turn is taken
YAW_FIT_TRAVEL = 0.18  # m that a stretch must cover to show the lidar's yaw
SHIFT_FIT_TURN = 0.2  # rad that a stretch must turn to show the lidar's position
LEAST_STRETCHES = 5
STRAIGHT_TURN = 0.12  # rad in a stretch, above which it is an arc
MOST_SCATTER = 0.02  # m, of the stretches about the fit
YAW_REWEIGHTINGS = 4
CAUCHY_SCALE = 0.005  # m, the scale of the Cauchy loss
ON_THE_SPOT = 0.03  # m that the wheels may claim to travel in a spin
TAPE_ACCURACY = 0.025  # m within which the turns cannot improve on a tape measure

NEEDS_TURNS = "it needs turns that start and stop, with walls in view"
NEEDS_SPINS = "it needs turns on the spot, with walls in view"
CONSISTENT = "the turns fit it, and cannot measure it better than a tape"
X_IS_UNCERTAIN = (
    "The turns suggest that the lidar is {:+.2f} m from the lidar.x in the new file, so the guard"
    " allows for that. Measure lidar.x from base_link, and take"
    " lidar.x_uncertainty out."
)


class Stretches(NamedTuple):
    """The robot's moves over short stretches of time, as parallel arrays."""

    seen: Points  # each move by the scans, in the frame of its start
    rolled: Points  # each move by the wheels, in the same frame
    turns: Floats


def fit_lidar(logs: list[Log], robot: Robot, x_is_given: bool) -> tuple[Findings, list[Log]]:
    """Fit the lidar's timing and mount, and return the logs with their poses corrected to suit."""
    findings = Findings()
    timings = [log.lidar_timing for log in logs if log.lidar_timing]
    by_lidar = [log for log in logs if log.poses_by_lidar]
    if timings:
        findings.values["lidar.sweep"] = sweep_word(timings[0])
        findings.values["lidar.stamp_lag"] = float(np.median([timing.lag for timing in timings]))
    elif by_lidar:
        findings.kept |= dict.fromkeys(("lidar.sweep", "lidar.stamp_lag"), NEEDS_TURNS)
    if not by_lidar:
        return findings, logs

    old = robot.lidar.pose
    turn = _yaw_error(_all_stretches(by_lidar, robot, NOT_TURNING))
    if turn is None:
        findings.kept["lidar.yaw"] = NOT_SHOWN
    else:
        findings.values["lidar.yaw"] = old.yaw + turn
    turning = cmath.rect(1.0, turn or 0.0)
    shifts = [_shift(_all_stretches(by_lidar, robot, rate), turning) for rate in TURN_RATES]
    errors = [shift + old.point * (turning - 1) for shift in shifts if shift is not None]
    findings.add(_place(errors, robot, x_is_given))

    found = findings.values.get
    new = Pose(found("lidar.x", old.x), found("lidar.y", old.y), found("lidar.yaw", old.yaw))
    if errors and robot.base.type == "skid_steer":  # the fit of the odometry may do better
        pivot = new.x - old.x - errors[-1].real
        if abs(pivot - robot.base.icr_offset) > TAPE_ACCURACY:
            findings.values["base.icr_offset"] = pivot
    change = old.compose(new.inverse())
    return findings, [_remounted(log, change) if log.poses_by_lidar else log for log in logs]


def _place(errors: list[complex], robot: Robot, x_is_given: bool) -> Findings:
    """Fit lidar.x and y. `errors` are the mount's at each turn rate, for a pivot on base_link."""
    if not errors:
        return Findings(kept=dict.fromkeys(("lidar.x", "lidar.y"), NEEDS_SPINS))
    findings = Findings(kept=dict.fromkeys(("lidar.x", "lidar.y"), CONSISTENT))
    ahead = min((error.real for error in errors), key=abs)
    aside = min((error.imag for error in errors), key=abs)
    if abs(aside) > TAPE_ACCURACY:
        findings.add(Findings({"lidar.y": robot.lidar.y + aside}))

    base = robot.base
    to_axle = (base.wheelbase or robot.footprint.length) / 2 if base.type == "skid_steer" else 0.0
    uncertainty = clamp(ahead, to_axle)
    is_contradicted = abs(ahead) > to_axle + TAPE_ACCURACY
    if is_contradicted:  # the least change that fits, which is never further from the truth
        findings.add(Findings({"lidar.x": robot.lidar.x + ahead - uncertainty}))
    if (is_contradicted or not x_is_given) and abs(uncertainty) > TAPE_ACCURACY:
        findings.values["lidar.x_uncertainty"] = abs(uncertainty)
        findings.cautions.append(X_IS_UNCERTAIN.format(uncertainty))
        findings.kept.pop("lidar.x", None)
    return findings


def _yaw_error(stretches: Stretches) -> float | None:
    """φ, from straight runs alone, since soft tyres slide sideways even on a gentle arc."""
    seen, rolled, turns = stretches
    straight = (np.abs(rolled) > YAW_FIT_TRAVEL) & (np.abs(turns) < STRAIGHT_TURN)
    if straight.sum() < LEAST_STRETCHES:
        return None
    seen, rolled, turns = seen[straight], rolled[straight], turns[straight]
    columns = np.column_stack([rolled, np.exp(1j * turns) - 1])
    roots = np.ones(len(seen))
    for _ in range(YAW_REWEIGHTINGS):
        solution = np.linalg.lstsq(columns * roots[:, None], seen * roots, rcond=None)[0]
        misses = np.abs(seen - columns @ solution)
        roots = 1 / np.sqrt(1 + (misses / CAUCHY_SCALE) ** 2)
    return -cmath.phase(solution[0]) if np.median(misses) <= MOST_SCATTER else None


def _shift(stretches: Stretches, turning: complex) -> complex | None:
    """δ, by the turns on the spot. `turning` is e^(iφ)."""
    seen, rolled, turns = stretches
    levers = np.exp(1j * turns) - 1
    spins = (np.abs(levers) > SHIFT_FIT_TURN) & (np.abs(rolled) < ON_THE_SPOT)
    if spins.sum() < LEAST_STRETCHES:
        return None
    shifts = (seen * turning - rolled)[spins] / levers[spins]
    return complex(np.median(shifts.real), np.median(shifts.imag))


def _all_stretches(logs: list[Log], robot: Robot, fastest: float) -> Stretches:
    parts = zip(*(_stretches(log, robot, fastest) for log in logs), strict=True)
    return Stretches(*map(np.concatenate, parts))


def _stretches(log: Log, robot: Robot, fastest: float) -> Stretches:
    """The stretches of a log in which the robot turns at no more than `fastest` rad/s."""
    assert log.poses is not None
    known = np.flatnonzero(np.isfinite(log.poses).all(axis=1))
    times = log.times[known]
    places = log.poses[known, 0] + 1j * log.poses[known, 1]
    headings = np.unwrap(log.poses[known, 2])

    def heading_at(when: Floats) -> Floats:
        return np.asarray(np.interp(when, times, headings))

    rolling = kinematics(robot.base).to_twist(tuple(log.wheels.T))
    dt = np.diff(log.times, prepend=log.times[0])
    steps = (rolling.vx + 1j * rolling.vy) * dt * np.exp(1j * heading_at(log.times - dt / 2))
    rolled = np.cumsum(steps)[known]

    rates = (heading_at(times + RATE_SPAN / 2) - heading_at(times - RATE_SPAN / 2)) / RATE_SPAN
    too_fast = np.cumsum(np.abs(rates) > fastest)
    first = np.tile(np.arange(len(times)), len(STRETCHES))
    last = np.searchsorted(times, times[first] + np.repeat(STRETCHES, len(times)))
    first = first[last < len(times)]
    last = last[last < len(times)]
    gentle = (too_fast[last] == too_fast[first]) & (np.abs(rates[first]) <= fastest)
    first = first[gentle]
    last = last[gentle]
    to_start = np.exp(-1j * headings[first])
    return Stretches(
        (places[last] - places[first]) * to_start,
        (rolled[last] - rolled[first]) * to_start,
        headings[last] - headings[first],
    )


def _remounted(log: Log, change: Pose) -> Log:
    """The log with corrected poses. `change` is the real base_link in the assumed one's frame."""
    assert log.poses is not None
    x, y, yaw = log.poses.T
    places = x + 1j * y + change.point * np.exp(1j * yaw)
    return replace(log, poses=np.column_stack([places.real, places.imag, yaw + change.yaw]))
