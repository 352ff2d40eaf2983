"""Formats that can be told by how they begin, so that a refusal can name them."""

import re

from ugv.core.errors import InputError

AS_CSV = "export it as CSV"
AS_ROUTE = "export it as GPX, KML, GeoJSON or CSV"
AS_PATH = "it can only be a path"
TO_MAP_YAML = "for a map, give the YAML file that names it"
TO_RECORDINGS = "ugv map, odom and calibrate read those"
AS_MAP = "save a map as YAML and PGM, as Nav2's map saver does"

# Each is a pattern for the first bytes, the format's name, and what to do instead.
_BINARY = (
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM.{4}\0\0|II\*\0|MM\0\*", "an image", TO_MAP_YAML),
    (rb"P[1-6]\s+(#|\d+\s+\d+\s)", "a PGM image", TO_MAP_YAML),
    (rb"%PDF-", "a PDF document", "give the data itself"),
    (rb"PK\x03\x04.*\.kml", "a KMZ archive", "unzip it, and give the KML file"),
    (rb"PK\x03\x04.*(xl/|Content_Types)", "an Excel workbook or Office file", AS_CSV),
    (rb"PK\x03\x04.*opendocument", "an OpenDocument file", AS_CSV),
    (rb"PK\x03\x04", "a zip archive", "unpack it"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook or Office file", AS_CSV),
    (rb"\x1f\x8b", "a gzip archive", "unpack it"),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", "unpack it"),
    (rb"\x93NUMPY", "a NumPy array", AS_CSV),
    (rb"\x80[\x02-\x05]", "a Python pickle", AS_CSV),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", AS_CSV),
    (rb"\x89HDF", "an HDF5 file", AS_CSV),
    (rb"PAR1\x15", "a Parquet file", AS_CSV),
    (rb"SQLite format 3", "an SQLite database", f"if it is a bag, {TO_RECORDINGS}"),
    (rb"\x89MCAP|#ROSBAG", "a bag", TO_RECORDINGS),
    (rb"ULog\x01", "a PX4 ULog", AS_CSV),
    (rb"\xa3\x95\x80", "an ArduPilot log", AS_CSV),
    (rb"[\x0c\x0e].{7}\.FIT", "a Garmin FIT file", AS_ROUTE),
    (rb"\0\0\x27\x0a", "a shapefile", AS_ROUTE),
    (rb"\xdb\x01\xf5\x5b\x7b\x1f\x1d\x7b", "a Cartographer pbstream", AS_MAP),
    (rb".{8}serialization::archive", "a slam_toolbox pose graph", AS_MAP),
    (rb"(#[^\n]*\n)*VERSION [.\d]+\s+FIELDS ", "a PCD point cloud", AS_MAP),
    (rb"ply\s+format ", "a PLY point cloud", AS_MAP),
    (rb"# Octomap", "an OctoMap", AS_MAP),
)
_TEXT = (
    (r"QGC WPL", "a Mission Planner route", AS_PATH),
    (
        r"#saved by (Mission|APM) Planner[^\n]*\s+[-\d.]+ [-\d.]+\s*\n",
        "a Mission Planner polygon or fence",
        "to drive its points, write latitude,longitude in place of its first line",
    ),
    (r"# Onboard parameters", "a QGroundControl parameter file", "give the .plan"),
    (r"([^\n]*\n){0,5}\$G[A-Z]{4},", "an NMEA log", AS_ROUTE),
    (r"(#[^\n]*\n)*(VERTEX|EDGE)(_SE[23]|[23])\b", "a g2o or TORO pose graph", AS_CSV),
    (r"(999\s+[^\n]*\s+)?0\s+SECTION\s", "a DXF drawing", AS_CSV),
    (r"([;%(][^\n]*\n\s*)*([GM]\d+\b[^\n]*\n\s*){2}", "G-code", AS_CSV),
    (r"(?i:(multi)?(linestring|polygon)\s*z?\s*\()", "WKT geometry", AS_ROUTE),
    (r"%YAML:1", "OpenCV's dialect of YAML", "take out its %YAML line"),
    (r"([^\n]*\n){0,5}```", "Markdown", "keep only what stands between its ``` lines"),
    (r"rosbag2_bagfile_information:", "a bag's metadata", "give its folder"),
    (r"version https://git-lfs", "a Git LFS pointer", "run git lfs pull"),
)
# By the name of the outermost element.
_XML = {
    "gpx": ("a GPX route", AS_PATH),
    "kml": ("a KML route", AS_PATH),
    "osm": ("an OpenStreetMap or Lanelet2 map", AS_ROUTE),
    "trainingcenterdatabase": ("a Garmin TCX file", AS_ROUTE),
    "opendrive": ("an OpenDRIVE road network", AS_ROUTE),
    "svg": ("an SVG drawing", AS_CSV),
    "robot": ("a URDF", "write its figures in a robot file, such as config/robots/rover.yaml"),
    "sdf": ("a Gazebo SDF world", AS_MAP),
    "html": ("a web page", "download the raw file"),
}
_XML_COMMENT = re.compile(r"<!--.*?-->", re.DOTALL)
_ELEMENT = re.compile(r"<(?:\w+:)?(\w+)")
BEGINNING = 4096  # bytes or characters, within which a format shows itself


def refuse_binary(data: bytes) -> None:
    for pattern, name, advice in _BINARY:
        if re.match(pattern, data[:BEGINNING], re.DOTALL):
            raise InputError(f"this is {name}; {advice}")


def refuse_text(text: str) -> None:
    """For a reader of tables or of YAML."""
    beginning = text[:BEGINNING].lstrip()
    if element := first_element(beginning):
        name, advice = _XML.get(element, (f"XML, of the kind <{element}>", AS_CSV))
        raise InputError(f"this is {name}; {advice}")
    for pattern, name, advice in _TEXT:
        if re.match(pattern, beginning):
            raise InputError(f"this is {name}; {advice}")


def first_element(text: str) -> str:
    """In lower case; empty if the text is not XML."""
    if not text.lstrip().startswith("<") or not re.search(r"</|/>|<\?xml|xmlns", text):
        return ""
    match = _ELEMENT.search(_XML_COMMENT.sub("", text))
    return match[1].lower() if match else ""
