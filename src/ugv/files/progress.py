"""The file in which a covering job keeps what it has done: JSON, with a version."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ugv.core.errors import InputError
from ugv.core.geometry import FARTHEST, xy
from ugv.files.saving import commit
from ugv.files.text import naming, read_text

FORMAT = "ugv progress"
VERSION = 1
MAX_MEGABYTES = 200
DECIMALS = 3  # of a metre
DIGEST_LENGTH = 16  # hexadecimal digits
AFRESH = "name another file to start afresh"


class SavedProgress(NamedTuple):
    trail: list[complex]  # where the robot has been, in the map
    finished: bool = False


class ProgressFile:
    """It holds only for the map and the swath that it was made with."""

    def __init__(self, file: Path, map_file: Path, swath: float) -> None:
        self.file = file
        self._map = _digest(map_file)
        self._swath = swath

    def read(self) -> SavedProgress:
        """No progress, if there is no file yet."""
        with naming(self.file):
            text = read_text(self.file, MAX_MEGABYTES) if self.file.exists() else ""
            if not text.strip():
                return SavedProgress([])
            document = _parsed(text)
            if document.get("map") != self._map:
                raise InputError(f"it was made in another map; {AFRESH}")
            if document.get("swath") != self._swath:
                raise InputError(f"it was made with a swath of {document.get('swath')} m; {AFRESH}")
            return SavedProgress(_trail(document.get("trail")), document.get("finished") is True)

    def write(self, progress: SavedProgress) -> None:
        document = {
            "format": FORMAT,
            "version": VERSION,
            "map": self._map,
            "swath": self._swath,
            "finished": progress.finished,
            "trail": xy(np.array(progress.trail, complex)).round(DECIMALS).tolist(),
        }
        commit([(self.file, f"{json.dumps(document)}\n".encode())])


def _parsed(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"not a whole progress file; {AFRESH}")
    if document.get("version") != VERSION:
        version = document.get("version")
        fix = "upgrade ugv" if isinstance(version, int) and version > VERSION else AFRESH
        raise InputError(f"its version is {version!r}, and this ugv reads {VERSION}; {fix}")
    return document


def _trail(rows: Any) -> list[complex]:
    try:
        trail = [complex(x, y) for x, y in rows]
    except (TypeError, ValueError, OverflowError):
        trail = None
    if trail is None or not all(abs(place) < FARTHEST for place in trail):
        raise InputError(f"its trail is damaged; {AFRESH}")
    return trail


def _digest(map_file: Path) -> str:
    """Of the cells that Nav2 reads in the map, so that its files may be moved or renamed."""
    from ugv.files.maps import read_as_nav2  # which brings an image library

    grid = read_as_nav2(map_file)
    layout = json.dumps([grid.cells.shape, grid.resolution, *map(float, grid.origin)])
    return hashlib.sha256(layout.encode() + grid.cells.tobytes()).hexdigest()[:DIGEST_LENGTH]
