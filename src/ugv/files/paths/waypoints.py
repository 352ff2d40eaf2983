"""The result of every path reader, and the projection of latitude and longitude to metres."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ugv.config.schema import number
from ugv.core.errors import InputError
from ugv.core.geometry import MAX_COORDINATE, Floats, Points
from ugv.files.notices import listed, notice

MAX_PATH_MEGABYTES = 200  # for any format but a table
EARTH_RADIUS = 6_371_000.0  # m
MAX_GEO_STEP = 5000  # m
MAX_LATITUDE = 90  # degrees
MAX_LONGITUDE = 360  # degrees, since some count eastwards all the way round

LatLon = tuple[Any, Any]  # latitude and longitude, as they are written


class Waypoints(NamedTuple):
    """A path as read from a file, in metres."""

    points: Points
    heading: float | None = None  # to take at the last point
    frame: str = "map"


class NamedRoute(NamedTuple):
    """One of the lines that a geographic file may hold, with its name for notices."""

    name: str
    places: Sequence[LatLon]


def frame_of(stated: Iterable[str]) -> str:
    """The one frame that a file's headers name, without its namespace; map if they name none."""
    frames = sorted({frame.rpartition("/")[2].lower() for frame in stated if frame}) or ["map"]
    if frames not in (["map"], ["odom"]):
        raise InputError(
            f"its frame is {' and '.join(frames[:3])}; give the points in map or in odom,"
            " and say so in frame_id"
        )
    return frames[0]


def to_local_metres(latitudes: Floats, longitudes: Floats) -> Points:
    """Metres from the first point: east = R Δlongitude cos(latitude), and north = R Δlatitude."""
    if np.abs(latitudes).max() > MAX_LATITUDE or np.abs(longitudes).max() > MAX_LONGITUDE:
        raise InputError(
            "a latitude is beyond 90 or a longitude beyond 360;"
            " are they swapped, or not in degrees?"
        )
    latitudes, longitudes = _with_a_fix(latitudes, longitudes)
    degrees_east = (longitudes - longitudes[0] + 180) % 360 - 180  # the short way round
    east = np.radians(degrees_east) * np.cos(np.radians(latitudes))
    north = np.radians(latitudes - latitudes[0])
    notice("latitude and longitude became metres from the first point, with x east and y north")
    points = np.asarray(EARTH_RADIUS * (east + 1j * north), complex)
    if (longest := np.abs(np.diff(points)).max(initial=0)) > MAX_GEO_STEP:
        raise InputError(
            f"one step is {longest / 1000:.0f} km; give every point in degrees,"
            " or if it is meant, add points along it"
        )
    return points


def _with_a_fix(latitudes: Floats, longitudes: Floats) -> tuple[Floats, Floats]:
    """Drop the 0,0 that a receiver gives with no fix, unless the other points are near there."""
    from_zero = EARTH_RADIUS * np.radians(np.hypot(latitudes, longitudes))
    fixed = from_zero > 0
    if fixed.all() or not fixed.any() or from_zero[fixed].min() < MAX_COORDINATE:
        return latitudes, longitudes
    notice(f"left out point {listed(np.flatnonzero(~fixed) + 1)}, at 0,0 as if there was no fix")
    return latitudes[fixed], longitudes[fixed]


def first_route(routes: Sequence[NamedRoute]) -> Waypoints:
    """The first route with points. Joining routes would cross ground that nobody chose."""
    routes = [route for route in routes if route.places]
    if not routes:
        raise InputError("it holds no line and no points; draw the route, and save it again")
    if len(routes) > 1:
        rest = listed(route.name for route in routes[1:])
        notice(f"took {routes[0].name}, and ignored {rest}")
    degrees = [
        (number(latitude, f"latitude {count}"), number(longitude, f"longitude {count}"))
        for count, (latitude, longitude) in enumerate(routes[0].places, start=1)
    ]
    return Waypoints(to_local_metres(*np.array(degrees).T))


def route_name(kind: str, count: int, title: object) -> str:
    return f"the {kind} {title!r}" if title else f"{kind} {count}"
