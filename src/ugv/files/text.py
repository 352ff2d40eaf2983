"""Helpers for every reader: decoding text files, resolving paths, and naming a file in errors."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ugv.core.errors import InputError
from ugv.files.notices import prefixed

MEGABYTE = 1e6  # bytes
PROBE_BYTES = 65_536  # enough to show what kind of file it is
ENCODINGS = ["utf-8", "cp1252", "latin-1"]  # for a file that has no byte-order mark


@contextmanager
def naming(file: Path | str) -> Iterator[None]:
    """Put the file's name in front of each error and notice that reading it raises."""
    try:
        with prefixed(f"{file}: "):
            yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except OSError as error:
        raise InputError(f"{file}: {error.strerror or error}; check the path") from None


def absolute(name: str) -> Path:
    """The full path of a file name that may begin with ~."""
    return Path(os.path.expanduser(name)).absolute()  # noqa: PTH111, as Path raises on ~nobody


def resolve_links(file: Path) -> Path:
    target = Path(os.path.realpath(file))
    if target.is_symlink():
        raise InputError(f"{file}: its links go round in a loop; check the path")
    return target


def beside(file: Path, name: str) -> Path:
    """The path of `name` relative to `file`; if `file` is a link, also try beside its target."""
    named = file.parent / name
    return resolve_links(file).parent / name if file.is_symlink() and not named.exists() else named


def read_text(file: Path, max_megabytes: int) -> str:
    if file.stat().st_size > max_megabytes * MEGABYTE:
        raise InputError(f"larger than the {max_megabytes} MB allowed for this kind; split it")
    return read_start(file, -1)


def read_start(file: Path, size: int = PROBE_BYTES) -> str:
    """The text in the first `size` bytes of a file, with Unix line ends."""
    from bs4 import UnicodeDammit  # here, since most nodes read no file

    if file.exists() and not file.is_file():
        raise InputError("not a regular file; check the path")
    with file.open("rb") as stream:
        data = stream.read(size)
    text = (data and UnicodeDammit(data, user_encodings=ENCODINGS).unicode_markup) or ""
    if "\0" in text:
        raise InputError(
            "not a text file; export a table as CSV, unpack an archive, or for a map give the"
            " YAML file that names its image"
        )
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
