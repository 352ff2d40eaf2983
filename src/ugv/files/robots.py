"""Reads robot files, which are ordinary ROS 2 parameter files, into the `config` dataclasses."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from ugv.config import schema
from ugv.config.plant import PlantSettings
from ugv.config.robot import FOOTPRINT_KEYS, MOTOR_KEYS, WHEEL_KEYS, Robot
from ugv.config.sanity_checks import mirrored_tables, unit_warnings
from ugv.core.errors import InputError
from ugv.files.csv_files import read_table
from ugv.files.documents import read_yaml
from ugv.files.notices import listed, notice, sending_notices_to
from ugv.files.text import naming

PLANT = "plant."
EVERY_NODE = "/**"
PARAMETERS = "ros__parameters"
SIM_TIME = "use_sim_time"
SECTIONS = {field.name for field in fields(Robot)} | {"plant"}
WHERE_KEYS_GO = f"under '{EVERY_NODE}:' and then '{PARAMETERS}:'"
# What other projects call our keys, where spelling would suggest a wrong one.
OTHER_NAMES = {
    "wheel_separation": "base.track",
    "wheel_distance": "base.track",
    "wheel_track": "base.track",
    "track_width": "base.track",
    "wheel_diameter": "base.wheel_radius, which is half of it",
    "wheel_separation_multiplier": "base.track_factor",
    "enc_counts_per_rev": "base.ticks_per_rev",
    "encoder_cpr": "base.ticks_per_rev",
    "max_rpm": "motor.max_speed, in rad/s",
    "max_velocity": "limits.max_speed",
    "max_vel_x": "limits.max_speed",
    "max_vel_theta": "limits.max_yaw_rate",
}


def read_robot(
    file: Path, *, to_drive: bool = True, overrides: Mapping[str, Any] | None = None
) -> tuple[Robot, PlantSettings]:
    """Read and check a robot file. `to_drive` also requires the footprint and the motors."""
    with naming(file):
        robot, plant_settings = from_parameters({**read_parameters(file), **(overrides or {})})
        robot.require(*WHEEL_KEYS)
        if to_drive:
            robot.require(*FOOTPRINT_KEYS, *MOTOR_KEYS)
        if warnings := unit_warnings(robot):
            raise InputError(f"{warnings[0]} (if it is right, set base.units_checked: true)")
        for remark in mirrored_tables(robot):
            notice(remark)
        return robot, plant_settings


def read_parameters(file: Path) -> dict[str, Any]:
    """The file's values under dotted names, unchecked."""
    document = read_yaml(file)
    if not isinstance(document, dict) or not document:
        raise InputError("not a robot file; start from a preset such as config/robots/rover.yaml")
    section = document.get(EVERY_NODE)
    parameters = section.get(PARAMETERS) if isinstance(section, dict) else None
    if not isinstance(section, dict) or not isinstance(parameters, dict):
        raise InputError(f"put the robot's keys {WHERE_KEYS_GO}")
    _check_other_sections(_other_sections(document))
    values: dict[str, Any] = {}
    for name, value in dotted(parameters):
        if name in values:
            raise InputError(f"{name} is given twice; keep one")
        if value == "" and any(key.startswith(f"{name}.") for key in _our_keys()):
            raise InputError(f"{name} has nothing under it; indent its keys, or take it out")
        if other := OTHER_NAMES.get(name.rpartition(".")[2]):
            raise InputError(f"unknown name {name!r}; ugv calls it {other}")
        if name == "base.footprint" and isinstance(value, list):  # ROS has no nested lists
            value = str(value).replace("'", "")
        values[name] = value
    for name in list(values):
        if name.startswith("motor.tables.") and name.endswith(".file"):
            table_file = file.parent / str(values.pop(name))
            values |= _duty_table(name.removesuffix(".file"), table_file, values)
    values.pop(SIM_TIME, None)
    return values


def uses_sim_time(file: Path) -> bool:
    """An already checked file's `use_sim_time`, which is the launch argument's default."""
    with sending_notices_to(lambda text: None):
        return str(read_yaml(file)[EVERY_NODE][PARAMETERS].get(SIM_TIME)).lower() == "true"


def stated_keys(file: Path) -> set[str]:
    """The keys that an already checked file sets. Its notices are not repeated."""
    with naming(file), sending_notices_to(lambda text: None):
        return set(read_parameters(file))


def _our_keys() -> set[str]:
    return {key.name for key in (*schema.keys(Robot), *schema.keys(PlantSettings, PLANT))}


def _other_sections(document: dict[str, Any]) -> dict[str, Any]:
    """The sections of other nodes, including those that have the wildcard as their namespace."""
    sections = {name: part for name, part in document.items() if name != EVERY_NODE}
    for name, part in document[EVERY_NODE].items():
        if name == PARAMETERS:
            continue
        if not any(f".{PARAMETERS}." in key for key, _ in dotted({name: part})):
            raise InputError(f"{name} stands beside {PARAMETERS}; indent it to stand under it")
        sections[f"{EVERY_NODE}/{name}"] = part
    return sections


def _check_other_sections(sections: dict[str, Any]) -> None:
    """Refuse ugv's keys outside `/**`, where its nodes would miss them. Others' keys may stay."""
    ours = _our_keys()
    for whole_name, _ in dotted(sections):
        node, is_parameter, key = whole_name.partition(f".{PARAMETERS}.")
        name = whole_name.removeprefix(f"{PARAMETERS}.")
        if not is_parameter and name.split(".")[0] in SECTIONS:
            raise InputError(f"{name} stands at the top of the file; move it {WHERE_KEYS_GO}")
        if key in ours:
            raise InputError(
                f"{key} is given to {node} alone, but all nodes must agree; move it {WHERE_KEYS_GO}"
            )
    if sections:
        notice(f"ignored the sections {listed(sections)}, since ugv reads only {EVERY_NODE}")


def has_base(document: Any) -> bool:
    """Whether a document has base.wheel_radius, which tells a robot file from other parameters."""
    named = dotted(document) if isinstance(document, dict) else ()
    return any(name.endswith(f"{PARAMETERS}.base.wheel_radius") for name, _ in named)


def table_files(document: Any) -> list[str]:
    """The duty tables that a robot file names."""
    named = dotted(document) if isinstance(document, dict) else ()
    return [str(value) for name, value in named if ".tables." in name and name.endswith(".file")]


def from_parameters(values: Mapping[str, Any]) -> tuple[Robot, PlantSettings]:
    plant = {name: value for name, value in values.items() if name.startswith(PLANT)}
    rest = {name: value for name, value in values.items() if name not in plant}
    return schema.build(Robot, rest), schema.build(PlantSettings, plant, PLANT)


def _duty_table(name: str, file: Path, values: Mapping[str, Any]) -> dict[str, list[float]]:
    if f"{name}.duty" in values or f"{name}.speed" in values:
        raise InputError(f"{name} has both a file and lists; keep one")
    with naming(f"{name}.file {file}"):
        table = read_table(file)
        duties = table.column("duty", "share")
        speeds = table.column("speed", "rate")
        table.notice_unused()
        return {f"{name}.duty": duties.tolist(), f"{name}.speed": speeds.tolist()}


def dotted(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
