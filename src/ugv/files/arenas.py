"""Wall files: one `x1,y1,x2,y2;` a line."""

from pathlib import Path

import numpy as np

from ugv.arena import Arena
from ugv.errors import InputError
from ugv.files.tables import read_table
from ugv.files.text import naming

COLUMNS = ("x1", "y1", "x2", "y2")


def read_arena(file: Path) -> Arena:
    with naming(file):
        table = read_table(file)
        if not table.has(*COLUMNS) and table.values.shape[1] != len(COLUMNS):
            raise InputError(f"row {table.lines[0]} is not a wall; write x1,y1,x2,y2;")
        x1, y1, x2, y2 = map(table.column, COLUMNS if table.has(*COLUMNS) else range(4))
        return Arena(np.column_stack([x1 + 1j * y1, x2 + 1j * y2]))
