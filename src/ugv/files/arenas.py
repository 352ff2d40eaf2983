"""Arenas: a map in Nav2's format, or a wall file with one `x1,y1,x2,y2;` a line."""

from pathlib import Path

import numpy as np

from ugv.arena import Arena
from ugv.errors import InputError
from ugv.files.tables import read_table
from ugv.files.text import naming

MAX_WALLS = 1_000_000
COLUMNS = ("x1", "y1", "x2", "y2")


def read_arena(file: Path) -> Arena:
    with naming(file):
        if file.suffix.lower() in (".yaml", ".yml"):
            from ugv.files.maps import read_map

            arena = Arena.from_map(read_map(file))
            if not 0 < len(arena.walls) <= MAX_WALLS:
                raise InputError(
                    f"it needs free cells, within at most {MAX_WALLS:,} edges;"
                    " check negate and the thresholds"
                )
            return arena
        table = read_table(file)
        if not table.has(*COLUMNS) and table.values.shape[1] != len(COLUMNS):
            raise InputError(f"row {table.lines[0]} is not a wall; write x1,y1,x2,y2;")
        x1, y1, x2, y2 = (
            table.column(name if table.has(*COLUMNS) else i, "length")
            for i, name in enumerate(COLUMNS)
        )
        return Arena(np.column_stack([x1 + 1j * y1, x2 + 1j * y2]))
