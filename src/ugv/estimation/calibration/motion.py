"""Fits how the wheels and the gyro relate to the robot's true motion."""

import numpy as np

from ugv.drive.kinematics import sliding
from ugv.estimation.calibration.drives import WINDOW, Drives
from ugv.estimation.calibration.fitting import Findings, Score, Unknown, Values, fit
from ugv.estimation.log import Log
from ugv.geometry import Floats
from ugv.robot import Robot

LEAST_REST = 1.0  # s that settle the gyro's bias; less only gives the fit its start
UNCERTAINTY = 0.4  # per metre of held-out error; found by the covariance benchmark
LEAST_SAMPLES = 12
RADII = ("base.radius_factor_left", "base.radius_factor_right")
SLIDES = ("base.icr_offset", "base.cornering", "base.icr_side_offset")
GAINS = ("base.turn_gain_by_speed", "base.turn_gain_by_rate")
NEED_POSES = (*SLIDES, "base.wheel_radius", "gyro.scale")


def fit_motion(logs: list[Log], robot: Robot) -> Findings:
    drives, base, findings = Drives(logs, robot), robot.base, Findings()
    size = (base.radius_factor_left + base.radius_factor_right) / 2
    bias, rested = drives.rest_bias()
    unknowns = {
        "size": Unknown(size, 0.1, 0.2, 5),
        "skew": Unknown(base.radius_factor_right / size - 1, 0.03, -0.4, 0.4),
        "base.track_factor": Unknown(base.assumed_track_factor, 0.5, 0.2, 10),
        GAINS[0]: Unknown(base.turn_gain_by_speed, 0.4, -5, 5),
        GAINS[1]: Unknown(base.turn_gain_by_rate, 0.1, -2, 2),
        "base.strafe_factor": Unknown(base.strafe_factor, 0.1, 0.2, 5),
        "base.wheel_delay": Unknown(base.wheel_delay, 0.2, -1, 1),
        "base.icr_offset": Unknown(base.icr_offset, base.track / 4, -5, 5),
        "base.icr_side_offset": Unknown(base.icr_side_offset, base.track / 8, -5, 5),
        "base.cornering": Unknown(base.cornering, 0.1, -1, 1),
        "gyro.scale": Unknown(robot.gyro.scale, 0.05, 0.2, 5),
        "gyro.bias": Unknown(bias, 0.02, -1, 1),
    }
    values = {name: unknown.start for name, unknown in unknowns.items()}
    with_gyro = bool(np.isfinite(drives.gyro).mean() > 0.5)
    if rested >= LEAST_REST:
        findings.values["gyro.bias"] = bias

    if len(drives.segments()[0]) >= LEAST_SAMPLES:
        findings.add(_fit_poses(drives, unknowns, values, with_gyro, rested < LEAST_REST))
    else:
        findings.kept |= dict.fromkeys(
            NEED_POSES, "it needs true poses, or a lidar with walls in view"
        )
    if with_gyro and len(drives.windows()[0]) >= LEAST_SAMPLES:
        findings.add(_fit_headings(drives, unknowns, values, findings))
    elif "base.track_factor" not in findings.values:
        findings.kept.setdefault("base.track_factor", "it needs turns, with a gyro or true poses")

    if findings.values.keys() & {"size", "skew"}:
        findings.values |= {key: getattr(drives.base(values), key[5:]) for key in RADII}
    names = {"size": "base.wheel_radius", "skew": "the ratio of the two radii"}
    findings.values = {k: v for k, v in findings.values.items() if k not in names}
    findings.kept = {names.get(k, k): why for k, why in findings.kept.items()}
    return findings


