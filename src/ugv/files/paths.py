"""Files of waypoints: tables, and the YAML layouts of Nav2 and of ROS poses."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ugv.errors import InputError
from ugv.files.documents import read_yaml
from ugv.files.tables import Table, read_table
from ugv.files.text import naming
from ugv.geometry import FARTHEST, Floats, Points, quaternion_yaw
from ugv.schema import number

MAX_YAML_MEGABYTES = 200
EARTH_RADIUS = 6_371_000.0  # m
COLUMNS = {
    "x": ("x", "pos_x", "position_x", "position.x", "pose.position.x"),
    "y": ("y", "pos_y", "position_y", "position.y", "pose.position.y"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
}
NAME_THEM = "name the columns in a first row, such as x,y"


class Waypoints(NamedTuple):
    points: Points
    heading: float | None = None  # to take at the last one
    notices: tuple[str, ...] = ()


def read_path(file: Path) -> Waypoints:
    with naming(file):
        if file.suffix.lower() in (".yaml", ".yml", ".json"):
            found = _from_document(read_yaml(file, MAX_YAML_MEGABYTES))
        else:
            found = _from_table(read_table(file))
        if np.abs(found.points).max() >= FARTHEST:
            raise InputError("a point is over 1000 km away; give metres from a nearby origin")
        notices = (*found.notices, *_doubts(found.points))
        return found._replace(notices=tuple(f"{file}: {notice}" for notice in notices))


def _from_table(table: Table) -> Waypoints:
    if not table.names:
        return _unnamed(table)
    name = {key: next(filter(table.has, names), key) for key, names in COLUMNS.items()}
    heading = float(table.column("yaw", "angle", gaps=True)[-1]) if table.has("yaw") else math.nan
    if abs(heading) > 2 * math.tau and not table.has("t"):  # a log's yaw is unwrapped
        raise InputError(f"yaw is {heading:g}, too large for radians; name the column yaw_deg")
    given = heading if math.isfinite(heading) else None
    if table.has(name["latitude"], name["longitude"]) and not table.has(name["x"], name["y"]):
        # A unit in the name has already turned degrees into radians.
        latitudes, longitudes = (
            table.column(column, "angle")
            * (180 / math.pi if table.units[table.names.index(column)] else 1)
            for column in (name["latitude"], name["longitude"])
        )
        return _local(latitudes, longitudes, given)
    return Waypoints(
        table.column(name["x"], "length") + 1j * table.column(name["y"], "length"), given
    )


def _unnamed(table: Table) -> Waypoints:
    x, y, width = table.column(0, "length"), table.column(1, "length"), table.values.shape[1]
    steps = np.diff(x)
    if width > 2 and len(steps) > 3 and steps.min() > 0 and steps.std() < 0.05 * steps.mean():
        raise InputError(f"the first column rises evenly, like a time or an index; {NAME_THEM}")
    if width > 3 and (np.nan_to_num(table.values) % 1 == 0).all():
        raise InputError(f"{width} columns of whole numbers may be decimal commas; {NAME_THEM}")
    extent = max(np.ptp(x), np.ptp(y))
    if 0 < extent < 0.02 and 1 < max(abs(x[0]), abs(y[0])) <= 180:
        raise InputError(
            "the points barely differ, like degrees; name the columns latitude,longitude or x,y"
        )
    notice = f"no header, so columns 1 and 2 are x and y, and the rest are ignored; {NAME_THEM}"
    return Waypoints(x + 1j * y, None, (notice,) * (width > 2))


def _from_document(document: Any) -> Waypoints:
    entries = document
    if isinstance(document, dict):
        entries = next(
            (document[k] for k in ("waypoints", "poses", "points", "path") if k in document), None
        )
    if isinstance(entries, dict):
        entries = list(entries.values())
    if not isinstance(entries, list) or not entries:
        raise InputError("no waypoints; list them under 'waypoints:' or 'poses:'")
    global_places = isinstance(entries[0], dict) and "latitude" in entries[0]
    places, yaws = [], []
    for count, entry in enumerate(entries, start=1):
        try:
            places.append(_place(entry, ("latitude", "longitude") if global_places else ("x", "y")))
            yaws.append(_yaw(entry))
        except InputError as error:
            raise InputError(f"waypoint {count}: {error}") from None
    first, second = np.array(places).T
    heading = yaws[-1] if any(yaws) else None  # as with a Path, defaults throughout mean none
    if global_places:
        return _local(first, second, heading)
    longer = isinstance(entries[0], list) and len(entries[0]) > 2
    notice = "a third number is ignored; write {x: 1, y: 2, yaw: 0} to give a heading"
    return Waypoints(first + 1j * second, heading, (notice,) * longer)


def _place(entry: Any, names: tuple[str, str]) -> list[float]:
    for wrapper in ("pose", "position"):
        entry = entry.get(wrapper, entry) if isinstance(entry, dict) else entry
    values = [entry.get(name) for name in names] if isinstance(entry, dict) else entry
    if not isinstance(values, list) or len(values) < 2 or None in values[:2]:
        raise InputError(f"it needs {names[0]} and {names[1]}")
    return [number(value, name) for value, name in zip(values, names, strict=False)]


def _yaw(entry: Any) -> float | None:
    if isinstance(entry, dict) and isinstance(entry.get("pose"), dict):
        entry = entry["pose"]
    if not isinstance(entry, dict) or not entry.keys() & {"yaw", "orientation"}:
        return None
    if "yaw" in entry:
        if abs(yaw := number(entry["yaw"], "yaw", angle=True)) > 2 * math.tau:
            raise InputError(f"yaw is {yaw:g}, too large for radians; write it like 90deg")
        return yaw
    parts = entry["orientation"]  # as a list, Nav2's panel writes w first
    parts = [parts.get(name, 0) for name in "wxyz"] if isinstance(parts, dict) else parts
    if not isinstance(parts, list) or len(parts) != 4:
        raise InputError("orientation needs w, x, y and z")
    return quaternion_yaw(*(number(part, "orientation") for part in parts))


def _local(latitudes: Floats, longitudes: Floats, heading: float | None) -> Waypoints:
    if np.abs(latitudes).max() > 90 or np.abs(longitudes).max() > 360:
        raise InputError("a latitude is beyond 90 or a longitude beyond 360; are they swapped?")
    east = np.radians((longitudes - longitudes[0] + 180) % 360 - 180) * np.cos(
        np.radians(latitudes)
    )
    points = EARTH_RADIUS * (east + 1j * np.radians(latitudes - latitudes[0]))
    notice = "latitude and longitude became metres from the first point, with x east and y north"
    return Waypoints(np.asarray(points, complex), heading, (notice,))


def _doubts(points: Points) -> list[str]:
    steps = np.diff(points)
    steps = steps[steps != 0]
    if not len(steps):
        return []
    usual, longest = np.median(np.abs(steps)), np.abs(steps).max()
    doubts = [f"the points are {usual:.0f} m apart; if they are in mm, name them x_mm,y_mm"] * bool(
        usual > 90
    )
    if len(steps) > 10 and longest > max(100 * usual, 20):
        doubts.append(
            f"one step is {longest:.0f} m, far longer than the rest; is a value mistyped?"
        )
    if len(steps) > 10 and np.mean((steps[1:] / steps[:-1]).real < 0) > 0.6:
        doubts.append("it doubles back at most points; are these really its x and y, in order?")
    return doubts
