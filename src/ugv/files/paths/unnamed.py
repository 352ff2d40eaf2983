"""Paths in tables with no header. Where x and y may be other columns, it asks for names."""

import numpy as np

from ugv.core.errors import InputError
from ugv.core.geometry import Floats, Points
from ugv.files.notices import notice
from ugv.files.paths.sanity_checks import check_metres, heading_of, is_like_degrees
from ugv.files.paths.waypoints import Waypoints
from ugv.files.table import Table

NAME_THEM = "name the columns in a first row, such as x,y"
CAMERA_FRAME = (
    "this TUM trajectory spans more in z than in y, as in a camera's frame;"
    " name the two columns that lie along the ground x and y"
)
LIKE_A_HEIGHT = "the second column hardly changes, like a height, while the third does"
TUM_WIDTH = 8  # t, x, y, z, qx, qy, qz, qw
KITTI_WIDTH = 12  # a 3 by 4 matrix, which begins with a rotation and not a place
UNIT_TOLERANCE = 0.01  # of the length of a quaternion
FEW_STEPS = 3  # so few may be even by chance
EVEN_SPREAD = 0.05  # standard deviation over mean, below which steps are like a clock's
SPLIT_WIDTH = 4  # columns into which decimal commas would split x and y
FLAT = 0.02  # of its neighbours' spans, below which a column is as good as constant
HEADING_TOLERANCE = 0.2  # rad between a yaw and the way to the next point
UNIX_TIME = 1e8  # s; a first column beyond this is a clock's


def from_unnamed(table: Table) -> Waypoints:
    values = table.values
    width = values.shape[1]
    if width == TUM_WIDTH and _has_unit_rows(values[:, 4:]):
        return _from_tum(table)
    if width == KITTI_WIDTH:
        raise InputError(f"{width} unnamed columns may be a matrix, as in KITTI poses; {NAME_THEM}")

    points = table.column(0, "length") + 1j * table.column(1, "length")
    if width > 2:
        _refuse_other_meanings(np.nan_to_num(values))
    if is_like_degrees(points):
        raise InputError(
            "the points barely differ, like degrees; name the columns latitude,longitude or x,y"
        )
    if width > 2 and _may_be_timed(points, np.nan_to_num(values[:, 2])):
        raise InputError(f"the first column only rises, like a time; {NAME_THEM} or t,x,y")
    if width > 2:
        notice(f"no header, so columns 1 and 2 are x and y, and the rest are ignored; {NAME_THEM}")
    check_metres(points, table)
    return Waypoints(points)


def _has_unit_rows(values: Floats) -> bool:
    return bool((np.abs(np.linalg.norm(values, axis=1) - 1) < UNIT_TOLERANCE).all())


def _from_tum(table: Table) -> Waypoints:
    if (backwards := np.diff(table.values[:, 0]) < 0).any():
        raise InputError(
            f"row {table.lines[backwards.argmax() + 1]}: like a TUM trajectory, but time runs"
            f" backwards; sort the rows, or {NAME_THEM}"
        )
    x, y, z = (table.column(index, "length") for index in (1, 2, 3))
    if is_in_camera_frame(x + 1j * y, z):
        raise InputError(CAMERA_FRAME)
    notice("read as a TUM trajectory, t x y z qx qy qz qw; its times and heights are ignored")
    qx, qy, qz, qw = table.values[-1, 4:].tolist()
    is_turned = table.values[:, 4:7].any()
    return Waypoints(x + 1j * y, heading_of(qw, qx, qy, qz) if is_turned else None)


def is_in_camera_frame(points: Points, heights: Floats) -> bool:
    """Along a straight line y hardly changes either, but nor does z."""
    return bool(np.ptp(heights) > max(np.ptp(points.imag), FLAT * np.ptp(points.real)))


def other_meaning(values: Floats) -> str:
    """A sign that the first two of three or more columns are not x and y; empty if none."""
    first, second, third = values.T[:3]
    if _rises_evenly(first) or first[0] > UNIX_TIME or (_counts(first) and np.ptp(third) > 0):
        return "the first column rises evenly, like a time or an index"
    if len(values) > 2 and np.ptp(second) < FLAT * min(np.ptp(first), np.ptp(third)):
        return LIKE_A_HEIGHT
    return ""


def _refuse_other_meanings(values: Floats) -> None:
    if sign := other_meaning(values):
        raise InputError(f"{sign}; {NAME_THEM}")
    if values.shape[1] >= SPLIT_WIDTH and (values % 1 == 0).all():
        width = values.shape[1]
        raise InputError(f"{width} columns of whole numbers may be decimal commas; {NAME_THEM}")


def _may_be_timed(points: Points, third: Floats) -> bool:
    """A path may run towards +x too, but then its third column is level or points the way."""
    steps = np.diff(points)
    if len(steps) < FEW_STEPS or steps.real.min() <= 0:
        return False
    is_level = np.ptp(third) <= FLAT * np.ptp(points.imag)
    is_heading = np.median(np.abs(third[:-1] - np.angle(steps))) < HEADING_TOLERANCE
    return not (is_level or is_heading)


def _rises_evenly(values: Floats) -> bool:
    steps = np.diff(values)
    if len(steps) <= FEW_STEPS:
        return False
    return bool(steps.min() > 0 and steps.std() < EVEN_SPREAD * steps.mean())


def _counts(values: Floats) -> bool:
    """From 0 or 1, to 3 or more."""
    return bool(values[0] in (0, 1) and values[-1] >= FEW_STEPS and (np.diff(values) == 1).all())
