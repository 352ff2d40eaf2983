"""The robots, arenas and paths that ship with the package."""

from functools import cache
from pathlib import Path

from ugv.errors import InputError, suggestion


@cache
def config_folder() -> Path:
    """In a checkout, or else under the prefix that pip or colcon installed to."""
    here = Path(__file__).resolve()
    for folder in (here.parents[3] / "config", *(p / "share/ugv/config" for p in here.parents)):
        if (folder / "ugv.rviz").is_file():
            return folder
    raise InputError("ugv's presets are not installed; reinstall the package")


def presets(kind: str) -> dict[str, Path]:
    """`kind` is robot, arena or path."""
    return {file.stem: file for file in sorted((config_folder() / f"{kind}s").iterdir())}


def locate(kind: str, name: str) -> Path:
    """A file of that name, or else the preset."""
    file, known = Path(name).expanduser(), presets(kind)
    if file.is_file():
        return file.absolute()
    if name in known:
        return known[name]
    hint = "check the path" if file.suffix or len(file.parts) > 1 else suggestion(name, known)
    raise InputError(f"{kind} {name!r} is neither a file nor a preset; {hint}")
