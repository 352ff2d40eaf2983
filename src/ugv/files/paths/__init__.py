"""Reads waypoint files. `read_path` picks the reader by a file's content rather than its name."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ugv.core.errors import InputError
from ugv.core.geometry import MAX_COORDINATE
from ugv.files.formats import Format, format_of
from ugv.files.paths.columns import read_columns
from ugv.files.paths.entries import read_entries
from ugv.files.paths.geojson import read_geojson
from ugv.files.paths.markup import read_gpx, read_kml
from ugv.files.paths.missions import read_mission, read_plan
from ugv.files.paths.sanity_checks import warn_of_reversals
from ugv.files.paths.waypoints import Waypoints
from ugv.files.text import naming

READERS: dict[Format, Callable[[Path], Waypoints]] = {
    Format.TABLE: read_columns,
    Format.YAML: read_entries,
    Format.GPX: read_gpx,
    Format.KML: read_kml,
    Format.GEOJSON: read_geojson,
    Format.MISSION: read_mission,
    Format.PLAN: read_plan,
}


def read_path(file: Path) -> Waypoints:
    with naming(file):
        found = READERS[format_of(file)](file)
        if np.abs(found.points).max() >= MAX_COORDINATE:
            raise InputError("a point is over 1000 km away; give metres from a nearby origin")
        warn_of_reversals(found.points)
        return found
