"""Picks out ugv's arguments when another launch file includes ugv's. It needs no ROS.

A launch keeps one table of arguments for all its files, and what one include is given stays in it.
"""

from collections.abc import Collection, Iterable, Iterator, MutableMapping
from difflib import get_close_matches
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

# The keys under which launch_ros keeps PushRosNamespace, SetParameter and SetParametersFromFile.
PUSHED_NAMESPACE = "ros_namespace"
SET_PARAMETERS = "global_params"
MISSPELLING_CUTOFF = 0.75  # similarity from which one name is taken for a misspelling of another


class _Spent(str):
    """A value that one include of ugv has used, and the next must not."""


class Inclusion(NamedTuple):
    """What one include of ugv's launch file has been given."""

    arguments: dict[str, Any]
    robot_keys: dict[str, Any]  # that override the robot file
    inherited: list[str]  # the arguments that came from an including file
    notices: list[str]


def was_typed(file: Path, command: Collection[str]) -> bool:
    """Whether the command line names this very file. A user's own may have the same name."""
    by_package = "ugv" in command and file.name in command
    return by_package or any(
        Path(word).resolve() == file.resolve() for word in command if word.endswith(file.name)
    )


def read_inclusion(
    table: MutableMapping[str, Any], ours: Collection[str], own: Collection[str], *, is_top: bool
) -> Inclusion:
    """Read ugv's arguments from the launch's `table`, and mark those that it has used up.

    `ours` names ugv's arguments, and `own` those that were typed or that an including file
    declares. `is_top` says that the command line names ugv's file itself. Otherwise launch does not
    tell an included file which of the table's arguments were passed to it.
    """
    fresh = {name: value for name, value in table.items() if not isinstance(value, _Spent)}
    given = {name: fresh[name] for name in fresh if name in ours or (is_top and name in own)}
    notices = [] if is_top else list(_misplaced(fresh.keys() - given.keys() - set(own), ours))
    parameters = dict(_parameters(table.get(SET_PARAMETERS, [])))
    set_for_all = {name: value for name, value in parameters.items() if name in ours}
    arguments = set_for_all | {name: value for name, value in given.items() if value != ""}
    pushed = table.get(PUSHED_NAMESPACE, "").rstrip("/")
    if not is_top:
        for name in list(_meant_for_others(arguments, pushed)):
            notices.append(f"ugv leaves {name}:={arguments.pop(name)} to the including file")
        words = " ".join(f"{name}:={value}" for name, value in arguments.items())
        notices += [f"ugv takes {words} from the including file"] * bool(words)
    table.update({name: _Spent(given[name]) for name in given.keys() - own})

    inherited = [] if is_top else list(arguments)
    if pushed:
        inner = str(arguments.get("namespace", ""))
        arguments["namespace"] = inner if inner.startswith("/") else f"{pushed}/{inner}"
    robot_keys = _robot_keys(parameters)
    return Inclusion(
        arguments, robot_keys, inherited, [*notices, *_near_misses(parameters, robot_keys)]
    )


def _misplaced(names: Iterable[str], ours: Collection[str]) -> Iterator[str]:
    """A notice for each of the other arguments that seems to have been meant for ugv."""
    for name in sorted(names):
        if _robot_keys({name: None}):
            yield f"{name} is ignored as an argument; put it in the robot file, or use SetParameter"
        elif close := get_close_matches(name, ours, n=1, cutoff=MISSPELLING_CUTOFF):
            yield f"ugv has no argument {name!r}; did you mean {close[0]!r}?"


def _near_misses(parameters: dict[str, Any], robot_keys: dict[str, Any]) -> Iterator[str]:
    """A notice for each parameter that is in a section of the robot file, but is not a key."""
    known = [key.name for key in schema.keys(Robot)]
    sections = {name.partition(".")[0] for name in known}
    for name in parameters:
        section, dot, _ = name.partition(".")
        if dot and section in sections and name not in robot_keys:
            yield f"ugv has no key {name!r}; {suggestion(name, known)}"


def _meant_for_others(arguments: dict[str, Any], pushed: str) -> Iterator[str]:
    """The arguments that the including file probably means for something other than ugv."""
    if str(arguments.get("model", True)).lower() not in schema.BOOLEAN_WORDS:
        yield "model"  # a URDF
    if "map" in arguments and arguments.get("mapper") == "external":
        yield "map"  # for the other stack's map server
    if "namespace" in arguments and pushed.endswith("/" + arguments["namespace"].strip("/")):
        yield "namespace"  # which the including file has pushed already
    if "port" in arguments and arguments.get("robot"):
        robot_file = locate("robot", arguments["robot"])
        with naming(robot_file):
            if read_parameters(robot_file).get("board.port"):
                yield "port"  # perhaps a lidar's, to which motor commands must not go


def _parameters(entries: Iterable[Any]) -> Iterator[tuple[str, Any]]:
    """The parameters in launch_ros's list, where each entry is a name and value, or a file."""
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
    """The parameters that are keys of the robot file. The rest are meant for other nodes."""
    keys = [*schema.keys(Robot, "", parameters), *schema.keys(PlantSettings, PLANT, parameters)]
    return {key.name: parameters[key.name] for key in keys if key.name in parameters}
