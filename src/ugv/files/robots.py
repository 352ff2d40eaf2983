"""Robot files: ordinary ROS 2 parameter files."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ugv import schema
from ugv.departures import Departures
from ugv.errors import InputError
from ugv.files.documents import read_yaml
from ugv.files.tables import read_table
from ugv.files.text import naming
from ugv.robot import Robot

PLANT = "plant."


def read_robot(file: Path, *, to_drive: bool = True) -> tuple[Robot, Departures]:
    with naming(file):
        robot, departures = from_parameters(read_parameters(file))
        if to_drive:
            robot.require_drivable()
        return robot, departures


def read_parameters(file: Path) -> dict[str, Any]:
    """The file's values under dotted names, unchecked."""
    document = read_yaml(file)
    if not isinstance(document, dict) or not document:
        raise InputError("not a robot file; start from a preset such as config/robots/rover.yaml")
    # Sections for other people's nodes may share the file.
    section = document.get("/**")
    parameters = section.get("ros__parameters") if isinstance(section, dict) else None
    if not isinstance(parameters, dict):
        raise InputError("put the robot's keys under '/**:' and then 'ros__parameters:'")
    values: dict[str, Any] = {}
    for name, value in _dotted(parameters):
        if name in values:
            raise InputError(f"{name} is given twice; keep one")
        values[name] = value
    for name in [n for n in values if n.startswith("motor.tables.") and n.endswith(".file")]:
        values |= _duty_table(
            name.removesuffix(".file"), file.parent / str(values.pop(name)), values
        )
    values.pop("use_sim_time", None)  # every ROS node's own; a launch argument sets it here
    return values


def from_parameters(values: Mapping[str, Any]) -> tuple[Robot, Departures]:
    plant = {name: value for name, value in values.items() if name.startswith(PLANT)}
    rest = {name: value for name, value in values.items() if name not in plant}
    return schema.build(Robot, rest), schema.build(Departures, plant, PLANT)


def _duty_table(name: str, file: Path, values: Mapping[str, Any]) -> dict[str, list[float]]:
    if f"{name}.duty" in values or f"{name}.speed" in values:
        raise InputError(f"{name} has both a file and lists; keep one")
    with naming(f"{name}.file {file}"):
        table = read_table(file)
        duties, speeds = table.column("duty", "share"), table.column("speed", "rate")
        return {f"{name}.duty": duties.tolist(), f"{name}.speed": speeds.tolist()}


def _dotted(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
