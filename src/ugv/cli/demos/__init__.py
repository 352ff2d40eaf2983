"""Textbook experiments. Each has `run(figure)`, which draws and returns its findings."""

from typing import NamedTuple


class Finding(NamedTuple):
    name: str
    measured: float
    expected: float | str
