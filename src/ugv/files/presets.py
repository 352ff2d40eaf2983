"""Finds the robots, arenas, rooms and paths that ship with the package."""

from functools import cache
from pathlib import Path

from ugv.core.errors import InputError, suggestion
from ugv.files.text import absolute


@cache
def config_folder() -> Path:
    """The presets' folder: in a checkout, or under the prefix that pip or colcon installed to."""
    here = Path(__file__).resolve()
    in_checkout = here.parents[3] / "config"  # beside src, above src/ugv/files
    installed = [prefix / "share/ugv/config" for prefix in here.parents]
    for folder in (in_checkout, *installed):
        if (folder / "ugv.rviz").is_file():
            return folder
    raise InputError("ugv's presets are not installed; reinstall the package")


def presets(kind: str) -> dict[str, Path]:
    """The preset files by name. `kind` is robot, arena, room or path."""
    return {file.stem: file for file in sorted((config_folder() / f"{kind}s").iterdir())}


def locate(kind: str, name: str) -> Path:
    """The file with this name, or else the preset with this name."""
    file = absolute(name)
    known = presets(kind)
    if file.is_file():
        return file
    if name in known:
        return known[name]
    like_a_path = file.suffix or len(Path(name).parts) > 1
    hint = "check the path" if like_a_path else suggestion(name, known)
    raise InputError(f"{kind} {name!r} is neither a file nor a preset; {hint}")
