"""Text files, however they were saved."""

import codecs
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ugv.core.errors import InputError
from ugv.files.foreign import refuse_binary
from ugv.files.notices import prefixed

MEGABYTE = 1e6  # bytes
GLANCE = 65_536  # bytes that show what kind of file it is
DOS_END_OF_FILE = "\x1a"
# Byte-order marks. UTF-32 comes first, since one of its marks begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def naming(file: Path | str) -> Iterator[None]:
    """Put the file's name in front of whatever goes wrong with it, and of each notice."""
    try:
        with prefixed(f"{file}: "):
            yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except OSError as error:
        raise InputError(f"{file}: {error.strerror or error}; check the path") from None


def absolute(name: str) -> Path:
    return at_home(name).absolute()


def at_home(name: str) -> Path:
    """With a leading ~ written out."""
    try:
        return Path(name).expanduser()
    except RuntimeError:
        raise InputError(f"{name}: there is no such home folder; check the path") from None


def behind_links(file: Path) -> Path:
    target = Path(os.path.realpath(file))
    if target.is_symlink():
        raise InputError(f"{file}: its links go round in a loop; check the path")
    return target


def beside(file: Path, name: str) -> Path:
    """What a file names. If that is not beside a link to the file, it is beside the file itself."""
    named = file.parent / name
    return behind_links(file).parent / name if file.is_symlink() and not named.exists() else named


def is_unicode(file: Path) -> bool:
    data = _read_bytes(file)
    try:
        data.decode(_encoding(data))
    except UnicodeDecodeError:
        return False
    return True


def line_end(file: Path) -> str:
    """Windows' if the file has any, since reading makes them all plain."""
    data = _read_bytes(file, GLANCE)
    return "\r\n" if "\r\n" in data.decode(_encoding(data), "replace") else "\n"


def read_text(file: Path, max_megabytes: int) -> str:
    if file.stat().st_size > max_megabytes * MEGABYTE:
        raise InputError(f"larger than the {max_megabytes} MB allowed for this kind; split it")
    return _decoded(_read_bytes(file))


def glance(file: Path) -> str:
    """How a text file begins."""
    return _decoded(_read_bytes(file, GLANCE), is_whole=False)


def _read_bytes(file: Path, most: int = -1) -> bytes:
    if not stat.S_ISREG(file.stat().st_mode):
        raise InputError("not a regular file; check the path")
    with file.open("rb") as opened:
        return opened.read(most)


def _decoded(data: bytes, is_whole: bool = True) -> str:
    refuse_binary(data)
    try:
        text = codecs.getincrementaldecoder(_encoding(data))().decode(data, is_whole)
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")  # a code page differs only in comments and titles
    if "\0" in text:
        raise InputError("not a text file; save it as CSV or YAML")
    return text.rstrip(DOS_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    if data[:2].count(0) == 1:  # UTF-16 without its mark: half of a plain letter is zero
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8-sig"
