"""What a part says of itself."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

Values = tuple[tuple[str, float | str], ...]  # named figures
DONE = "per cent done"
LEFT = "seconds left"


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2


class Status(NamedTuple):
    """What a part is doing or waiting for. Figures that keep changing go in `values`."""

    message: str
    level: Level = Level.OK
    values: Values = ()


def waiting_for(*inputs: str) -> Status:
    return Status(f"waiting for {', '.join(inputs)}", Level.WARN)


def progress_words(values: Mapping[str, float | str]) -> str:
    """How far a job has got, if the figures say."""
    if DONE not in values or LEFT not in values:
        return ""
    minutes, seconds = divmod(round(float(values[LEFT])), 60)
    return f"{float(values[DONE]):.0f} % done, about {minutes}:{seconds:02} left"
