"""Reads a simulation's arena: a Nav2 map, or a wall file with one `x1,y1,x2,y2;` a line."""

import re
from pathlib import Path

import numpy as np

from ugv.core.arena import Arena
from ugv.core.errors import InputError
from ugv.files.csv_files import read_table
from ugv.files.formats import IMAGE_SUFFIXES, Format, format_of
from ugv.files.notices import listed
from ugv.files.table import Table
from ugv.files.text import naming

MAX_WALLS = 1_000_000
COLUMNS = ("x1", "y1", "x2", "y2")
SUSPECT_EXTENT = 1000  # m across, beyond which the file may be in mm
SUSPECT_COARSE_EXTENT = 150  # m across, beyond which a file of only long walls may be in cm
LONG_WALL = 10  # m
_END = r"p?\d|[ab]|start|begin|from|end|to"
_X_OF_AN_END = re.compile(rf"x[_.]?({_END})|(?![ab]x)({_END})[_.]?x")  # such as x0, xa or start_x


def read_arena(file: Path) -> Arena:
    with naming(file):
        found = Format.YAML if file.suffix.lower() in IMAGE_SUFFIXES else format_of(file)
        if found not in (Format.YAML, Format.TABLE):
            raise InputError("this is a route, not an arena; give it as a path")
        return _from_map_file(file) if found is Format.YAML else _from_wall_file(file)


def _from_map_file(file: Path) -> Arena:
    from ugv.files.maps import read_map  # only a map needs the image library

    arena = Arena.from_map(read_map(file))
    if not 0 < len(arena.walls) <= MAX_WALLS:
        raise InputError(
            f"it needs free cells, within at most {MAX_WALLS:,} edges;"
            " check negate and the thresholds"
        )
    return arena


def _from_wall_file(file: Path) -> Arena:
    table = read_table(file)
    columns = wall_columns(table) or _columns_in_order(table)
    x1, y1, x2, y2 = (table.column(column, "length") for column in columns)
    table.notice_unused()
    extent = max(np.ptp([x1, x2]), np.ptp([y1, y2]))
    is_coarse = extent > SUSPECT_COARSE_EXTENT and np.hypot(x2 - x1, y2 - y1).min() >= LONG_WALL
    if extent > SUSPECT_EXTENT or is_coarse:
        unit = "mm" if extent > SUSPECT_EXTENT else "cm"
        advice = f"if it is in {unit}, name the columns x1_{unit} and so on"
        first = columns[0] if isinstance(columns[0], str) else "x1"
        table.require_unit(first, f"it is {extent:.0f} m across; {advice}", "m")
    return Arena(np.column_stack([x1 + 1j * y1, x2 + 1j * y2]))


def wall_columns(table: Table) -> tuple[str, ...]:
    """The table's names for x1, y1, x2 and y2; empty if they cannot be recognised."""
    if table.has(*COLUMNS):
        return COLUMNS
    # Each x is paired with the y of the same name, in whatever order they stand.
    ends = [name for name in table.names if _X_OF_AN_END.fullmatch(name)]
    names = tuple(name for x in ends for name in (x, re.sub(r"^x|x$", "y", x, count=1)))
    return names if len(names) == len(COLUMNS) and table.has(*names) else ()


def _columns_in_order(table: Table) -> tuple[int, ...]:
    if table.values.shape[1] != len(COLUMNS):
        raise InputError(f"row {table.lines[0]} is not a wall; write x1,y1,x2,y2;")
    if table.names:
        raise InputError(f"its columns are {listed(table.names)}; name them x1,y1,x2,y2")
    return tuple(range(len(COLUMNS)))
