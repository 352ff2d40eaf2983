"""Reads a path from a table, by finding the position and orientation columns by their names."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ugv.config.schema import LARGEST_ANGLE
from ugv.core.errors import InputError
from ugv.core.geometry import Floats, Points
from ugv.files.csv_files import read_table
from ugv.files.notices import listed, notice
from ugv.files.paths.sanity_checks import check_metres, heading_of
from ugv.files.paths.unnamed import CAMERA_FRAME, from_unnamed, is_in_camera_frame
from ugv.files.paths.waypoints import Waypoints, frame_of, to_local_metres
from ugv.files.table import Table

# Patterns for a column's name, the likeliest first. Dots and slashes count as underscores.
POSITION = ("{}", "pos_?{}", "[pt]_?{}|p_rs_r_{}", "(.*_)?(position|translation|point|pose)_{}")
QUATERNION = ("q_?{}|q_rs_{}", "(.*_)?(quat|quaternion|orientation|rotation)_{}")
LATITUDE = ("latitude", "lat", ".*_lat(itude)?")
LONGITUDE = ("longitude", "lon|long|lng", ".*_lon(gitude)?")
FRAME_COLUMN = re.compile(r"(.*header_)?frame(_id)?")
YAW = ("yaw", "theta", "heading")
YAW_IN_A_POSE = "(orientation_|rotation_)?(yaw|theta)"
QUATERNION_WARNING_TOLERANCE = 0.05  # of the last quaternion's length from 1
LARGEST_UNWRAPPED = 2 * math.tau  # rad that a path's last yaw may reach by small steps


def read_columns(file: Path) -> Waypoints:
    table = read_table(file)
    if not table.names:
        return from_unnamed(table)
    # PlotJuggler gives each topic rows of its own, and a receiver with no fix gives NaN.
    names = place_columns(table)
    return from_named(table.without_empty(*names) if names else table)


def place_columns(table: Table) -> tuple[str, ...]:
    """The names of the x and y columns, or else of latitude and longitude; empty if neither."""
    metres = (_find(table, POSITION, "x"), _find(table, POSITION, "y"))
    degrees = (_find(table, LATITUDE), _find(table, LONGITUDE))
    if all(degrees) and metres == ("x", "y") and table.has("z") and not table.unit("x"):
        raise InputError(
            "it has both degrees and x, y and z, which may be an accelerometer's; to drive x and y,"
            " name them x_m and y_m, and otherwise give them other names"
        )
    return metres if all(metres) else degrees if all(degrees) else ()


def from_named(table: Table, *, zero_means_none: bool = False) -> Waypoints:
    """Read named columns. With `zero_means_none`, all-zero yaws mean no goal heading."""
    x, y = _find(table, POSITION, "x"), _find(table, POSITION, "y")
    latitude, longitude = _find(table, LATITUDE), _find(table, LONGITUDE)
    is_global = place_columns(table) == (latitude, longitude)
    points: Points
    if is_global:
        north = _degrees(table, latitude, hemisphere="n/s")
        points = to_local_metres(north, _degrees(table, longitude, hemisphere="e/w"))
    else:
        points = table.column(x or "x", "length") + 1j * table.column(y or "y", "length")
        check_metres(points, table, x)

    heading = None
    if (yaws := _yaws(table, x, is_global)) is not None:
        if np.nan_to_num(yaws).any() or not zero_means_none:
            heading = float(yaws[-1]) if math.isfinite(yaws[-1]) else None
        else:
            notice("every yaw is 0, which is taken to mean no heading")
    elif (quaternions := _quaternions(table)) is not None:
        is_turned = quaternions[:, 1:].any() and quaternions[-1].any()
        heading = heading_of(*quaternions[-1].tolist()) if is_turned else None
        w = _find(table, QUATERNION, "w")
        if is_turned and x.startswith("/") and x.split("/")[:2] != w.split("/")[:2]:
            notice(f"the heading is from {w}, but the position is from another topic, {x}")

    height = _find(table, POSITION, "z")
    if height and is_in_camera_frame(points, table.values[:, table.names.index(height)]):
        if height == "tz":
            raise InputError(CAMERA_FRAME)
        if _find(table, QUATERNION, "w") and not is_global:
            raise InputError(
                f"it spans more in {height} than in {y}, as in a camera's frame; keep only the two"
                " columns that lie along the ground, and name them x and y"
            )
    is_level = height and not np.nan_to_num(table.values[:, table.names.index(height)]).any()
    table.notice_unused(known=[height] if is_level else [], wanted=["yaw"])
    return Waypoints(points, heading, "map" if is_global else frame_of(_stated_frames(table)))


def _stated_frames(table: Table) -> Iterator[str]:
    """The frame that each frame column names first; a table keeps only a column's first text."""
    for index, (_, text) in table.unreadable.items():
        if FRAME_COLUMN.fullmatch(_underscored(table.names[index])):
            yield text


