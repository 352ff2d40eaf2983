"""Fits how the wheels and the gyro relate to the robot's true motion.

Where there are true poses, dead reckoning is fitted to them. Where there is a gyro, the turn
that the wheels claim is then fitted to the gyro's.
"""

import numpy as np

from ugv.calibration.drives import HEADING_WINDOW, SEGMENT, Drives
from ugv.calibration.fitting import Findings, Score, Unknown, Values, fit
from ugv.config.robot import Robot
from ugv.core.geometry import Floats, Points
from ugv.core.log import Log
from ugv.drive.kinematics import sliding

LEAST_REST = 1.0  # s of rest that settle the gyro's bias; less only gives the fit a start
LEAST_FIT_SAMPLES = 12  # segments or windows that a fit needs
LEAST_GYRO_SHARE = 0.5  # of the rows, that must have a gyro reading for it to be used
STRAIGHT_SPREAD = 0.1  # rad added to a window's turn, by which its error is divided

# The figure that is written as odometry.uncertainty.
UNCERTAINTY = 0.4  # per metre of held-out error; found by the covariance benchmark
MIN_UNCERTAINTY = 0.004  # however good the fit
MAX_UNCERTAINTY = 0.5  # however poor

# How an error of heading is weighed against one of position.
POSITION_ERROR = 0.01  # m that the gyro's typical miss of the true turn counts as
MAX_HEADING_WEIGHT = 10  # m/rad; the least is 1
LEAST_MISS = 1e-9  # rad added to that miss, so as never to divide by zero
POSITION = slice(0, 2)  # columns of the errors
HEADING = slice(2, 3)

SLIDES = ("base.icr_offset", "base.cornering", "base.icr_side_offset")
GAINS = ("base.turn_gain_by_speed", "base.turn_gain_by_rate")
NEED_POSES = (*SLIDES, "base.wheel_radius", "gyro.scale")
# How the report names the fit's own unknowns, which are not keys of the robot file.
STAND_INS = {"size": "base.wheel_radius", "skew": "the ratio of the two radii"}


def fit_motion(logs: list[Log], robot: Robot) -> Findings:
    drives = Drives(logs, robot)
    bias, rested = drives.rest_bias()
    unknowns = _unknowns(robot, bias)
    values = {name: unknown.start for name, unknown in unknowns.items()}
    with_gyro = bool(np.isfinite(drives.gyro).mean() > LEAST_GYRO_SHARE)

    findings = Findings()
    if rested >= LEAST_REST:
        findings.values["gyro.bias"] = bias

    segment_starts, _ = drives.segments()
    if len(segment_starts) >= LEAST_FIT_SAMPLES:
        findings.add(_fit_poses(drives, unknowns, values, with_gyro, free_bias=rested < LEAST_REST))
    else:
        why = "it needs true poses, or a lidar with walls in view"
        findings.kept |= dict.fromkeys(NEED_POSES, why)

    window_starts, _ = drives.windows()
    if with_gyro and len(window_starts) >= LEAST_FIT_SAMPLES:
        findings.add(_fit_headings(drives, unknowns, values, findings))
    elif "base.track_factor" not in findings.values:
        findings.kept.setdefault("base.track_factor", "it needs turns, with a gyro or true poses")

    _replace_stand_ins(findings, drives, values)
    return findings


def _unknowns(robot: Robot, bias: float) -> dict[str, Unknown]:
    """Every figure that may be fitted, in the units of the robot file.

    Each spread is how far off an owner's own figure tends to be.
    """
    base = robot.base
    size = (base.radius_factor_left + base.radius_factor_right) / 2
    skew = base.radius_factor_right / size - 1
    scale = robot.gyro.scale
    return {
        "size": Unknown(size, spread=0.1, least=0.2, most=5),
        "skew": Unknown(skew, spread=0.03, least=-0.4, most=0.4),
        "base.track_factor": Unknown(base.assumed_track_factor, spread=0.5, least=0.2, most=10),
        "base.turn_gain_by_speed": Unknown(base.turn_gain_by_speed, spread=0.4, least=-5, most=5),
        "base.turn_gain_by_rate": Unknown(base.turn_gain_by_rate, spread=0.1, least=-2, most=2),
        "base.strafe_factor": Unknown(base.strafe_factor, spread=0.1, least=0.2, most=5),
        "base.wheel_delay": Unknown(base.wheel_delay, spread=0.2, least=-1, most=1),
        "base.icr_offset": Unknown(base.icr_offset, spread=base.track / 4, least=-5, most=5),
        "base.icr_side_offset": Unknown(
            base.icr_side_offset, spread=base.track / 8, least=-5, most=5
        ),
        "base.cornering": Unknown(base.cornering, spread=0.1, least=-1, most=1),
        "gyro.scale": Unknown(scale, spread=0.05 * scale, least=0.2 * scale, most=5 * scale),
        "gyro.bias": Unknown(
            bias, spread=0.02 / scale, least=bias - 1 / scale, most=bias + 1 / scale
        ),
    }


def _replace_stand_ins(findings: Findings, drives: Drives, values: Values) -> None:
    """Turn `size` and `skew` back into the two radius factors."""
    if any(name in findings.values for name in STAND_INS):
        base = drives.base(values)
        findings.values["base.radius_factor_left"] = base.radius_factor_left
        findings.values["base.radius_factor_right"] = base.radius_factor_right
    for name in STAND_INS:
        findings.values.pop(name, None)
    findings.kept = {STAND_INS.get(key, key): why for key, why in findings.kept.items()}


