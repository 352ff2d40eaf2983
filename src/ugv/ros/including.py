"""Tells ugv's own arguments among all that a launch holds. It needs no ROS.

A launch keeps one table of arguments for all its files, and what one include is given stays in it.
"""

from collections.abc import Collection, Iterable, Iterator, MutableMapping
from pathlib import Path
from typing import Any, NamedTuple

from ugv.config import schema
from ugv.config.plant import PlantSettings
from ugv.config.robot import Robot
from ugv.core.errors import suggestion
from ugv.files.documents import read_yaml
from ugv.files.presets import locate
from ugv.files.robots import PLANT, dotted, read_parameters
from ugv.files.text import naming

# Where launch_ros keeps what PushRosNamespace, SetParameter and SetParametersFromFile have said.
PUSHED_NAMESPACE = "ros_namespace"
SET_PARAMETERS = "global_params"


class _Spent(str):
    """A value that an include of ugv was given. To the including file, it is the same text."""


class Inclusion(NamedTuple):
    arguments: dict[str, Any]
    robot_keys: dict[str, Any]  # that override the robot file
    inherited: list[str]  # the arguments that were the including file's own, or its parameters
    notices: list[str]


def was_typed(file: Path, command: Collection[str]) -> bool:
    """Whether the command line names this very file. A user's own may have the same name."""
    by_package = "ugv" in command and file.name in command
    return by_package or any(
        Path(word).resolve() == file.resolve() for word in command if word.endswith(file.name)
    )


def read_inclusion(
    table: MutableMapping[str, Any],
    ours: Collection[str],
    passed: Collection[str],
    *,
    forwarded: Collection[str] = (),
    typed: bool,
) -> Inclusion:
    """`passed` names what this very include was given, and `typed` says on the command line.

    Those that were `forwarded` are the including file's own, which the next include inherits too.
    """
    given = {name: table[name] for name in passed if name in ours or typed}
    notices = [_unknown_argument(name, ours) for name in passed if name not in given]
    parameters = dict(_parameters(table.get(SET_PARAMETERS, [])))
    set_for_all = {name: value for name, value in parameters.items() if name in ours}
    inherited = {
        name: value
        for name, value in table.items()
        if name in ours and name not in passed and value and not isinstance(value, _Spent)
    }
    pushed = table.get(PUSHED_NAMESPACE, "").rstrip("/")
    for name in _meant_for_others(inherited, set_for_all | inherited | given, pushed):
        inherited.pop(name, None)
        set_for_all.pop(name, None)
    if inherited:
        words = " ".join(f"{name}:={value}" for name, value in inherited.items())
        notices.append(f"ugv takes {words} from the including file")
    table.update({name: _Spent(value) for name, value in given.items() if name not in forwarded})

    own = {name: value for name, value in given.items() if value != ""}
    arguments = set_for_all | inherited | own
    if pushed:
        inner = str(arguments.get("namespace", ""))
        arguments["namespace"] = inner if inner.startswith("/") else f"{pushed}/{inner}"
    robot_keys = _robot_keys(parameters)
    notices += _near_misses(parameters, robot_keys)
    from_parent = [name for name in set_for_all | inherited if name not in own]
    return Inclusion(arguments, robot_keys, from_parent, notices)


def _unknown_argument(name: str, ours: Collection[str]) -> str:
    if _robot_keys({name: None}):
        return f"{name} is ignored as an argument; put it in the robot file, or use SetParameter"
    return f"ugv has no argument {name!r}; {suggestion(name, ours)}"


def _near_misses(parameters: dict[str, Any], robot_keys: dict[str, Any]) -> Iterator[str]:
    """Those that lie in a section of the robot file, and are none of its keys."""
    known = [key.name for key in schema.keys(Robot)]
    sections = {name.partition(".")[0] for name in known}
    for name in parameters:
        section, dot, _ = name.partition(".")
        if dot and section in sections and name not in robot_keys:
            yield f"ugv has no key {name!r}; {suggestion(name, known)}"


def _meant_for_others(
    inherited: dict[str, Any], arguments: dict[str, Any], pushed: str
) -> Iterator[str]:
    """Names that launch files commonly use for something else."""
    yield "model"  # a URDF
    if arguments.get("mapper") == "external":
        yield "map"  # for the other stack's map server
    if pushed.endswith("/" + inherited.get("namespace", "").strip("/")):
        yield "namespace"  # which the including file has pushed already
    if "port" in inherited and arguments.get("robot"):
        robot_file = locate("robot", arguments["robot"])
        with naming(robot_file):
            if read_parameters(robot_file).get("board.port"):
                yield "port"  # a lidar's, to which motor commands must not go


def _parameters(entries: Iterable[Any]) -> Iterator[tuple[str, Any]]:
    """Each entry is a name and its value, or else a parameter file."""
    for entry in entries:
        if isinstance(entry, tuple):
            yield entry
            continue
        with naming(entry):
            section = read_yaml(Path(entry))
        for name in ("/**", "ros__parameters"):
            section = section.get(name) if isinstance(section, dict) else None
        if isinstance(section, dict):
            yield from dotted(section)


def _robot_keys(parameters: dict[str, Any]) -> dict[str, Any]:
    """The rest are meant for other nodes."""
    keys = [*schema.keys(Robot, "", parameters), *schema.keys(PlantSettings, PLANT, parameters)]
    return {key.name: parameters[key.name] for key in keys if key.name in parameters}
