"""Sanity checks that the path readers share: wrong units, outliers and points out of order."""

import math

import numpy as np

from ugv.core.errors import InputError
from ugv.core.geometry import Points, quaternion_yaw
from ugv.files.notices import notice
from ugv.files.table import Table

MILLIMETRE_STEP = 90  # m; a median step beyond this suggests millimetres
WHOLE_MILLIMETRE_STEP = 15  # m; the threshold where many points are all whole numbers
LONE_STEP = 400  # m; the threshold for a path of one step, which in mm would be very short
SHORT_PATH = 10  # steps, up to which a path is too short to have outliers
OUTLIER_RATIO = 100  # times the median step, beyond which one step is suspect
OUTLIER_STEP = 20  # m that such a step must also exceed
MOST_REVERSALS = 0.6  # share of the points at which a path may double back
MOST_TILT = math.pi / 4  # rad, of a robot that can still drive
# A path that spans little, away from the origin, may be in degrees.
SURELY_DEGREES = 0.02
PERHAPS_DEGREES = 0.2
MIN_DEGREES = 1  # from the origin
MAX_DEGREES = 180  # from the origin


def is_like_degrees(points: Points, most_extent: float = SURELY_DEGREES) -> bool:
    extent = max(np.ptp(points.real), np.ptp(points.imag))
    from_origin = max(abs(points[0].real), abs(points[0].imag))
    return bool(0 < extent < most_extent and MIN_DEGREES < from_origin <= MAX_DEGREES)


def check_metres(points: Points, table: Table, x: str = "x") -> None:
    steps = _steps(points)
    if is_like_degrees(points, PERHAPS_DEGREES):
        fix = "if it is in degrees, name the columns latitude,longitude"
        table.require_unit(x, f"it is only {np.abs(steps).sum():.2g} m long; {fix}", "m")
    if not len(steps):
        return
    is_whole = len(steps) >= SHORT_PATH and (points == points.round()).all()
    usual, longest = np.median(np.abs(steps)), np.abs(steps).max()
    most = LONE_STEP if len(steps) == 1 else MILLIMETRE_STEP
    if usual > (WHOLE_MILLIMETRE_STEP if is_whole else most):
        fix = "if they are in mm, name them x_mm,y_mm"
        table.require_unit(x, f"the points are {usual:.0f} m apart; {fix}", "m")
    if len(steps) > SHORT_PATH and longest > max(OUTLIER_RATIO * usual, OUTLIER_STEP):
        fix = "look for a mistyped value"
        table.require_unit(x, f"one step is {longest:.0f} m, far longer than the rest; {fix}", "m")


def heading_of(w: float, x: float, y: float, z: float) -> float:
    """An upright quaternion's yaw. The share of its squared norm in x and y is sin²(tilt / 2)."""
    if x * x + y * y > math.sin(MOST_TILT / 2) ** 2 * (w * w + x * x + y * y + z * z):
        raise InputError(
            "the last orientation is not upright, as if it were a camera's or w came first;"
            " write it as {x: 0, y: 0, z: 0, w: 1}, or leave the orientations out"
        )
    return quaternion_yaw(w, x, y, z)


def warn_of_reversals(points: Points) -> None:
    steps = _steps(points)
    if len(steps) <= SHORT_PATH:
        return
    reversals = (steps[1:] / steps[:-1]).real < 0  # turns of more than a right angle
    if np.mean(reversals) > MOST_REVERSALS:
        notice("it doubles back at most points; are these really its x and y, in order?")


def _steps(points: Points) -> Points:
    steps = np.diff(points)
    return np.asarray(steps[steps != 0], complex)
