"""Reads a path from a table with no header, and refuses one whose x and y are ambiguous."""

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
TUM_QUATERNION_TOLERANCE = 0.01  # of the length of a quaternion
FEW_STEPS = 3  # fewer steps may be even by chance
EVEN_SPREAD = 0.05  # standard deviation over mean, below which steps are like a clock's
SPLIT_WIDTH = 4  # columns into which decimal commas would split x and y
FLAT_RATIO = 0.02  # of its neighbours' spans, below which a column is as good as constant
YAW_COLUMN_TOLERANCE = 0.2  # rad between a yaw and the direction to the next point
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
        _refuse_if_not_xy(np.nan_to_num(values))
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
    return bool((np.abs(np.linalg.norm(values, axis=1) - 1) < TUM_QUATERNION_TOLERANCE).all())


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
    """Whether z spans more than y, as in an optical frame. On a straight line both are flat."""
    return bool(np.ptp(heights) > max(np.ptp(points.imag), FLAT_RATIO * np.ptp(points.real)))


def not_xy_reason(values: Floats) -> str:
    """Why the first two of three or more columns seem not to be x and y; empty if they do."""
    first, second, third = values.T[:3]
    if _rises_evenly(first) or first[0] > UNIX_TIME or (_is_row_index(first) and np.ptp(third) > 0):
        return "the first column rises evenly, like a time or an index"
    if len(values) > 2 and np.ptp(second) < FLAT_RATIO * min(np.ptp(first), np.ptp(third)):
        return LIKE_A_HEIGHT
    return ""


def _refuse_if_not_xy(values: Floats) -> None:
    if reason := not_xy_reason(values):
        raise InputError(f"{reason}; {NAME_THEM}")
    if values.shape[1] >= SPLIT_WIDTH and (values % 1 == 0).all():
        width = values.shape[1]
        raise InputError(f"{width} columns of whole numbers may be decimal commas; {NAME_THEM}")


def _may_be_timed(points: Points, third: Floats) -> bool:
    """Whether x may be a time: it only rises, and column 3 is neither level nor a heading."""
    steps = np.diff(points)
    if len(steps) < FEW_STEPS or steps.real.min() <= 0:
        return False
    is_level = np.ptp(third) <= FLAT_RATIO * np.ptp(points.imag)
    is_heading = np.median(np.abs(third[:-1] - np.angle(steps))) < YAW_COLUMN_TOLERANCE
    return not (is_level or is_heading)


def _rises_evenly(values: Floats) -> bool:
    steps = np.diff(values)
    if len(steps) <= FEW_STEPS:
        return False
    return bool(steps.min() > 0 and steps.std() < EVEN_SPREAD * steps.mean())


def _is_row_index(values: Floats) -> bool:
    """Whether the values count up by one, from 0 or 1 to at least 3."""
    return bool(values[0] in (0, 1) and values[-1] >= FEW_STEPS and (np.diff(values) == 1).all())
