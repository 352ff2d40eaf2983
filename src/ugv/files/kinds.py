"""Telling what kind of file something is."""

from pathlib import Path

from ugv.errors import InputError
from ugv.files.documents import read_yaml
from ugv.files.paths import MAX_YAML_MEGABYTES
from ugv.files.tables import read_table
from ugv.files.text import naming, read_text


def kind_of(file: Path) -> str:
    """robot, arena, path, log or script."""
    suffix = file.suffix.lower()
    if file.is_dir() or suffix in (".mcap", ".db3"):
        return "log"
    with naming(file):
        if suffix in (".yaml", ".yml", ".json"):
            document = read_yaml(file, MAX_YAML_MEGABYTES)
            keys = document.keys() if isinstance(document, dict) else set()
            return "robot" if keys & {"/**", "base"} else "arena" if "image" in keys else "path"
        table = read_table(file, glance=True)
        if any(map(table.has, ("left", "front_left", "duty"))):
            return "log"
        if any(name.startswith("duty_") for name in table.names):
            return "script"
        if table.names or table.values.shape[1] != 4:
            return "arena" if table.has("x1") else "path"
        first = read_text(file, 1000).split("\n", table.lines[0])[table.lines[0] - 1]
        if suffix == ".txt" or first.count(";") == 1:
            return "arena"
        raise InputError("four unnamed columns may be walls or a path; add --as arena or --as path")
