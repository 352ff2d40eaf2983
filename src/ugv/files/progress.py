"""The versioned JSON file in which a coverage job saves its progress, so that it can resume."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ugv.core.errors import InputError
from ugv.core.geometry import MAX_COORDINATE, xy
from ugv.files.saving import commit
from ugv.files.text import naming, read_text

FORMAT = "ugv progress"
FILE_VERSION = 1
MAX_PROGRESS_MEGABYTES = 200
TRAIL_DECIMALS = 3  # of a metre
DIGEST_LENGTH = 16  # hexadecimal digits
AFRESH = "name another file to start afresh"


class SavedProgress(NamedTuple):
    """How far a coverage job has got."""

    trail: list[complex]  # where the robot has been, in the map
    finished: bool = False
    area: str = ""  # the names of the job's work areas


class ProgressFile:
    """A progress file, which is valid only for the map and the swath that it was made with."""

    def __init__(self, file: Path, map_file: Path, swath: float) -> None:
        self.file = file
        self._map = _digest(map_file)
        self._swath = swath

    def read(self) -> SavedProgress:
        """The saved progress; empty if there is no file yet."""
        with naming(self.file):
            text = read_text(self.file, MAX_PROGRESS_MEGABYTES) if self.file.exists() else ""
            if not text.strip():
                return SavedProgress([])
            document = _parsed(text)
            if document.get("map") != self._map:
                raise InputError(f"it was made in another map; {AFRESH}")
            if document.get("swath") != self._swath:
                raise InputError(f"it was made with a swath of {document.get('swath')} m; {AFRESH}")
            trail, area = _trail(document.get("trail")), str(document.get("area", ""))
            return SavedProgress(trail, document.get("finished") is True, area)

    def write(self, progress: SavedProgress) -> None:
        document = {
            "format": FORMAT,
            "version": FILE_VERSION,
            "map": self._map,
            "swath": self._swath,
            "finished": progress.finished,
            "area": progress.area,
            "trail": xy(np.array(progress.trail, complex)).round(TRAIL_DECIMALS).tolist(),
        }
        commit([(self.file, f"{json.dumps(document)}\n".encode())])


def _parsed(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"not a whole progress file; {AFRESH}")
    if document.get("version") != FILE_VERSION:
        version = document.get("version")
        fix = "upgrade ugv" if isinstance(version, int) and version > FILE_VERSION else AFRESH
        raise InputError(f"its version is {version!r}, and this ugv reads {FILE_VERSION}; {fix}")
    return document


def _trail(rows: Any) -> list[complex]:
    try:
        trail = [complex(x, y) for x, y in rows]
    except (TypeError, ValueError, OverflowError):
        trail = None
    if trail is None or not all(abs(place) < MAX_COORDINATE for place in trail):
        raise InputError(f"its trail is damaged; {AFRESH}")
    return trail


def _digest(map_file: Path) -> str:
    """A hash of the map's grid as Nav2 reads it, so that its files may be moved or renamed."""
    from ugv.files.maps import read_as_nav2  # imported late, as it loads an image library

    grid = read_as_nav2(map_file)
    layout = json.dumps([grid.cells.shape, grid.resolution, *map(float, grid.origin)])
    return hashlib.sha256(layout.encode() + grid.cells.tobytes()).hexdigest()[:DIGEST_LENGTH]
