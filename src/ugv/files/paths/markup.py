"""Reads a path from GPX or KML."""

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ugv.core.errors import InputError
from ugv.files.notices import notice
from ugv.files.paths.waypoints import (
    MAX_PATH_MEGABYTES,
    LatLon,
    NamedRoute,
    Waypoints,
    first_route,
    route_name,
)
from ugv.files.text import read_text

# The tag of each kind of line, and those of its points. Garmin puts a route's shape in `rpt`.
GPX_LINES = (("route", "rte", ("rtept", "rpt")), ("track", "trk", ("trkpt",)))


def read_gpx(file: Path) -> Waypoints:
    """Read the first planned route, or else the first track, or else the loose waypoints."""
    root = _parsed(file)
    # OsmAnd saves its computed route as a track, and only the stops on it as a route.
    is_osmand_route = root.find("trk/trkseg/extensions/route") is not None
    is_osmand_route |= root.find("rte/rtept/extensions/trkpt_idx") is not None
    routes = [
        NamedRoute(route_name(kind, count, line.findtext("name")), _gpx_places(line, *points))
        for kind, tag, points in (GPX_LINES[::-1] if is_osmand_route else GPX_LINES)
        for count, line in enumerate(root.iter(tag), start=1)
    ]
    tracks = (track.findall("trkseg[trkpt]") for track in root.iter("trk"))
    segments: list[Element] = next(filter(None, tracks), [])
    if len(segments) > 1 and (is_osmand_route or root.find("rte/rtept") is None):
        notice(f"the track's {len(segments)} segments were joined by straight lines")
    return first_route([*routes, NamedRoute("the loose waypoints", _gpx_places(root, "wpt"))])


def read_kml(file: Path) -> Waypoints:
    """Read the first line, or else a track, a polygon's edge or the loose placemarks."""
    root = _parsed(file)
    titles = {
        part: mark.findtext("name") for mark in root.iter("Placemark") for part in mark.iter()
    }
    routes = [
        NamedRoute(route_name(kind, count, titles.get(line)), _kml_places(line))
        for kind, tag in (("line", "LineString"), ("track", "Track"), ("edge", "LinearRing"))
        for count, line in enumerate(root.iter(tag), start=1)
    ]
    loose = [place for point in root.iter("Point") for place in _kml_places(point)]
    if not (routes or loose) and root.find(".//NetworkLink") is not None:
        raise InputError("it only links to another file; export the route's own data")
    return first_route([*routes, NamedRoute("the loose placemarks", loose)])


def _parsed(file: Path) -> Element:
    """The XML root with namespaces stripped, since each version and program has its own."""
    text = read_text(file, MAX_PATH_MEGABYTES).strip()
    if "<!ENTITY" in text:  # entities can expand without bound
        raise InputError("it defines XML entities, which a route has no use for; take them out")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"not valid XML ({error}); save it again") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _gpx_places(parent: Element, *tags: str) -> list[LatLon]:
    return [(point.get("lat"), point.get("lon")) for point in parent.iter() if point.tag in tags]


def _kml_places(shape: Element) -> list[LatLon]:
    """A shape's points as latitude and longitude. KML writes the longitude first."""
    words = re.sub(r"\s*,\s*", ",", shape.findtext("coordinates") or "").split()
    places = [word.split(",") for word in words]
    # A track's point is empty where there was no fix.
    coords = [(point.text or "").replace(",", " ").split() for point in shape.iter("coord")]
    places += filter(None, coords)
    if any(len(place) not in (2, 3) for place in places):
        raise InputError("each of its coordinates needs a longitude and a latitude")
    return [(place[1], place[0]) for place in places]
