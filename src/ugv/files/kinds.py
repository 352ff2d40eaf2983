"""Detects what a file describes, so that `ugv show` can choose its reader."""

import re
from pathlib import Path
from typing import Any

from ugv.core.errors import InputError
from ugv.files import progress, rooms
from ugv.files.arenas import wall_columns
from ugv.files.csv_files import read_table
from ugv.files.documents import read_documents
from ugv.files.formats import IMAGE_SUFFIXES, Format, format_of
from ugv.files.notices import sending_notices_to
from ugv.files.paths.columns import place_columns
from ugv.files.paths.waypoints import MAX_PATH_MEGABYTES
from ugv.files.recordings import is_recording
from ugv.files.robots import EVERY_NODE, dotted, has_base
from ugv.files.text import naming, read_start

_WHEEL = re.compile(r"left|pwm")
_AREA = re.compile(r'"frame"\s*:\s*"map"|"kind"\s*:')  # any other polygon reads as a path too


def kind_of(file: Path) -> str:
    """The kind of the file: "robot", "arena", "path", "log", "script", "areas" or "run"."""
    if is_recording(file):
        return "run" if file.match("ugv-*.mcap") else "log"
    if file.suffix.lower() in (".geojson", ".json") and _AREA.search(read_start(file)):
        return "areas"
    if file.suffix.lower() in IMAGE_SUFFIXES:
        return "arena"  # the arena reader then asks for the map's YAML file
    with (
        naming(file),
        sending_notices_to(lambda text: None),
    ):  # the reader itself will give the notices
        found = format_of(file)
        if found is Format.YAML:
            return _kind_of_document(next(iter(read_documents(file, MAX_PATH_MEGABYTES)), None))
        return _kind_of_table(file) if found is Format.TABLE else "path"


def _kind_of_document(document: Any) -> str:
    if not isinstance(document, dict):
        return "path"
    if document.get("format") == progress.FORMAT:
        raise InputError("this is a covering job's progress; give it to ugv sim --progress")
    if document and document.keys() <= set(rooms.NAMES):
        raise InputError("this is a room file; draw it with ugv sim --room and --plot")
    nested = {name for name, value in document.items() if isinstance(value, list | dict)}
    is_like_a_map = "resolution" in document and nested == {"origin"}  # and so has no waypoints
    if "image" in document or is_like_a_map:
        return "arena"
    has_waypoints = any("waypoints" in name for name, _ in dotted(document))
    looks_like_robot = document.keys() & {EVERY_NODE, "base"} and not has_waypoints
    return "robot" if looks_like_robot or has_base(document) else "path"


def _kind_of_table(file: Path) -> str:
    table = read_table(file, sample_only=True)
    is_timed = table.has("t") or table.has("time")
    has_wheels = table.has("left") or table.has("front_left")
    if table.has("duty") or (has_wheels and is_timed):
        return "log"
    if any(name.startswith("duty_") for name in table.names):
        return "script"
    if table.has("x1") or wall_columns(table):
        return "arena"
    if any(map(_WHEEL.search, table.names)) and not place_columns(table):
        return "log"  # the log reader then says which columns it needs
    if table.names or table.values.shape[1] != 4:
        return "path"
    first = read_start(file).split("\n")[table.lines[0] - 1 :][:1]
    if file.suffix.lower() == ".txt" or "".join(first).count(";") == 1:
        return "arena"
    raise InputError("four unnamed columns may be walls or a path; add --as arena or --as path")