def _fit_poses(
    drives: Drives, unknowns: dict[str, Unknown], values: Values, with_gyro: bool, free_bias: bool
) -> Findings:
    """Against the true motion over each segment. Updates `values`."""
    first, last = drives.segments()
    points, yaw = drives.poses[:, 0] + 1j * drives.poses[:, 1], drives.poses[:, 2]
    true_move, true_turn = (
        (points[last] - points[first]) * np.exp(-1j * yaw[first]),
        yaw[last] - yaw[first],
    )

    weight = _heading_weight(drives, true_turn) if with_gyro else 1.0

    def errors(trial: Values) -> Floats:
        base = drives.base(values | trial)
        rolling, travel, turn = drives.rolled(base)
        if with_gyro:
            turn = np.where(np.isnan(drives.gyro), turn, drives.gyro_turns(values | trial))
        forward, leftward = sliding(base, rolling.vx, turn)
        heading = np.cumsum(turn)
        steps = travel + forward + 1j * leftward
        place = np.cumsum(steps * np.exp(1j * (heading - turn / 2)))
        miss = (place[last] - place[first]) * np.exp(-1j * heading[first]) - true_move
        turn_miss = weight * (heading[last] - heading[first] - true_turn)
        return np.column_stack([miss.real, miss.imag, turn_miss])

    turning = (
        ["gyro.scale", *["gyro.bias"] * free_bias] if with_gyro else ["skew", "base.track_factor"]
    )
    extras = ["base.strafe_factor"] * (drives.robot.base.type == "mecanum") + ["base.wheel_delay"]
    # Only a skid-steer base slides as it turns. On others these would fit the reference's flaws.
    slides = SLIDES if drives.robot.base.type == "skid_steer" else ()
    groups = [["size", *turning, *extras, *slides], [*GAINS] if slides and not with_gyro else []]
    result = fit(errors, {name: unknowns[name] for group in groups for name in group}, groups)
    values |= result.values
    score = Score("pose error over a stretch of up to 2 m", "m", result.before, result.after)
    findings = Findings(dict(result.values), [score], result.kept)
    if result.values:
        findings.values["odometry.uncertainty"] = float(
            np.clip(UNCERTAINTY * result.after.mean(), 0.004, 0.5)
        )
    return findings


def _heading_weight(drives: Drives, true_turn: Floats) -> float:
    """The metres that a radian counts as.

    A gyro that agrees closely with the true heading is held to it. Otherwise its scale would soak
    up errors of position, and spoil every long run.
    """
    first, last = drives.segments()
    totals = np.cumsum(np.column_stack([np.nan_to_num(drives.gyro) * drives.dt, drives.dt]), axis=0)
    columns = totals[last] - totals[first]
    misses = columns @ np.linalg.lstsq(columns, true_turn, rcond=None)[0] - true_turn
    return float(np.clip(0.01 / (np.abs(misses).mean() + 1e-9), 1, 10))


def _fit_headings(
    drives: Drives, unknowns: dict[str, Unknown], values: Values, so_far: Findings
) -> Findings:
    """The wheels' turn against the gyro's. Updates `values`."""
    first, last = drives.windows()
    # Scrub makes a turn far less repeatable than a straight, which alone shows the radii's ratio.
    turned = np.cumsum(np.nan_to_num(np.abs(drives.gyro_turns(values))))
    spread = 0.1 + turned[last] - turned[first]

    def errors(trial: Values) -> Floats:
        turns = drives.rolled(drives.base(values | trial))[2]
        apart = np.cumsum(np.nan_to_num(turns - drives.gyro_turns(values | trial)))
        return np.asarray((apart[last] - apart[first]) / spread)[:, None]

    groups = [["base.track_factor", "skew"], [*GAINS] * (drives.robot.base.type == "skid_steer")]
    groups += [[name] for name in ("base.wheel_delay", "gyro.bias") if name not in so_far.values]
    result = fit(errors, {name: unknowns[name] for group in groups for name in group}, groups)
    values |= result.values
    score = Score(
        f"heading error of the wheels alone over {WINDOW:g} s",
        "rad",
        result.before * spread,
        result.after * spread,
    )
    return Findings(dict(result.values), [score], result.kept)
