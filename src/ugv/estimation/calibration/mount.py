"""Fits where the lidar is on the robot, and which way it faces.

With the mount wrong by a shift δ and a turn φ, a move m with a turn θ is seen by the scans as

    seen = e^(-iφ) · (m + δ · (e^(iθ) - 1))

and m is the wheels' move, up to their size. So this is linear least squares in two complex numbers.
A skid-steer base slides as it turns, just as a shifted lidar would seem to. If its tyres hold in a
very slow turn, that shows the mount. If slow and brisk turns look alike, either may be the cause,
and a small shift is put down to sliding rather than to the owner's tape measure.
"""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ugv.config.robot import Robot
from ugv.core.geometry import Floats, Points, Pose
from ugv.core.log import Log
from ugv.drive.kinematics import kinematics
from ugv.estimation.calibration.fitting import NOT_SHOWN, Findings
from ugv.estimation.hindsight import sweep_word

STRETCHES = (1.5, 4.0)  # s
GRIPPING = 0.16  # rad/s up to which a skid-steer base turns about its centre
GENTLE = 0.6  # rad/s, for any other
RATE_SPAN = 0.8  # s over which a rate of turn is taken
LEAST_TRAVEL = 0.25  # m that some stretches must have, to show the yaw
LEAST_TURN = 0.2  # rad, likewise for the place
LEAST_STRETCHES = 5
STRAIGHT = 0.12  # rad in a stretch, above which it is an arc
MOST_SCATTER = 0.02  # m, of the stretches about the fit
REWEIGHTINGS = 4
NOISE = 0.005  # m, the scale of the Cauchy loss
SAME_SHIFT = 0.006  # m within which two shifts cannot be told apart
MOST_SLIDE = 0.2  # of the track; a larger shift is the mount's
BRISK_TURN = 1.0  # rad in a stretch
ON_THE_SPOT = 0.03  # m that the wheels may claim to travel in a spin

NEEDS_TURNS = "it needs turns that start and stop, with walls in view"
NEEDS_CREEP = "it needs a very slow turn, with walls in view"
LIKE_SLIDING = "the turns cannot tell it from sliding"


class Stretches(NamedTuple):
    seen: Points  # each move by the scans, in the frame of its start
    rolled: Points  # and by the wheels
    turns: Floats


def fit_lidar(logs: list[Log], robot: Robot) -> tuple[Findings, list[Log]]:
    """What was found, and the logs with their poses put right for it."""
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

    skids = robot.base.type == "skid_steer"
    stretches = _all_stretches(by_lidar, robot, GRIPPING if skids else GENTLE)
    shift, turn = _solve(_without_arcs(stretches) if skids else stretches)
    why_kept = NEEDS_CREEP
    if skids and shift and _may_be_sliding(shift, turn or 0.0, by_lidar, robot):
        shift = None
        why_kept = LIKE_SLIDING
    old = robot.lidar.pose
    yaw = old.yaw + (turn or 0.0)
    place = old.point if shift is None else shift + old.point * cmath.rect(1.0, turn or 0.0)
    if turn is None:
        findings.kept["lidar.yaw"] = NOT_SHOWN
    else:
        findings.values["lidar.yaw"] = yaw
    if shift is None:
        findings.kept |= dict.fromkeys(("lidar.x", "lidar.y"), why_kept)
    else:
        findings.values |= {"lidar.x": place.real, "lidar.y": place.imag}
    change = old.compose(Pose(place.real, place.imag, yaw).inverse())
    return findings, [_remounted(log, change) if log.poses_by_lidar else log for log in logs]


def _without_arcs(stretches: Stretches) -> Stretches:
    """If there are straights enough. Even on a gentle arc, soft tyres slide sideways."""
    travels = np.abs(stretches.rolled) > LEAST_TRAVEL
    arcs = travels & (np.abs(stretches.turns) > STRAIGHT)
    if (travels & ~arcs).sum() < LEAST_STRETCHES:
        return stretches
    return Stretches(stretches.seen[~arcs], stretches.rolled[~arcs], stretches.turns[~arcs])


def _may_be_sliding(shift: complex, turn: float, logs: list[Log], robot: Robot) -> bool:
    """Whether the shift is small enough for that, and the same in brisk spins."""
    if not SAME_SHIFT < abs(shift) < MOST_SLIDE * robot.base.track:
        return False
    seen, rolled, turns = _all_stretches(logs, robot, math.inf)
    levers = np.exp(1j * turns) - 1
    spins = (np.abs(levers) > BRISK_TURN) & (np.abs(rolled) < ON_THE_SPOT)
    if spins.sum() < LEAST_STRETCHES:
        return True
    shifts = (seen * cmath.rect(1.0, turn) - rolled)[spins] / levers[spins]
    return abs(complex(np.median(shifts.real), np.median(shifts.imag)) - shift) < SAME_SHIFT


def _all_stretches(logs: list[Log], robot: Robot, fastest: float) -> Stretches:
    parts = zip(*(_stretches(log, robot, fastest) for log in logs), strict=True)
    return Stretches(*map(np.concatenate, parts))


def _stretches(log: Log, robot: Robot, fastest: float) -> Stretches:
    """Those in which the robot turns at no more than `fastest`, in rad/s."""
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


def _solve(stretches: Stretches) -> tuple[complex | None, float | None]:
    """δ and φ, where the stretches show them."""
    seen, rolled, turns = stretches
    if (np.abs(rolled) > LEAST_TRAVEL).sum() < LEAST_STRETCHES:
        return None, None
    spins = (np.abs(turns) > LEAST_TURN) & (np.abs(rolled) < LEAST_TRAVEL)
    shows_place = spins.sum() >= LEAST_STRETCHES
    columns = np.column_stack([rolled, np.exp(1j * turns) - 1])
    roots = np.ones(len(seen))
    for _ in range(REWEIGHTINGS):
        solution = np.linalg.lstsq(columns * roots[:, None], seen * roots, rcond=None)[0]
        misses = np.abs(seen - columns @ solution)
        roots = 1 / np.sqrt(1 + (misses / NOISE) ** 2)
    if np.median(misses[np.abs(rolled) > LEAST_TRAVEL]) > MOST_SCATTER:
        return None, None
    turn = -cmath.phase(solution[0])
    return complex(solution[1]) * cmath.rect(1.0, turn) if shows_place else None, turn


def _remounted(log: Log, change: Pose) -> Log:
    """`change` is where base_link really is, in the frame that was taken for it."""
    assert log.poses is not None
    x, y, yaw = log.poses.T
    places = x + 1j * y + change.point * np.exp(1j * yaw)
    return replace(log, poses=np.column_stack([places.real, places.imag, yaw + change.yaw]))
