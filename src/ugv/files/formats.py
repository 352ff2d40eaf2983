"""Detects the format of a text file from how it begins, so that a reader can be chosen."""

import re
from enum import Enum, auto
from pathlib import Path

from ugv.files.text import read_start

YAML_SUFFIXES = (".yaml", ".yml", ".json")
IMAGE_SUFFIXES = (".pgm", ".png")
MIN_YAML_SHARE = 0.8  # of lines that must look like YAML, in a file without a YAML suffix
_GEOJSON = re.compile(
    r'"type"\s*:\s*"(Feature|Geometry|Multi|LineString|Polygon)|"coordinates"\s*:\s*\[\s*\['
)
# A lone point, or features in a plain list.
_BARE_GEOJSON = re.compile(
    r'(\[\s*)?\{\s*"type"\s*:\s*"(Feature"|(Point|LineString)"\s*,\s*"coordinates")'
)
_PLAN = re.compile(r'"(groundStation|plannedHomePosition)"\s*:|"fileType"\s*:\s*"Plan"')
_YAML_LINE = re.compile(r"""\s*(---|- |[\w"'/*.]+:( |$))""")


class Format(Enum):
    """The text formats that ugv reads."""

    TABLE = auto()
    YAML = auto()  # including plain JSON
    GPX = auto()
    KML = auto()
    GEOJSON = auto()
    MISSION = auto()  # Mission Planner's
    PLAN = auto()  # QGroundControl's


def format_of(file: Path) -> Format:
    text = read_start(file).lstrip()
    if text.startswith("<") and (root := re.search(r"<(?:\w+:)?(gpx|kml)\b", text, re.I)):
        return Format[root[1].upper()]
    if text.upper().startswith("QGC WPL"):
        return Format.MISSION
    if text.startswith("{") and _PLAN.search(text):
        return Format.PLAN
    if (text.startswith("{") and _GEOJSON.search(text)) or _BARE_GEOJSON.match(text):
        return Format.GEOJSON
    if file.suffix.lower() in YAML_SUFFIXES or re.match(r'\{\s*"|\[\s*[\[{]', text):
        return Format.YAML
    lines = [line for line in text.splitlines() if line.strip()[:1] not in ("", "#")]
    like_yaml = sum(bool(_YAML_LINE.match(line)) for line in lines)
    return Format.YAML if like_yaml > MIN_YAML_SHARE * len(lines) else Format.TABLE
