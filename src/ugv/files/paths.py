"""Files of waypoints."""

from pathlib import Path

from ugv.files.tables import read_table
from ugv.files.text import naming
from ugv.geometry import Points


def read_path(file: Path) -> Points:
    with naming(file):
        table = read_table(file)
        if table.names:
            return table.column("x") + 1j * table.column("y")
        return table.column(0) + 1j * table.column(1)
