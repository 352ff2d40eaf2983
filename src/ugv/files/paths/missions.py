"""Reads a path from a Mission Planner or QGroundControl mission: a list of MAVLink commands."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ugv.config.schema import number
from ugv.core.errors import InputError
from ugv.files.documents import json_document
from ugv.files.notices import listed, notice
from ugv.files.paths.waypoints import MAX_PATH_MEGABYTES, NamedRoute, Waypoints, first_route
from ugv.files.text import read_text

# MAV_CMD: a waypoint, three kinds of loitering, landing, taking off, and a spline's waypoint.
NAV_COMMANDS = (16, 17, 18, 19, 21, 22, 82)
GLOBAL_FRAMES = (0, 3, 5, 6, 10, 11)  # MAV_FRAME: those in latitude and longitude
COMMAND_NAMES = {20: "return to launch", 177: "jump", 178: "change speed"}
FENCE_COMMANDS = (5000, 5001, 5002, 5003, 5004, 5100)  # the parts of a fence, and a rally point
FAR_HOME = 100  # m from the first waypoint, beyond which the home position may be a stale one
FIELDS = 12  # index, current, frame, command, four parameters, latitude, longitude, height, go on


class Item(NamedTuple):
    """One MAVLink mission item."""

    command: int
    frame: int
    latitude: float
    longitude: float


def read_mission(file: Path) -> Waypoints:
    """Read a QGC WPL file. Its first row is the home position, where the route begins."""
    lines = read_text(file, MAX_PATH_MEGABYTES).split("\n")
    items = []
    for count, line in enumerate(lines, start=1):
        if not line.strip() or line.lstrip().upper().startswith(("#", "QGC")):
            continue
        cells = line.split() if len(line.split()) == FIELDS else re.split("[,;]", line)
        if len(cells) != FIELDS:
            raise InputError(f"row {count} is not a mission's item, which has {FIELDS} fields")
        cells = ["0" if cell.lower() == "nan" else cell for cell in cells]  # NaN marks unused
        frame, command, latitude, longitude = (
            number(cells[index], f"field {index + 1} of row {count}") for index in (2, 3, 8, 9)
        )
        items.append(Item(int(command), int(frame), latitude, longitude))
    is_fence = [item.command in FENCE_COMMANDS for item in items]
    if any(is_fence) and all(is_fence[1:]):
        raise InputError("this is a fence or a list of rally points; give the mission")
    route = _route(items)
    if _is_waypoint(items[0]) and len(route.points) > 1 and abs(route.points[1]) > FAR_HOME:
        away = abs(route.points[1])
        notice(f"it begins at the home position, {away:.0f} m from the first waypoint")
    return route


def read_plan(file: Path) -> Waypoints:
    with json_document(file, MAX_PATH_MEGABYTES, "as a QGroundControl plan") as document:
        mission = document.get("mission", document)
        items = list(_plan_items(mission["items"]))
        fence, rally = document.get("geoFence", {}), document.get("rallyPoints", {})
        extras = {
            "the planned home position": mission.get("plannedHomePosition"),
            "the surveys": mission.get("complexItems"),  # which early versions kept apart
            "the geofence": any(fence.get(shape) for shape in ("polygon", "polygons", "circles")),
            "the rally points": rally.get("points"),
        }
    if ignored := [name for name, value in extras.items() if value]:
        notice(f"ignored {listed(ignored)}")
    return _route(items)


def _plan_items(items: Any) -> Iterator[Item]:
    for item in items:
        if survey := item.get("TransectStyleComplexItem"):
            yield from _plan_items(survey["Items"])
        elif "command" in item:
            latitude, longitude = (item.get("coordinate") or item["params"][4:])[:2]
            yield Item(int(item["command"]), int(item["frame"]), latitude or 0.0, longitude or 0.0)
        else:
            kind = item.get("complexItemType")
            raise InputError(f"its {kind} item lists no waypoints; draw that part with waypoints")


def _route(items: Iterable[Item]) -> Waypoints:
    places = []
    ignored = []
    for item in items:
        if not _is_waypoint(item):
            ignored.append(_describe(item))
        elif item.frame in GLOBAL_FRAMES:
            places.append((item.latitude, item.longitude))
        else:
            raise InputError(f"a waypoint is in MAVLink frame {item.frame}; use a global one")
    if ignored:
        notice(f"ignored {listed(ignored)}")
    return first_route([NamedRoute("the mission", places)])


def _is_waypoint(item: Item) -> bool:
    return item.command in NAV_COMMANDS and bool(item.latitude or item.longitude)


def _describe(item: Item) -> str:
    if item.command in NAV_COMMANDS:
        return "items with no place"
    name = COMMAND_NAMES.get(item.command)
    return f"command {item.command} ({name})" if name else f"command {item.command}"
