"""Reads a path from YAML or JSON, by laying its waypoints out as a table for `columns`."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ugv.config.schema import number
from ugv.core.errors import InputError
from ugv.files.documents import read_documents
from ugv.files.notices import listed, notice
from ugv.files.paths.columns import from_named
from ugv.files.paths.sanity_checks import is_like_degrees
from ugv.files.paths.unnamed import not_xy_reason
from ugv.files.paths.waypoints import MAX_PATH_MEGABYTES, Waypoints, frame_of
from ugv.files.table import Table, parse_label

LIST_KEYS = ("waypoints", "poses", "points", "path", "route", "goals")
POSITION_KEYS = ("pose", "position", "point", "translation", "coordinates", "location")
ORIENTATION_KEYS = ("orientation", "rotation", "quaternion")
HEADER_KEYS = ("header", "frame_id")  # these name the points' frame
CUT_SHORT = "..."  # what `ros2 topic echo` prints in place of the rest of a list
_COLUMN = re.compile(r"^(?:\w+_)?(x|y|lat|latitude|lon|longitude)s?$")
_NUMBERED = re.compile(r"(?P<stem>\D*)(?P<number>\d{1,9})")
NULLS = (None, "null", "~")
MOST_NAMES = 200  # distinct keys among all the waypoints


def read_entries(file: Path) -> Waypoints:
    documents = read_documents(file, MAX_PATH_MEGABYTES)
    entries = _all_entries(documents)
    if entries[-1] == CUT_SHORT:
        raise InputError("ros2 topic echo cut the list short; run it with --full-length")
    if not any(isinstance(entry, list | dict) for entry in entries):
        entries = _in_pairs(entries)
    # Nav2's RViz panel names each waypoint, and puts w first in a quaternion.
    is_panel = isinstance(documents[0], dict) and isinstance(documents[0].get("waypoints"), dict)
    rows = [_row(count, entry, is_panel) for count, entry in enumerate(entries, start=1)]
    table = _table(rows)
    if isinstance(entries[0], list):
        if len({len(entry) for entry in entries}) > 1:
            raise InputError(
                "its lists differ in length; write each decimal with a point,"
                " and a heading as {x: 1, y: 2, yaw: 0}"
            )
        _check_unnamed_lists(table)
    found = from_named(table, zero_means_none=True)
    is_in_metres = table.has("x")  # a GNSS fix names its antenna's frame
    return found._replace(frame=frame_of(_stated_frames(documents))) if is_in_metres else found


def _in_pairs(numbers: list[Any]) -> list[Any]:
    """Pair up a flat list of x, y, x, y, as written for a ROS parameter, which cannot nest."""
    if len(numbers) % 2:
        raise InputError("its flat list has an odd length; give x and y for each waypoint, no more")
    if len(numbers) % 3 == 0:
        notice(f"its flat list was read as {len(numbers) // 2} pairs of x and y, with no yaws")
    return [numbers[index : index + 2] for index in range(0, len(numbers), 2)]


def _check_unnamed_lists(table: Table) -> None:
    """Sanity-check waypoints given as bare lists, in which x and y are only a guess."""
    values = np.nan_to_num(table.values)
    if is_like_degrees(np.asarray(values[:, 0] + 1j * values[:, 1], complex)):
        raise InputError(
            "the points barely differ, like degrees;"
            " write each as {latitude: 48.1, longitude: 11.5} or as {x: 1, y: 2}"
        )
    if values.shape[1] > 2:
        table.used.update(range(values.shape[1]))
        notice("a third number is ignored; write {x: 1, y: 2, yaw: 0} to give a heading")
        if reason := not_xy_reason(values):
            raise InputError(f"{reason}; write each waypoint as {{x: 1, y: 2}}")


def _all_entries(documents: list[Any]) -> list[Any]:
    if documents and all(map(_is_stamped_point, documents)):
        return documents
    if len(documents) > 1:
        raise InputError("holds several YAML documents; keep one, as ros2 topic echo --once does")
    return _entries(documents[0] if documents else None)


def _is_stamped_point(document: Any) -> bool:
    """Whether a document is one stamped pose, point or fix, as RViz publishes for a click."""
    if not isinstance(document, dict) or document.keys() & set(LIST_KEYS):
        return False
    is_one_fix = isinstance(document.get("latitude"), str)  # and not a list of them
    return "header" in document and (is_one_fix or bool(document.keys() & set(POSITION_KEYS)))


def _entries(document: Any) -> list[Any]:
    """The entry of each waypoint, whether they are listed or named, and however deeply nested."""
    is_within_list_key = False
    while isinstance(document, dict) and (key := _key_to_descend(document, is_within_list_key)):
        if beside := [name for name in document if name not in (key, *HEADER_KEYS)]:
            notice(f"took {key}, and ignored {listed(beside)}")
        is_within_list_key |= key in LIST_KEYS
        document = document[key]
    if isinstance(document, dict) and sum(map(_is_column, document.items())) > 1:
        return _from_columns(document)
    if isinstance(document, dict) and is_within_list_key:
        names = _in_order([name for name in document if name not in HEADER_KEYS])
        document = [document[name] for name in names]
    if isinstance(document, dict) and "storage_identifier" in document:
        raise InputError("this is a bag's metadata; give its folder")
    if isinstance(document, dict) and "image" in document:
        raise InputError("this is a map; it can be an arena, a saved map or a keep-out mask")
    if not isinstance(document, list) or not document:
        raise InputError("no waypoints; list them under 'waypoints:' or 'poses:'")
    return document


def _in_order(names: list[str]) -> list[str]:
    """The waypoints' names in driving order. PyYAML sorts keys, which puts wp10 before wp2."""
    parts = [match for name in names if (match := _NUMBERED.fullmatch(name))]
    if len(parts) < len(names) or len({part["stem"] for part in parts}) > 1:
        return names
    counted = [part[0] for part in sorted(parts, key=lambda part: int(part["number"]))]
    if names == counted:
        return names
    if names == sorted(names):
        notice("its waypoints stand in alphabetical order, and were taken by their numbers")
        return counted
    notice("its waypoints were taken as they stand, and not by their numbers")
    return names


