"""Textbook experiments. Each has `run(figure)`, which draws and returns its findings."""

from typing import NamedTuple


class Finding(NamedTuple):
    """One row of a demo's results: a measured figure beside the expected one."""

    name: str
    measured: float
    expected: float | str
