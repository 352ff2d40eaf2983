"""Text files, however they were saved, and writing that never leaves half a file."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ugv.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def naming(file: Path | str) -> Iterator[None]:
    """Put the file's name in front of whatever goes wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except OSError as error:
        raise InputError(f"{file}: {error.strerror or error}; check the path") from None


def read_text(file: Path, max_megabytes: int) -> str:
    if file.stat().st_size > max_megabytes * 1e6:
        raise InputError(f"larger than the {max_megabytes} MB allowed for this kind; split it")
    if not file.is_file():
        raise InputError("not a regular file; check the path")
    data = file.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:  # UTF-16 without its mark
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")  # a code page differs only in comments and titles
    if "\0" in text:
        raise InputError("not a text file; save it as CSV or YAML")
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def check_writable(file: Path, *inputs: Path) -> None:
    """Fail before the work rather than after it."""
    if file.is_dir() or not os.access(file.absolute().parent, os.W_OK | os.X_OK):
        raise InputError(f"{file}: cannot be written; name a file in a folder that exists")
    if file.exists() and any(other.exists() and file.samefile(other) for other in inputs):
        raise InputError(f"{file}: is also an input; write to another name")


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """A draft to write to, which takes the file's place only once it is whole."""
    if file.exists() and not file.is_file():  # a pipe or a device has no place to take
        yield file
        return
    target = file.resolve()
    draft = target.with_name(f".{target.stem}.{os.getpid()}{file.suffix}")
    try:
        with naming(file):
            yield draft
            with draft.open("rb") as written:
                os.fsync(written.fileno())
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