def _key_to_descend(section: dict[str, Any], is_within_list_key: bool) -> str | None:
    for key in LIST_KEYS:
        if isinstance(section.get(key), list | dict):
            return key
    only = next(iter(section)) if len(section) == 1 and not is_within_list_key else None
    return only if only and isinstance(section[only], dict) else None


def _is_column(item: tuple[str, Any]) -> bool:
    name, values = item
    return isinstance(values, list) and bool(_COLUMN.fullmatch(name))


def _from_columns(section: dict[str, Any]) -> list[Any]:
    """Transpose a list for each coordinate into an entry for each waypoint."""
    lists = {name: values for name, values in section.items() if isinstance(values, list)}
    columns = {_COLUMN.sub(r"\1", name): values for name, values in lists.items()}
    if len(columns) < len(lists):
        raise InputError(f"the lists {listed(lists)} give a coordinate twice; keep one path's")
    if len({len(values) for values in lists.values()}) > 1 or not all(lists.values()):
        raise InputError(f"the lists {listed(columns)} need one value for each waypoint")
    if beside := section.keys() - lists.keys():
        notice(f"ignored {listed(sorted(beside))}")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _stated_frames(section: Any) -> Iterator[str]:
    """Every frame_id, however deep it lies."""
    if isinstance(section, dict):
        if (
            isinstance(frame := section.get("frame_id", section.get("frame")), str)
            and frame not in NULLS
        ):
            yield frame
        section = list(section.values())
    for part in section if isinstance(section, list) else ():
        yield from _stated_frames(part)


def _row(count: int, entry: Any, is_panel: bool) -> dict[str, Any]:
    """The values of one waypoint, under the names that a table's columns would have."""
    cells = list(_cells(entry, "wxyz" if is_panel and "pose" in entry else "xyzw"))
    row = dict(cells)
    if len(row) < len(cells):
        raise InputError(f"waypoint {count}: it gives its place or its turn twice; keep one")
    if len(row) < 2:
        raise InputError(f"waypoint {count}: it needs x and y, as in {{x: 1, y: 2}} or [1, 2]")
    return row


def _cells(entry: Any, axes: str, prefix: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(entry, list):
        yield from zip("xy", entry, strict=False)
        for place, value in enumerate(entry[2:], start=3):
            if _value(value) != 0:
                yield f"number {place}", value
    elif isinstance(entry, dict):
        for name, value in entry.items():
            if name in ORIENTATION_KEYS and isinstance(value, list):
                if len(value) != 4:
                    raise InputError("each orientation needs four numbers: x, y, z and w")
                yield from zip((f"q{axis}" for axis in axes), value, strict=True)
            elif name in POSITION_KEYS and isinstance(value, list | dict):
                yield from _cells(value, axes, prefix)
            elif isinstance(value, dict) and name not in HEADER_KEYS:
                yield from _cells(value, axes, f"{prefix}{name}.")
            elif name not in HEADER_KEYS:
                yield prefix + name, value


def _table(rows: list[dict[str, Any]]) -> Table:
    names = list(dict.fromkeys(name for row in rows for name in row))
    if len(names) > MOST_NAMES:
        raise InputError("the waypoints do not share their keys; give each an x and a y")
    values = np.full((len(rows), len(names)), np.nan)
    unreadable: dict[int, tuple[int, str]] = {}
    labels = [parse_label(name) for name in names]
    for column, name in enumerate(names):
        may_be_degrees = labels[column] in (("yaw", ""), ("theta", ""), ("heading", ""))
        cells = [_value(row.get(name), may_be_degrees) for row in rows]
        values[:, column] = np.array(cells, float)
        if None in cells:
            unreadable[column] = (cells.index(None) + 1, str(rows[cells.index(None)][name]))
    titles, units = map(list, zip(*labels, strict=True))
    return Table(titles, units, values, np.arange(len(rows)) + 1, unreadable, "waypoint")


def _value(text: Any, may_be_degrees: bool = False) -> float | None:
    """The value as a number: NaN if it is missing, and None if it is other text."""
    try:
        return math.nan if text in NULLS else number(text, "", angle=may_be_degrees)
    except InputError:
        return None