def _find(table: Table, patterns: tuple[str, ...], axis: str = "") -> str:
    """The name of the column that fits best; empty if none does."""
    for pattern in patterns:
        wanted = re.compile(pattern.replace("{}", axis))
        fits = [name for name in table.names if wanted.fullmatch(_underscored(name))]
        if len(set(fits)) > 1:
            raise InputError(f"there is more than one column like {listed(fits)}; keep one")
        if fits:
            return fits[0]
    return ""


def _underscored(name: str) -> str:
    return re.sub("[./]", "_", name)


def _degrees(table: Table, name: str, hemisphere: str) -> Floats:
    """A column as signed degrees. Some loggers give the hemisphere in a column of its own."""
    values = table.column(name, "angle")
    if table.has(hemisphere) and values.min() >= 0:
        index = table.names.index(hemisphere)
        table.used.add(index)
        _, letter = table.unreadable.get(index, (0, ""))  # a table keeps only a column's first text
        if values.min() < np.ptp(values):  # so near zero that the path may change hemisphere
            raise InputError(f"its {hemisphere} may change; take that column out, and sign {name}")
        values = -values if letter.upper() in ("S", "W") else values
    return np.degrees(values) if table.unit(name) else values  # a unit has made them radians


def _yaw_beside(table: Table, x: str) -> str:
    """The name of the yaw column in the same pose as column `x`, since an IMU has a yaw too."""
    if not x or _find(table, QUATERNION, "w"):
        return ""
    pose = re.sub("((position|translation)_)?x$", "", _underscored(x))
    return _find(table, (re.escape(pose) + YAW_IN_A_POSE,))


def _yaws(table: Table, x: str, is_global: bool) -> Floats | None:
    name = _find(table, YAW) or ("" if is_global else _yaw_beside(table, x))
    if not name or (name == "heading" and is_global):  # that is a compass bearing
        return None
    yaws = table.column(name, "angle", gaps=True)
    known = yaws[np.isfinite(yaws)]
    if not table.unit(name) and _is_too_large(known, table.has("t")):
        largest = known[np.abs(known).argmax()]
        trouble = f"{name} reaches {largest:g}, too large for radians; name it {name}_deg"
        if name == "yaw":
            raise InputError(trouble)
        notice(f"{trouble}, or it is ignored")
        return None
    if name == "heading":
        notice("heading was read as yaw, anticlockwise from x")
    return yaws


def _is_too_large(yaws: Floats, is_log: bool) -> bool:
    """Whether yaws are too large for radians, which pass a whole turn only by small steps."""
    if not len(yaws) or np.abs(yaws).max() <= LARGEST_ANGLE:
        return False
    jumps = abs(yaws[0]) > LARGEST_ANGLE or np.abs(np.diff(yaws)).max() > math.pi
    return bool(jumps or (abs(yaws[-1]) > LARGEST_UNWRAPPED and not is_log))


def _quaternions(table: Table) -> Floats | None:
    """The orientations as rows of w, x, y and z, with zero for any missing component."""
    names = [_find(table, QUATERNION, axis) for axis in "wxyz"]
    if not names[0]:  # with no w, they may be roll, pitch and yaw
        return None
    zeros = np.zeros(len(table.lines))
    parts = [table.column(name, "share", gaps=True) if name else zeros for name in names]
    quaternions = np.nan_to_num(np.column_stack(parts))
    length = np.linalg.norm(quaternions[-1])
    if length and abs(length - 1) > QUATERNION_WARNING_TOLERANCE:
        notice(f"the last orientation has length {length:.2f}; is it really a quaternion?")
    return quaternions
