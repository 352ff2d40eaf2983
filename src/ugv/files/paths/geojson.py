"""Reads a path from GeoJSON."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ugv.core.errors import InputError
from ugv.files.documents import json_document
from ugv.files.paths.waypoints import (
    MAX_PATH_MEGABYTES,
    LatLon,
    NamedRoute,
    Waypoints,
    first_route,
    route_name,
)

# For each geometry, what it is made of and how many lists deep its positions lie.
SHAPES = {
    "LineString": ("line", 1),
    "MultiLineString": ("line", 2),
    "Polygon": ("edge", 2),
    "MultiPolygon": ("edge", 3),
    "Point": ("point", 0),
    "MultiPoint": ("point", 1),
}
WGS84_SUFFIXES = ("CRS84", "4326")  # how the name of a reference system in degrees ends

Shape = tuple[str, Any, list[LatLon]]  # a geometry's kind, title and points


def read_geojson(file: Path) -> Waypoints:
    """Read the first line, or else the first polygon's edge, or else the loose points."""
    with json_document(file, MAX_PATH_MEGABYTES, "GeoJSON") as given:
        document: Any = {"features": given} if isinstance(given, list) else given
        # A route graph's edges would otherwise pass for lines to drive.
        if any("startid" in (feature.get("properties") or {}) for feature in _features(document)):
            raise InputError("this is a Nav2 route graph, not one route; list the points to drive")
        system = (document.get("crs") or {}).get("properties", {}).get("name", WGS84_SUFFIXES[0])
        if not system.endswith(WGS84_SUFFIXES):
            raise InputError(f"its coordinates are in {system}; export it in WGS 84")
        shapes = list(_shapes(document))
    routes = [
        NamedRoute(route_name(wanted, count, title), places)
        for wanted in ("line", "edge")
        for count, (_, title, places) in enumerate((s for s in shapes if s[0] == wanted), start=1)
    ]
    loose = [place for kind, _, places in shapes if kind == "point" for place in places]
    return first_route([*routes, NamedRoute("the loose points", loose)])


def _features(document: Any) -> list[Any]:
    return [feature for feature in document.get("features", []) if feature]


def _shapes(part: Any, title: Any = None) -> Iterator[Shape]:
    title = (part.get("properties") or {}).get("name", title)
    for inner in (*_features(part), *part.get("geometries", []), part.get("geometry")):
        if inner:
            yield from _shapes(inner, title)
    if part.get("coordinates"):  # an empty one stands for no geometry
        kind, depth = SHAPES[part["type"]]
        lines = [part["coordinates"]] if depth else [[part["coordinates"]]]
        for _ in range(depth - 1):
            lines = [inner for outer in lines for inner in outer]
        for line in lines:
            yield kind, title, [(latitude, longitude) for longitude, latitude, *_ in line]
