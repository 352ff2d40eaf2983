"""Signs that a recording is not in metres and radians, or that its scans are mirrored.

Each `of_` function gives the cause and the cure in words, or None where nothing is amiss.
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

# A small robot does not spend a share of its drive beyond these.
TOO_FAST = 10.0  # m/s
TOO_FAST_TURN = 6.0  # rad/s
TOO_OFTEN = 0.1  # share of the steps in which it moves
LEAST_STEPS = 10  # fewer may be leaps

TELLING_TURN = (0.1, 0.5)  # rad between two scans, in which they plainly turn and still overlap
LEAST_BEAMS = 20  # that two scans must share
CLEARLY = 1.5  # times better that one way of turning must fit them
LEAST_TURNS = 5
MOSTLY = 0.8  # share of those turns


def of_ranges(near_ranges: Iterable[float]) -> str | None:
    known = [value for value in near_ranges if math.isfinite(value)]
    if known and (usual := np.median(known)) > FAR_RANGE:
        return f"most of its ranges are over {usual:.0f} m; if they are in cm or mm, give metres"
    return None


def of_beam_angles(scans: Sequence[Scan]) -> str | None:
    fields = [abs(scan.angle_increment) * len(scan.ranges) for scan in scans]
    if fields and (usual := np.median(fields)) > WIDEST_FIELD:
        return f"its scans span {usual:.0f} rad; if the beams' angles are in degrees, give radians"
    return None


def of_travel(states: Sequence[State]) -> str | None:
    places = np.array([state.pose.point for state in states])
    if speed := _rate_beyond(TOO_FAST, np.abs(np.diff(places)), states):
        return (
            f"its odometry moves at {speed:.0f} m/s; if x and y are in cm or mm, give metres,"
            " or else check that only one node publishes it"
        )
    return None


def of_turning(states: Sequence[State]) -> str | None:
    headings = np.unwrap([state.pose.yaw for state in states])
    if rate := _rate_beyond(TOO_FAST_TURN, np.abs(np.diff(headings)), states):
        return f"its odometry turns at {rate:.0f} rad/s; if yaw is in degrees, give radians"
    return None


@np.errstate(all="ignore")  # a damaged value may overflow
def of_wheels(samples: Sequence[WheelSample], robot: Robot) -> str | None:
    """By their positions, or else by their velocities."""
    limit = fastest_wheel(robot) or TOO_FAST / robot.base.wheel_radius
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


def of_mirroring(samples: Iterable[State | Scan], upside_down: bool) -> str | None:
    """As the robot turns one way, what it sees must move the other."""
    votes = []
    heading = math.nan
    earlier: tuple[Scan, float] | None = None  # with the heading then
    for sample in samples:
        if isinstance(sample, State):
            heading = sample.pose.yaw
            continue
        turn = wrap(heading - earlier[1]) if earlier else math.nan
        if abs(turn) < TELLING_TURN[0]:
            continue
        if earlier and abs(turn) < TELLING_TURN[1]:
            turn = -turn if upside_down else turn
            along, against = (_misfit(earlier[0], sample, way * turn) for way in (1, -1))
            if along > CLEARLY * against or against > CLEARLY * along:
                votes.append(against < along)
        earlier = (sample, heading)
    if len(votes) < LEAST_TURNS or np.mean(votes) < MOSTLY:
        return None
    return (
        f"its scans turn against its odometry in {sum(votes)} of {len(votes)} turns, so a map may"
        f" come out mirrored; if the lidar is {'upright' if upside_down else 'upside down'},"
        " say so in TF or with lidar.upside_down in --robot, or else check the sign of yaw"
    )


def _rate_beyond(
    limit: float, steps: Floats, samples: Sequence[State | WheelSample]
) -> float | None:
    """The usual rate of the steps that are too fast, if there are too many."""
    # A base may repeat its pose between updates, so each step is timed from the one before.
    moves = np.flatnonzero(steps)
    intervals = np.abs(np.diff([samples[move + 1].stamp for move in moves.tolist()]))
    if not intervals.any():
        return None
    # Stamps may come in bunches, so no step is taken to be shorter than the mean one.
    mean = np.minimum(intervals, MAX_GAP).mean()
    rates = steps[moves[1:]] / np.maximum(intervals, mean)
    fast = rates[rates > limit]
    if len(fast) < max(LEAST_STEPS, TOO_OFTEN * len(rates)):
        return None
    return float(np.median(fast))


def _misfit(before: Scan, after: Scan, turn: float) -> float:
    """Metres by which their ranges usually differ, if the lidar turned so; NaN if unknown."""
    if not abs(before.angle_increment) > 0:
        return math.nan
    beams = np.arange(len(after.ranges))
    partners = np.rint(beams + turn / before.angle_increment)
    shared = (partners >= 0) & (partners < len(before.ranges))
    pairs = np.array([after.ranges[shared], before.ranges[partners[shared].astype(int)]])
    ours, theirs = pairs[:, (np.isfinite(pairs) & (pairs > 0)).all(axis=0)]
    return float(np.median(np.abs(ours - theirs))) if len(ours) >= LEAST_BEAMS else math.nan
