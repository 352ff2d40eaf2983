"""Open-loop scripts for the plant."""

from pathlib import Path

import numpy as np

from ugv.errors import InputError, suggestion
from ugv.files.tables import Table, read_table
from ugv.files.text import naming
from ugv.geometry import Floats
from ugv.robot import SIDES, Base
from ugv.scenario import Script

LONGEST = 1e6  # s


def read_script(file: Path, base: Base) -> Script:
    with naming(file):
        table = read_table(file)
        duties = [f"duty_{wheel}" for wheel in base.wheels]
        if not table.has(*duties):
            duties = [f"duty_{SIDES[i % 2]}" for i in range(len(duties))]
        slips = [f"slip_{side}" for side in SIDES]
        for name in table.names:
            if name.startswith("sl") and name not in slips:
                raise InputError(f"unknown column {name!r}; {suggestion(name, slips)}")
        times = table.times()
        if times[0] < 0 or times[-1] > LONGEST:
            raise InputError(
                f"t runs from {times[0]:g} to {times[-1]:g}; count it in seconds from 0"
            )
        return Script(
            times,
            _bounded(table, duties, -1.0),
            _bounded(table, slips, 0.0) if any(map(table.has, slips)) else None,
        )


def _bounded(table: Table, names: list[str], least: float) -> Floats:
    values = np.column_stack([table.column(name, "share") for name in names])
    for row, column in np.argwhere((values < least) | (values > 1))[:1]:
        raise InputError(
            f"row {table.lines[row]}: {names[column]} is {values[row, column]:g};"
            f" it must be from {least:g} to 1"
        )
    return values
