"""Reads open-loop scripts for the simulation: CSV rows of time, duties and optional slips."""

from pathlib import Path

import numpy as np

from ugv.config.base import SIDES, Base
from ugv.config.scenario import Script
from ugv.core.errors import InputError, suggestion
from ugv.core.geometry import Floats
from ugv.files.csv_files import read_table
from ugv.files.table import Table
from ugv.files.text import naming

MAX_SCRIPT_DURATION = 1e6  # s that a script may last
SUSPECT_INTERVAL = 100  # s between rows, from which the times may be in milliseconds
SLIP_COLUMNS = [f"slip_{side}" for side in SIDES]


def read_script(file: Path, base: Base) -> Script:
    with naming(file):
        table = read_table(file)
        _refuse_misspelt_slips(table)
        times = table.times()
        if times[0] < 0 or times[-1] > MAX_SCRIPT_DURATION:
            raise InputError(
                f"t runs from {times[0]:g} to {times[-1]:g}; count it in seconds from 0"
            )
        duties = _bounded(table, _duty_columns(table, base), least=-1.0)
        has_slips = any(table.has(name) for name in SLIP_COLUMNS)
        slips = _bounded(table, SLIP_COLUMNS, least=0.0) if has_slips else None
        table.notice_unused()
        if len(times) > 1 and (usual := np.median(np.diff(times))) >= SUSPECT_INTERVAL:
            hint = f"its rows are {usual:g} s apart; if t is in milliseconds, name it t_ms"
            table.require_unit(table.time_column, hint, "s")
        return Script(times, duties, slips)


def _refuse_misspelt_slips(table: Table) -> None:
    """Slips are optional, so a misspelt column would otherwise be ignored."""
    for name in table.names:
        if name.startswith("sl") and name not in SLIP_COLUMNS:
            raise InputError(f"unknown column {name!r}; {suggestion(name, SLIP_COLUMNS)}")


def _duty_columns(table: Table, base: Base) -> list[str]:
    """For each wheel, its own column, or else that of its side."""
    by_wheel = [f"duty_{wheel}" for wheel in base.wheels]
    if table.has(*by_wheel):
        return by_wheel
    return [f"duty_{SIDES[index % 2]}" for index in range(len(base.wheels))]


def _bounded(table: Table, names: list[str], least: float) -> Floats:
    """The columns side by side, each value from `least` to 1."""
    values = np.column_stack([table.column(name, "share") for name in names])
    outside = np.argwhere((values < least) | (values > 1))
    if len(outside):
        row, column = outside[0]
        raise InputError(
            f"row {table.lines[row]}: {names[column]} is {values[row, column]:g};"
            f" it must be from {least:g} to 1"
        )
    return values
