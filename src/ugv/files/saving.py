"""Saves files atomically, and keeps a numbered backup of any file that a save replaces."""

import itertools
import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from ugv.core.errors import InputError, SaveError
from ugv.files.notices import notice
from ugv.files.text import resolve_links

DRAFT_STEM = 50  # characters of a file's name kept in its draft's, to bound the length
ANYONE_WRITES = 0o222  # the write bits of a file's mode

Write = tuple[Path, bytes | Path]  # a file, and its new content or the file to copy that from


def save(file: Path, content: bytes) -> None:
    """Write the file. If it held something else, keep that under a name such as run.1.csv."""
    if file.exists() and not file.is_file():  # a pipe or a device holds nothing to keep
        try:
            file.write_bytes(content)
        except OSError as error:
            raise SaveError(f"{file} was not written: {error.strerror}") from None
        return
    file = resolve_links(file) if file.is_symlink() else file
    if not would_lose(file, content):
        commit([(file, content)])
        return
    (kept,) = numbered_names(file)
    commit([(kept, file), (file, content)])
    notice(f"the earlier {file} is kept as {kept}")


def would_lose(file: Path, content: bytes) -> bool:
    if not file.is_file() or not file.stat().st_size:
        return False
    is_same_size = file.stat().st_size == len(content)
    return not (is_same_size and os.access(file, os.R_OK) and file.read_bytes() == content)


def numbered_names(*files: Path) -> list[Path]:
    """Backup names for the files, with the first number that is free for them all."""
    numbered = ([f.with_name(f"{f.stem}.{n}{f.suffix}") for f in files] for n in itertools.count(1))
    return next(names for names in numbered if not any(map(os.path.lexists, names)))


def commit(writes: Sequence[Write]) -> None:
    """Write every content to a temporary draft, and only then rename the drafts, in order.

    A full disk therefore changes nothing, and a kill or a power cut leaves the first few writes
    done and each file whole. The last write is that of the file which the user named.
    """
    files = [resolve_links(file) for file, _ in writes]
    drafts = [
        file.with_name(f".{file.name[:DRAFT_STEM]}.{os.getpid()}.{index}.tmp")
        for index, file in enumerate(files)
    ]
    try:
        for draft, file, (_, content) in zip(drafts, files, writes, strict=True):
            _write_draft(draft, file, content)
        for draft, file in zip(drafts, files, strict=True):
            draft.replace(file)
            _sync(file.parent)  # so that the renames reach the disk in this order
    except (OSError, InputError) as error:
        why = getattr(error, "strerror", None) or error
        raise SaveError(f"{writes[-1][0]} was not saved, and is as it was: {why}") from None
    finally:
        for draft in filter(os.path.lexists, drafts):
            draft.unlink()


def refuse_read_only(file: Path) -> None:
    """Check the mode bits explicitly: root may write anything, and a rename ignores them."""
    if file.is_file() and not (file.stat().st_mode & ANYONE_WRITES and os.access(file, os.W_OK)):
        raise InputError("is read-only; write to another name")


def _write_draft(draft: Path, file: Path, content: bytes | Path) -> None:
    refuse_read_only(file)
    if isinstance(content, Path):
        shutil.copy2(content, draft)
    else:
        draft.write_bytes(content)
    if file.exists():
        shutil.copymode(file, draft)
    _sync(draft)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
