"""Reads an areas file, and names the one that belongs to a saved map."""

from pathlib import Path

from ugv.core.areas import Areas, parse_areas
from ugv.files.text import naming, read_text

MAX_AREAS_MEGABYTES = 10


def read_areas(file: Path) -> Areas:
    with naming(file):
        return parse_areas(read_text(file, MAX_AREAS_MEGABYTES))


def areas_file_of(map_file: Path) -> Path:
    return map_file.with_suffix(".areas.geojson")
