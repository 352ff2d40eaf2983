"""The status that each part reports, for /diagnostics, the console and the viewers."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

Values = tuple[tuple[str, float | str], ...]  # named figures
DONE = "per cent done"
LEFT = "seconds left"
BATTERY = "per cent of battery"
CHARGING = "charging"


class Level(IntEnum):
    """The severity of a status, numbered as in diagnostic_msgs."""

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
    """A job's progress as text; empty unless the values have both DONE and LEFT."""
    if DONE not in values or LEFT not in values:
        return ""
    minutes, seconds = divmod(round(float(values[LEFT])), 60)
    return f"{float(values[DONE]):.0f} % done, about {minutes}:{seconds:02} left"
