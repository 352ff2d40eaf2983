"""Checks the names of output files before a command does its work, rather than after.

An output never replaces an input, a read-only file, or a file that a YAML file beside it needs.
Any other file that it replaces is kept, by `files.saving`.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from ugv.core.errors import InputError
from ugv.files.documents import read_yaml
from ugv.files.formats import YAML_SUFFIXES
from ugv.files.notices import sending_notices_to
from ugv.files.robots import table_files
from ugv.files.saving import refuse_read_only
from ugv.files.text import beside, naming, resolve_links

PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg")
MAP_SUFFIXES = (".yaml", ".yml")
MAP_IMAGE_SUFFIX = ".pgm"
BAG_FILE_SUFFIXES = (".yaml", ".mcap", ".db3", ".zstd")
# Suffixes that imply a format. Any other, such as .txt, may name any text file.
FORMAT_SUFFIXES = {
    *(*PICTURE_SUFFIXES, *YAML_SUFFIXES, MAP_IMAGE_SUFFIX),
    *(".csv", ".gif", ".jpeg", ".bmp", ".gpx", ".kml", ".geojson", ".mcap", ".db3", ".bag"),
}


class Kind(NamedTuple):
    """A kind of output file: what messages call it, and the suffixes that suit it."""

    name: str
    suffixes: tuple[str, ...]
    needs_suffix: bool = False


POSES = Kind("a table of poses", (".csv",))
LOG = Kind("a simulation's log", (".csv",))
PLOT = Kind("a plot", PICTURE_SUFFIXES, needs_suffix=True)
PLOT_OR_GIF = PLOT._replace(suffixes=(*PICTURE_SUFFIXES, ".gif"))
ROBOT = Kind("a robot file", YAML_SUFFIXES)
MAP = Kind("a map", MAP_SUFFIXES, needs_suffix=True)
MAP_IMAGE = Kind("a map's image", (MAP_IMAGE_SUFFIX,))
PROGRESS = Kind("a progress file", YAML_SUFFIXES)


def check_outputs(outputs: Mapping[Kind, Path | None], inputs: Iterable[Path] = ()) -> None:
    wanted = {kind: file for kind, file in outputs.items() if file}
    if map_file := wanted.get(MAP):
        map_file = resolve_links(map_file) if map_file.is_symlink() else map_file
        wanted[MAP_IMAGE] = map_file.with_suffix(MAP_IMAGE_SUFFIX)
    files = [resolve_links(file) for file in wanted.values() if file.is_file() or not file.exists()]
    if len(set(files)) < len(files):
        raise InputError("two outputs have the same name; give each its own")
    read = [file for given in inputs for file in (given, *named_by(given)) if file.exists()]
    for kind, file in wanted.items():
        with naming(file):
            _check(kind, file, read)
            _refuse_if_needed(file, map_file if kind is MAP_IMAGE else None)


def named_by(file: Path) -> Iterator[Path]:
    """The files that this input refers to: a bag's files, a map's image, or duty tables."""
    if file.is_dir():
        yield from (piece for piece in file.iterdir() if piece.suffix in BAG_FILE_SUFFIXES)
        return
    try:
        with sending_notices_to(lambda text: None):
            document = None if file.suffix.lower() == ".csv" else read_yaml(file)
    except (InputError, OSError):
        return
    if isinstance(document, dict):
        names = [document["image"]] if "image" in document else table_files(document)
        yield from (beside(file, str(name)) for name in names)


def is_named_by(file: Path, owner: Path) -> bool:
    return resolve_links(file) in map(resolve_links, named_by(owner))


def _check(kind: Kind, file: Path, inputs: list[Path]) -> None:
    if file.exists() and any(map(file.samefile, inputs)):
        raise InputError("is also an input; write to another name")
    suffix = file.suffix.lower()
    if suffix not in kind.suffixes and (kind.needs_suffix or suffix in FORMAT_SUFFIXES):
        raise InputError(f"not a name for {kind.name}; end it in {', '.join(kind.suffixes)}")
    is_stream = file.exists() and not (file.is_file() or file.is_dir())
    if is_stream:
        return
    if file.is_dir() or not os.access(resolve_links(file).parent, os.W_OK | os.X_OK):
        raise InputError("cannot be written; name a file in a folder that exists")
    refuse_read_only(file)


def _refuse_if_needed(file: Path, saved_with: Path | None) -> None:
    """Refuse to replace a file that a nearby YAML file names, as it would not find the backup."""
    if not file.is_file():
        return
    folders = {file.parent, resolve_links(file).parent}
    for owner in (each for folder in folders for each in folder.iterdir() if each.is_file()):
        is_replaced_too = saved_with and resolve_links(owner) == resolve_links(saved_with)
        if (
            owner.suffix.lower() in MAP_SUFFIXES
            and not is_replaced_too
            and is_named_by(file, owner)
        ):
            raise InputError(f"is part of {owner.name}; write to another name")
