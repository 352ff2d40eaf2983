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
    inherited: list[str]  # the arguments that were the including file's own
    notices: list[str]


def read_inclusion(
    table: MutableMapping[str, Any], ours: Collection[str], passed: Collection[str], *, typed: bool
) -> Inclusion:
    """`passed` names what this very include was given, and `typed` says on the command line."""
    given = {name: table[name] for name in passed if name in ours or typed}
    notices = [
        f"ugv has no argument {name!r}; {suggestion(name, ours)}"
        for name in passed
        if name not in given
    ]
    inherited = {
        name: value
        for name, value in table.items()
        if name in ours and name not in passed and value and not isinstance(value, _Spent)
    }
    pushed = table.get(PUSHED_NAMESPACE, "").rstrip("/")
    for name in _meant_for_others(inherited, inherited | given, pushed):
        inherited.pop(name, None)
    if inherited:
        words = " ".join(f"{name}:={value}" for name, value in inherited.items())
        notices.append(f"ugv takes {words} from the including file")
    table.update({name: _Spent(value) for name, value in given.items()})

    parameters = dict(_parameters(table.get(SET_PARAMETERS, [])))
    arguments = {name: value for name, value in parameters.items() if name in ours}
    arguments |= inherited | {name: value for name, value in given.items() if value != ""}
    if pushed:
        own = str(arguments.get("namespace", ""))
        arguments["namespace"] = own if own.startswith("/") else f"{pushed}/{own}"
    return Inclusion(arguments, _robot_keys(parameters), list(inherited), notices)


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
