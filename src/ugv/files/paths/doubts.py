"""Signs that a path which can be driven is not what was meant."""

import math

import numpy as np

from ugv.core.geometry import Points, quaternion_yaw
from ugv.files.notices import notice

MILLIMETRE_STEP = 90  # m; a usual step beyond this suggests millimetres
WHOLE_MILLIMETRE_STEP = 15  # m; likewise, among many whole numbers
SHORT_PATH = 10  # steps, up to which none can be called unusual
STRAY_RATIO = 100  # usual steps, beyond which one step is suspect
STRAY_STEP = 20  # m that it must also exceed
MOST_REVERSALS = 0.6  # share of the points at which a path may double back
MOST_TILT = math.pi / 4  # rad, of a robot that can still drive
# A path that spans little, away from the origin, may be in degrees.
SURELY_DEGREES = 0.02
PERHAPS_DEGREES = 0.2
DEGREES_LEAST = 1  # from the origin
DEGREES_MOST = 180  # likewise


def is_like_degrees(points: Points, most_extent: float = SURELY_DEGREES) -> bool:
    extent = max(np.ptp(points.real), np.ptp(points.imag))
    from_origin = max(abs(points[0].real), abs(points[0].imag))
    return bool(0 < extent < most_extent and DEGREES_LEAST < from_origin <= DEGREES_MOST)


def question_metres(points: Points) -> None:
    steps = _steps(points)
    if is_like_degrees(points, PERHAPS_DEGREES):
        length = np.abs(steps).sum()
        notice(f"it is only {length:.2g} m long; if it is in degrees, name them latitude,longitude")
    is_whole = len(steps) >= SHORT_PATH and (points == points.round()).all()
    most = WHOLE_MILLIMETRE_STEP if is_whole else MILLIMETRE_STEP
    if len(steps) and (usual := np.median(np.abs(steps))) > most:
        notice(f"the points are {usual:.0f} m apart; if they are in mm, name them x_mm,y_mm")


def heading_of(w: float, x: float, y: float, z: float) -> float:
    """The share of a quaternion's squared length in x and y is sin²(tilt / 2)."""
    if x * x + y * y > math.sin(MOST_TILT / 2) ** 2 * (w * w + x * x + y * y + z * z):
        notice(
            "the last orientation is not upright, so its heading is in doubt;"
            " is it a camera's, or is w in another place?"
        )
    return quaternion_yaw(w, x, y, z)


def question_order(points: Points) -> None:
    steps = _steps(points)
    if len(steps) <= SHORT_PATH:
        return
    usual = np.median(np.abs(steps))
    longest = np.abs(steps).max()
    if longest > max(STRAY_RATIO * usual, STRAY_STEP):
        notice(f"one step is {longest:.0f} m, far longer than the rest; is a value mistyped?")
    reversals = (steps[1:] / steps[:-1]).real < 0  # turns of more than a right angle
    if np.mean(reversals) > MOST_REVERSALS:
        notice("it doubles back at most points; are these really its x and y, in order?")


def _steps(points: Points) -> Points:
    steps = np.diff(points)
    return np.asarray(steps[steps != 0], complex)
