"""The checks on an output's name, made before the work rather than after it.

An output may replace only an earlier output of its kind: never an input, a file that an input
names, a read-only file or anything else.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ugv.core.errors import InputError
from ugv.files.documents import read_yaml
from ugv.files.formats import YAML_SUFFIXES
from ugv.files.robots import has_base, table_files
from ugv.files.text import GLANCE, behind_links, beside, glance, naming, refuse_read_only

PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg")
MAP_IMAGE_SUFFIX = ".pgm"
IN_A_BAG = (".yaml", ".mcap", ".db3", ".zstd")
SAVED_KEYS = ["image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode"]
CALIBRATED = "# Calibrated by ugv. docs/reference.md explains each key.\n"
PLOT_SIGNATURE = b"matplotlib.org"  # which it writes itself, except in a JPEG or a GIF
_OUR_ROW = re.compile(r"(-?\d+\.\d{6},?|nan,?)+")
# Those that promise some kind of file. Any other, such as .txt, may name any text.
TELLING_SUFFIXES = {
    *(*PICTURE_SUFFIXES, *YAML_SUFFIXES, MAP_IMAGE_SUFFIX),
    *(".csv", ".gif", ".jpeg", ".bmp", ".gpx", ".kml", ".geojson", ".mcap", ".db3", ".bag"),
}


class Kind(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    is_held_by: Callable[[Path], bool]
    needs_suffix: bool = False


def _document(file: Path) -> dict[str, Any]:
    """Empty if it is not a small YAML mapping."""
    try:
        document = read_yaml(file)
    except (InputError, OSError):
        return {}
    return document if isinstance(document, dict) else {}


def _lines(file: Path) -> list[str]:
    """The first few; one empty line if it is not text."""
    try:
        return glance(file).split("\n")
    except InputError:
        return [""]


def _is_our_table(file: Path, header: str) -> bool:
    """By its header, and by the number of decimals that ugv writes."""
    first, *rows = _lines(file)
    return bool(re.fullmatch(header, first) and rows and _OUR_ROW.fullmatch(rows[0]))


def _is_plot(file: Path) -> bool:
    """Its signature tells a plot from a photograph. But matplotlib may have drawn a map too."""
    about = (about for suffix in (".yaml", ".yml") for about in file.parent.glob(f"*{suffix}"))
    if any(file.name == _document(each).get("image") for each in about):
        return False
    with file.open("rb") as opened:
        beginning = opened.read(GLANCE)
        opened.seek(max(file.stat().st_size - GLANCE, 0))
        return PLOT_SIGNATURE in beginning + opened.read()


def _is_map(file: Path) -> bool:
    """By the order of its keys, which other programs and people do not keep to."""
    return list(_document(file)) == SAVED_KEYS


def _is_calibrated(file: Path) -> bool:
    return _lines(file)[0] == CALIBRATED.strip()


POSES = Kind("a table of poses", (".csv",), partial(_is_our_table, header="t,x,y,yaw"))
LOG = Kind("a simulation's log", (".csv",), partial(_is_our_table, header="t,.*,odom_yaw.*"))
PLOT = Kind("a plot", PICTURE_SUFFIXES, _is_plot, needs_suffix=True)
PLOT_OR_FILM = PLOT._replace(suffixes=(*PICTURE_SUFFIXES, ".gif"))
ROBOT = Kind("a robot file that ugv calibrated", YAML_SUFFIXES, _is_calibrated)
ANY_ROBOT = Kind("a robot file", YAML_SUFFIXES, lambda file: has_base(_document(file)))
MAP = Kind("a map that ugv made", (".yaml", ".yml"), _is_map, needs_suffix=True)
PROGRESS = Kind("a progress file", YAML_SUFFIXES, lambda file: True)  # its reader refuses the rest


def check_outputs(outputs: Mapping[Kind, Path | None], inputs: Iterable[Path] = ()) -> None:
    wanted = [(kind, file) for kind, file in outputs.items() if file]
    if map_file := outputs.get(MAP):
        map_file = behind_links(map_file) if map_file.is_symlink() else map_file
        wanted.append((_image_kind(map_file), map_file.with_suffix(MAP_IMAGE_SUFFIX)))
    files = [behind_links(file) for _, file in wanted if file.is_file() or not file.exists()]
    if len(set(files)) < len(files):
        raise InputError("two outputs have the same name; give each its own")
    read = [file for given in inputs for file in (given, *named_by(given)) if file.exists()]
    for kind, file in wanted:
        with naming(file):
            _check(kind, file, read)


def named_by(file: Path) -> Iterator[Path]:
    """The files of a bag's folder, a map's image, or a robot's duty tables."""
    if file.is_dir():
        yield from (piece for piece in file.iterdir() if piece.suffix in IN_A_BAG)
    elif file.suffix.lower() != ".csv" and (document := _document(file)):
        names = [document["image"]] if "image" in document else table_files(document)
        yield from (beside(file, str(name)) for name in names)


def _image_kind(map_file: Path) -> Kind:
    def is_its_own(image: Path) -> bool:
        return any(named.exists() and image.samefile(named) for named in named_by(map_file))

    return Kind(f"the image of {map_file.name}", (MAP_IMAGE_SUFFIX,), is_its_own)


def _check(kind: Kind, file: Path, inputs: list[Path]) -> None:
    if file.exists() and any(map(file.samefile, inputs)):
        raise InputError("is also an input; write to another name")
    suffix = file.suffix.lower()
    if suffix not in kind.suffixes and (kind.needs_suffix or suffix in TELLING_SUFFIXES):
        raise InputError(f"not a name for {kind.name}; end it in {', '.join(kind.suffixes)}")
    is_stream = file.exists() and not (file.is_file() or file.is_dir())
    if is_stream:
        return
    if file.is_dir() or not os.access(behind_links(file).parent, os.W_OK | os.X_OK):
        raise InputError("cannot be written; name a file in a folder that exists")
    refuse_read_only(file)
    if file.exists() and file.stat().st_size and not kind.is_held_by(file):
        raise InputError(f"exists, and is not {kind.name}; write to another name, or delete it")
