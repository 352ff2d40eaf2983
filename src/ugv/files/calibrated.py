"""Writes a robot file with a calibration applied, keeping its comments and its order."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError
from ruamel.yaml.representer import RoundTripRepresenter

from ugv.config import schema
from ugv.config.plant import PlantSettings
from ugv.config.sanity_checks import unit_warnings
from ugv.files.documents import yaml_text
from ugv.files.notices import notice, sending_notices_to
from ugv.files.robots import EVERY_NODE, PARAMETERS, PLANT, from_parameters, read_parameters
from ugv.files.saving import save
from ugv.files.text import naming

CALIBRATED = "# Calibrated by ugv. docs/reference.md explains each key.\n"
LINE_WIDTH = 4096  # so that no list is folded
USUAL_INDENT = 2  # spaces
_COMMENT = re.compile(r"(?<!\S)#.*")
_TABLE_FILE = re.compile(r"motor\.tables\..*\.file")
# Document markers are taken out, since ruamel drops the comments beyond them.
_MARKER = re.compile(r"^(%YAML.*|---|\.\.\.) *(\n|$|(?=#))", re.MULTILINE)
# The `/**` section: from its name to the next line that is neither indented nor a comment.
_OUR_SECTION = re.compile(r"""^["']?/\*\*["']? *:.*?(?=^[^\s#]|\Z)""", re.MULTILINE | re.DOTALL)


class _PlainFloatRepresenter(RoundTripRepresenter):
    """Writes floats with no exponent: PyYAML, which launch uses, reads 1e-05 as a string."""

    def represent_plain_float(self, value: float) -> Any:
        if not np.isfinite(value):
            return self.represent_float(value)
        digits = np.format_float_positional(value, trim="0")
        return self.represent_scalar("tag:yaml.org,2002:float", digits)


_PlainFloatRepresenter.add_representer(float, _PlainFloatRepresenter.represent_plain_float)


def write_calibrated(source: Path, out: Path, fitted: dict[str, Any]) -> None:
    with naming(source), sending_notices_to(lambda text: None):  # its notices were already shown
        given = read_parameters(source)
        text = yaml_text(source).removeprefix(CALIBRATED)
    values = given | fitted
    if any(name.startswith(PLANT) for name in given):
        _preserve_plant(values, fitted, schema.flatten(from_parameters(given)[0]))
    if unit_warnings(from_parameters(values)[0]):  # the new figures were measured
        values["base.units_checked"] = True
    robot, plant = from_parameters(values)
    typed = schema.flatten(robot) | schema.flatten(plant, PLANT)
    wanted = {name: typed[name] for name in values if name in typed}
    dropped = given.keys() - values.keys()
    try:
        edited = _with_others_untouched(_edited(text, wanted, dropped), text)
    except YAMLError:  # saving the calibration matters more than keeping the layout
        edited = _edited(f"{EVERY_NODE}:\n  {PARAMETERS}: {{}}", wanted, dropped)
        notice(f"{out} has only ugv's keys, since the layout of {source} could not be edited")
    # ruamel attaches a comment to the value before it, and drops it along with that value.
    if lost := [comment for comment in _COMMENT.findall(text) if comment.strip() not in edited]:
        notice(f"{out}: comments beside values that were replaced are now at its end")
    text = CALIBRATED + edited + "".join(f"{comment}\n" for comment in lost)
    save(out, text.replace("\n", "\r\n" if b"\r" in source.read_bytes() else "\n").encode())


def _edited(text: str, wanted: dict[str, Any], dropped: set[str]) -> str:
    yaml, document, parameters = _loaded(text)
    old_names = {name for name, _ in _key_rows(parameters)}
    places = dict(_key_locations(parameters, set()))
    for name, value in wanted.items():
        parent, key = places.get(name) or _new_key_location(parameters, name)
        if not _is_same(parent.get(key), value):
            parent[key] = _on_one_line(value) if isinstance(value, list) else value
    for name, (parent, key) in places.items():
        if name in dropped or _TABLE_FILE.fullmatch(name):  # a table's rows are now in this file
            del parent[key]
    written = io.StringIO()
    yaml.dump(document, written)
    # ruamel adds a key below the comments that follow its section, which belong to the next.
    lines = written.getvalue().split("\n")
    rows = _key_rows(_loaded(written.getvalue())[2])
    for row in sorted(row for name, row in rows if name not in old_names):
        place = row
        while lines[place - 1].strip()[:1] in ("", "#"):
            place -= 1
        lines.insert(place, lines.pop(row))
    return "\n".join(lines)


def _key_rows(section: CommentedMap, prefix: str = "") -> Iterator[tuple[str, int]]:
    """The dotted name and the row of each key or section that begins a line."""
    for key, value in () if section.fa.flow_style() else section.non_merged_items():
        name = prefix + str(key).lower()
        yield name, section.lc.key(key)[0]
        if isinstance(value, CommentedMap):
            yield from _key_rows(value, f"{name}.")


def _with_others_untouched(edited: str, original: str) -> str:
    """Splice ugv's edited section into the original, as ruamel reformats other nodes' values."""
    ours = _OUR_SECTION.search(edited)
    if not ours:
        return edited
    spliced = _OUR_SECTION.sub(lambda _: ours[0], _MARKER.sub("", original), count=1)
    try:
        return spliced if _loaded(spliced)[2] == _loaded(edited)[2] else edited
    except YAMLError:  # another section has an alias of a value that was replaced
        return edited


def _loaded(text: str) -> tuple[YAML, Any, CommentedMap]:
    """A YAML writer that keeps the text's style, the document, and the robot's parameters."""
    yaml = YAML()
    yaml.Representer = _PlainFloatRepresenter
    yaml.preserve_quotes = True
    yaml.width = LINE_WIDTH
    document = yaml.load(_MARKER.sub("", text))
    section = document[EVERY_NODE]
    indent = max(section.lc.col - document.lc.col, USUAL_INDENT)
    yaml.indent(mapping=indent, sequence=indent + USUAL_INDENT, offset=indent)
    return yaml, document, section[_own_spelling(section, PARAMETERS)]


def _own_spelling(section: CommentedMap, name: str) -> str:
    return next((key for key in section if str(key).lower() == name), name)


def _key_locations(
    section: Any, seen: set[int], prefix: str = ""
) -> Iterator[tuple[str, tuple[Any, str]]]:
    """Each value's dotted name, with the mapping and the key that it stands under."""
    for key, value in list(section.items()):
        name = prefix + str(key).lower()
        if not isinstance(value, dict):
            yield name, (section, key)
            continue
        if id(value) in seen:  # shared by an alias, so editing either section would change both
            value = section[key] = CommentedMap(value.items())
        seen.add(id(value))
        yield from _key_locations(value, seen, f"{name}.")


def _new_key_location(section: CommentedMap, name: str) -> tuple[Any, str]:
    *sections, leaf = name.split(".")
    for part in sections:
        section = section.setdefault(_own_spelling(section, part), CommentedMap())
    return section, leaf


def _is_same(written: Any, value: Any) -> bool:
    """Whether the values are equal in type too, since ROS tells 1 from 1.0."""
    if isinstance(written, list) and isinstance(value, list):
        return len(written) == len(value) and all(map(_is_same, written, value))
    if isinstance(written, str) and isinstance(value, float) and written.endswith("deg"):
        return schema.number(written, "an angle", angle=True) == value  # the nodes accept deg too
    return isinstance(written, type(value)) and bool(written == value)


def _on_one_line(values: list[Any]) -> CommentedSeq:
    line = CommentedSeq(values)
    line.fa.set_flow_style()
    return line


def _preserve_plant(values: dict[str, Any], fitted: dict[str, Any], old: dict[str, Any]) -> None:
    """Pin the plant's true values, so that calibration does not change the simulated robot."""
    plant_keys = {key.name for key in schema.keys(PlantSettings, PLANT)}
    for name in fitted:
        section, _, leaf = name.partition(".")
        plant_key = PLANT + (leaf if section in ("base", "motor") else f"{section}_{leaf}")
        if plant_key in plant_keys and name in old and plant_key != "plant.gyro_bias":
            values.setdefault(plant_key, old[name])
        if leaf.startswith("tables.") and values.get("plant.motor_model") != "dc":
            side = "left" if "left" in leaf else "right"
            values.pop(f"plant.motor_gain_{side}", None)  # the duty table now includes the gain