def _fit_poses(
    drives: Drives, unknowns: dict[str, Unknown], values: Values, with_gyro: bool, free_bias: bool
) -> Findings:
    """Fit dead reckoning to the true motion over each segment. Updates `values`."""
    first, last = drives.segments()

    def over_segments(places: Points, headings: Floats) -> tuple[Points, Floats]:
        """The move, in the robot's frame at the start of each segment, and the turn."""
        move = (places[last] - places[first]) * np.exp(-1j * headings[first])
        return move, headings[last] - headings[first]

    x, y, yaw = drives.poses.T
    true_move, true_turn = over_segments(x + 1j * y, yaw)
    weight = _heading_weight(drives, true_turn) if with_gyro else 1.0

    def errors(trial: Values) -> Floats:
        places, headings = _dead_reckon(drives, values | trial, with_gyro)
        move, turn = over_segments(places, headings)
        miss = move - true_move
        return np.column_stack([miss.real, miss.imag, weight * (turn - true_turn)])

    groups = _pose_groups(drives.robot.base.type, with_gyro, free_bias)
    result = fit(errors, _members(groups, unknowns), groups, (POSITION, HEADING))
    values |= result.values
    name = f"pose error over a stretch of up to {SEGMENT:g} m"
    score = Score(name, "m", result.before, result.after)
    findings = Findings(dict(result.values), [score], result.kept)
    if result.values:
        uncertainty = np.clip(UNCERTAINTY * result.after.mean(), MIN_UNCERTAINTY, MAX_UNCERTAINTY)
        findings.values["odometry.uncertainty"] = float(uncertainty)
    return findings


def _dead_reckon(drives: Drives, values: Values, with_gyro: bool) -> tuple[Points, Floats]:
    """The place and heading after each row, taking each step along its midway heading."""
    base = drives.base(values)
    rolling, travel, turn = drives.rolled(base)
    if with_gyro:
        turn = np.where(np.isnan(drives.gyro), turn, drives.gyro_turns(values))
    forward, leftward = sliding(base, rolling.vx, turn)
    steps = travel + forward + 1j * leftward
    headings = np.cumsum(turn)
    places = np.cumsum(steps * np.exp(1j * (headings - turn / 2)))
    return places, headings


def _pose_groups(base_type: str, with_gyro: bool, free_bias: bool) -> list[list[str]]:
    """The unknowns that true poses can show, in the order in which they are freed."""
    of_heading = ["gyro.scale"] if with_gyro else ["skew", "base.track_factor"]
    if with_gyro and free_bias:
        of_heading.append("gyro.bias")
    of_position = ["size", "base.wheel_delay"]
    if base_type == "mecanum":
        of_position.append("base.strafe_factor")
    # Only a skid-steer base slides as it turns. On others these would fit the reference's flaws.
    if base_type == "skid_steer":
        of_position += SLIDES
    # A heading that is right already can only be made worse, and must not hold the rest back.
    groups = [of_position + of_heading, of_position]
    return [*groups, list(GAINS)] if base_type == "skid_steer" and not with_gyro else groups


def _heading_weight(drives: Drives, true_turn: Floats) -> float:
    """The weight of a heading error, in metres per radian.

    A gyro that agrees closely with the true heading is held to it. Otherwise its scale would soak
    up errors of position, and spoil every long run.
    """
    first, last = drives.segments()
    # With the best scale and bias, true turn ≈ a · the gyro's angle + b · time.
    angles = np.nan_to_num(drives.gyro) * drives.dt
    totals = np.cumsum(np.column_stack([angles, drives.dt]), axis=0)
    angle_and_time = totals[last] - totals[first]
    coefficients = np.linalg.lstsq(angle_and_time, true_turn, rcond=None)[0]
    typical_miss = np.abs(angle_and_time @ coefficients - true_turn).mean()
    return float(np.clip(POSITION_ERROR / (typical_miss + LEAST_MISS), 1, MAX_HEADING_WEIGHT))


def _fit_headings(
    drives: Drives, unknowns: dict[str, Unknown], values: Values, so_far: Findings
) -> Findings:
    """Fit the turn that the wheels give to the gyro's, over each window. Updates `values`."""
    first, last = drives.windows()
    # Scrub makes a turn far less repeatable than a straight, which alone shows the radii's ratio.
    turned = np.cumsum(np.nan_to_num(np.abs(drives.gyro_turns(values))))
    spread = STRAIGHT_SPREAD + turned[last] - turned[first]

    def errors(trial: Values) -> Floats:
        _, _, wheel_turns = drives.rolled(drives.base(values | trial))
        apart = np.cumsum(np.nan_to_num(wheel_turns - drives.gyro_turns(values | trial)))
        return np.asarray((apart[last] - apart[first]) / spread)[:, None]

    groups = _heading_groups(drives.robot.base.type, so_far)
    result = fit(errors, _members(groups, unknowns), groups)
    values |= result.values
    name = f"heading error of the wheels alone over {HEADING_WINDOW:g} s"
    score = Score(name, "rad", result.before * spread, result.after * spread)
    return Findings(dict(result.values), [score], result.kept)


def _heading_groups(base_type: str, so_far: Findings) -> list[list[str]]:
    """The unknowns that the gyro can show, in the order in which they are freed."""
    groups = [["base.track_factor", "skew"]]
    if base_type == "skid_steer":
        groups.append(list(GAINS))
    for name in ("base.wheel_delay", "gyro.bias"):
        if name not in so_far.values:
            groups.append([name])
    return groups


def _members(groups: list[list[str]], unknowns: dict[str, Unknown]) -> dict[str, Unknown]:
    return {name: unknowns[name] for group in groups for name in group}
