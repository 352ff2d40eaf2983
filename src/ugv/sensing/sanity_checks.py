"""Sanity checks for a recording that is not in metres and radians, or has mirrored scans.

`run/sources.py` calls each `check_` function, which returns a warning with its remedy, or None.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ugv.config.robot import Robot
from ugv.config.sanity_checks import fastest_wheel
from ugv.core.geometry import Floats, wrap
from ugv.core.history import MAX_GAP
from ugv.core.samples import Scan, State, WheelSample
from ugv.files.recordings.joints import has_position

FAR_RANGE = 30.0  # m; the nearest quarter of what a lidar usually sees lies well within this
WIDEST_FIELD = 2 * math.tau  # rad

# A small robot does not exceed these rates for any large share of a drive.
SUSPECT_SPEED = 10.0  # m/s
SUSPECT_YAW_RATE = 6.0  # rad/s
MAX_FAST_SHARE = 0.1  # of the steps in which the robot moves
MIN_FAST_STEPS = 10  # fewer may be isolated jumps in the odometry

USABLE_TURN = (0.1, 0.5)  # rad between two scans: a clear turn, with the scans overlapping
LEAST_BEAMS = 20  # that two scans must share
CLEAR_FIT_RATIO = 1.5  # how much better one direction of turn must fit than the other
MIN_MIRROR_VOTES = 5
MIRRORED_SHARE = 0.8  # of the votes


def check_ranges(near_ranges: Iterable[float]) -> str | None:
    known = [value for value in near_ranges if math.isfinite(value)]
    if known and (usual := np.median(known)) > FAR_RANGE:
        return f"most of its ranges are over {usual:.0f} m; if they are in cm or mm, give metres"
    return None


def check_beam_angles(scans: Sequence[Scan]) -> str | None:
    fields = [abs(scan.angle_increment) * len(scan.ranges) for scan in scans]
    if fields and (usual := np.median(fields)) > WIDEST_FIELD:
        return f"its scans span {usual:.0f} rad; if the beams' angles are in degrees, give radians"
    return None


def check_travel(states: Sequence[State]) -> str | None:
    places = np.array([state.pose.point for state in states])
    if speed := _rate_beyond(SUSPECT_SPEED, np.abs(np.diff(places)), states):
        return (
            f"its odometry moves at {speed:.0f} m/s; if x and y are in cm or mm, give metres,"
            " or else check that only one node publishes it"
        )
    return None


def check_turning(states: Sequence[State]) -> str | None:
    headings = np.unwrap([state.pose.yaw for state in states])
    if rate := _rate_beyond(SUSPECT_YAW_RATE, np.abs(np.diff(headings)), states):
        return f"its odometry turns at {rate:.0f} rad/s; if yaw is in degrees, give radians"
    return None


@np.errstate(all="ignore")  # a damaged value may overflow
def check_wheels(samples: Sequence[WheelSample], robot: Robot) -> str | None:
    """Check the wheels' speeds, from their positions or else from their velocities."""
    limit = fastest_wheel(robot) or SUSPECT_SPEED / robot.base.wheel_radius
    if placed := list(filter(has_position, samples)):
        samples = placed
        steps = np.diff(np.array([sample.position for sample in samples]), axis=0)
    else:
        velocities = np.array([sample.velocity for sample in samples])
        steps = velocities[1:] * np.diff([sample.stamp for sample in samples])[:, None]
    if rate := _rate_beyond(limit, np.abs(steps).max(axis=1), samples):
        return (
            f"its wheels turn at {rate:.0f} rad/s; if they are in degrees, ticks or rpm, give"
            " radians, or else check the robot file's motor and wheel radius"
        )
    return None


def check_mirroring(samples: Iterable[State | Scan], upside_down: bool) -> str | None:
    """Check that the scans rotate against the robot's turn, as a fixed scene must."""
    votes = []
    heading = math.nan
    earlier: tuple[Scan, float] | None = None  # with the heading then
    for sample in samples:
        if isinstance(sample, State):
            heading = sample.pose.yaw
            continue
        turn = wrap(heading - earlier[1]) if earlier else math.nan
        if abs(turn) < USABLE_TURN[0]:
            continue
        if earlier and abs(turn) < USABLE_TURN[1]:
            turn = -turn if upside_down else turn
            along, against = (_misfit(earlier[0], sample, way * turn) for way in (1, -1))
            if along > CLEAR_FIT_RATIO * against or against > CLEAR_FIT_RATIO * along:
                votes.append(against < along)
        earlier = (sample, heading)
    if len(votes) < MIN_MIRROR_VOTES or np.mean(votes) < MIRRORED_SHARE:
        return None
    return (
        f"its scans turn against its odometry in {sum(votes)} of {len(votes)} turns, so a map may"
        f" come out mirrored; if the lidar is {'upright' if upside_down else 'upside down'},"
        " say so in TF or with lidar.upside_down in --robot, or else check the sign of yaw"
    )


def _rate_beyond(
    limit: float, steps: Floats, samples: Sequence[State | WheelSample]
) -> float | None:
    """The median rate of the steps that exceed `limit`; None if there are few of them."""
    # A base may repeat its pose between updates, so each step is timed from the one before.
    moves = np.flatnonzero(steps)
    intervals = np.abs(np.diff([samples[move + 1].stamp for move in moves.tolist()]))
    if not intervals.any():
        return None
    # Stamps may come in bunches, so no step is taken to be shorter than the mean one.
    mean = np.minimum(intervals, MAX_GAP).mean()
    rates = steps[moves[1:]] / np.maximum(intervals, mean)
    fast = rates[rates > limit]
    if len(fast) < max(MIN_FAST_STEPS, MAX_FAST_SHARE * len(rates)):
        return None
    return float(np.median(fast))


def _misfit(before: Scan, after: Scan, turn: float) -> float:
    """The median range difference in m, if the lidar turned by `turn` between them; else NaN."""
    if not abs(before.angle_increment) > 0:
        return math.nan
    beams = np.arange(len(after.ranges))
    partners = np.rint(beams + turn / before.angle_increment)
    shared = (partners >= 0) & (partners < len(before.ranges))
    pairs = np.array([after.ranges[shared], before.ranges[partners[shared].astype(int)]])
    ours, theirs = pairs[:, (np.isfinite(pairs) & (pairs > 0)).all(axis=0)]
    return float(np.median(np.abs(ours - theirs))) if len(ours) >= LEAST_BEAMS else math.nan
