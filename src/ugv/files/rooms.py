"""Reads a simulation's room file: YAML lists of people, doors, rugs, lifts and obstacles."""

import sys
from pathlib import Path
from typing import Any

from ugv.config import schema
from ugv.config.options import is_rectangle
from ugv.config.room import Door, Lift, Person, Room, Rug, segments
from ugv.core.errors import InputError, suggestion
from ugv.core.geometry import Pose
from ugv.files.documents import read_yaml
from ugv.files.text import naming

KINDS = {"people": Person, "doors": Door, "rugs": Rug, "lifts": Lift}
WALLS = ("low", "glass")
NAMES = (*KINDS, *WALLS, "drops", "docks")
SEGMENT = ("x1", "y1", "x2", "y2")
# The numbers in each list, and in each row of a list of lists.
LISTS = {"wall": SEGMENT, "box": ("left", "bottom", "right", "top"), "to": ("x", "y", "yaw")}
ROWS = {"route": ("x", "y"), "closed": ("from", "until")}
MAX_XY = 500  # m from the origin
FOR_EVER = (".inf", "inf")  # as the end of a span


def read_room(file: Path) -> Room:
    with naming(file):
        document = read_yaml(file)
        if not isinstance(document, dict):
            raise InputError(f"not a room file; it needs one of {', '.join(NAMES)}")
        return Room(**{name: _section(name, entries) for name, entries in document.items()})


def _section(name: str, entries: Any) -> Any:
    if name in WALLS:
        return segments(_rows(name, entries or [], SEGMENT))
    if name == "drops":
        boxes = tuple(_rows(name, [box], LISTS["box"]) for box in _list(name, entries))
        if not all(map(is_rectangle, boxes)):
            raise InputError("each of drops needs left below right, and bottom below top")
        return boxes
    if name == "docks":
        return tuple(Pose(*_rows(name, [dock], LISTS["to"])) for dock in _list(name, entries))
    if name not in KINDS:
        raise InputError(f"unknown name {name!r}; {suggestion(name, NAMES)}")
    found = []
    for number, entry in enumerate(_list(name, entries), start=1):
        with naming(f"entry {number} of {name}"):
            found.append(_entry(KINDS[name], entry))
    return tuple(found)


def _list(name: str, entries: Any) -> list[Any]:
    if not isinstance(entries or [], list):
        raise InputError(f"{name} needs a list; begin each entry with a dash")
    return list(entries or [])


def _entry(kind: type, entry: Any) -> Any:
    if not isinstance(entry, dict):
        raise InputError("it needs names and values, as in {name: value}")
    values = dict(entry)
    for name in entry.keys() & LISTS:
        values[name] = _numbers(name, entry[name], LISTS[name])
    for name in entry.keys() & ROWS:
        values[name] = _rows(name, entry[name], ROWS[name])
    built: Any = schema.build(kind, values)
    if kind is Person and not built.route:
        raise InputError("route needs at least one place")
    if kind is Rug and not is_rectangle(built.box):
        raise InputError("box needs left below right, and bottom below top")
    if kind is Door and any(a > b for a, b in built.spans):
        raise InputError("closed has a span that ends before it begins")
    return built


def _rows(name: str, rows: Any, columns: tuple[str, ...]) -> tuple[float, ...]:
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise InputError(f"{name} needs a list of lists, as in [[{', '.join(columns)}]]")
    return tuple(number for row in rows for number in _numbers(name, row, columns))


def _numbers(name: str, row: Any, columns: tuple[str, ...]) -> tuple[float, ...]:
    if not isinstance(row, list) or len(row) != len(columns):
        raise InputError(f"{name} has {row!r}; write [{', '.join(columns)}]")
    return tuple(_number(name, text, column) for text, column in zip(row, columns, strict=True))


def _number(name: str, text: Any, column: str) -> float:
    if column == "until" and str(text).lower() in FOR_EVER:
        return sys.float_info.max
    number = schema.number(text, f"{column} of {name}", angle=column == "yaw")
    if name != "closed" and abs(number) > MAX_XY:
        raise InputError(f"{column} of {name} is over {MAX_XY} m; write metres, not millimetres")
    return number
