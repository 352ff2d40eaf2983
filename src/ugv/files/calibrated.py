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
from ugv.config.doubts import unit_doubts
from ugv.config.plant import PlantSettings
from ugv.files.documents import yaml_text
from ugv.files.notices import notice, telling
from ugv.files.robots import EVERY_NODE, PARAMETERS, PLANT, from_parameters, read_parameters
from ugv.files.saving import save
from ugv.files.text import is_unicode, line_end, naming

CALIBRATED = "# Calibrated by ugv. docs/reference.md explains each key.\n"
LINE_WIDTH = 4096  # so that no list is folded
USUAL_INDENT = 2  # spaces
_COMMENT = re.compile(r"(?<!\S)#.*")
_TABLE_FILE = re.compile(r"motor\.tables\..*\.file")
# Document markers are taken out, since ruamel drops the comments beyond them.
_MARKER = re.compile(r"^(%YAML.*|---|\.\.\.) *(\n|$|(?=#))", re.MULTILINE)
# From its name to the next line that is not indented, and is not a comment.
_OUR_SECTION = re.compile(r"""^["']?/\*\*["']? *:.*?(?=^[^\s#]|\Z)""", re.MULTILINE | re.DOTALL)


class _Representer(RoundTripRepresenter):
    def represent_plain_float(self, value: float) -> Any:
        """PyYAML, which launch uses, would take 1e-05 for a word."""
        if not np.isfinite(value):
            return self.represent_float(value)
        digits = np.format_float_positional(value, trim="0")
        return self.represent_scalar("tag:yaml.org,2002:float", digits)


_Representer.add_representer(float, _Representer.represent_plain_float)


def write_calibrated(source: Path, out: Path, fitted: dict[str, Any]) -> None:
    with naming(source), telling(lambda text: None):  # they were given when it was first read
        given = read_parameters(source)
        text = yaml_text(source).removeprefix(CALIBRATED)
    if not is_unicode(source):
        notice(f"{source} is not UTF-8, so letters other than Latin ones may be garbled in {out}")
    values = given | fitted
    if any(name.startswith(PLANT) for name in given):
        _keep_the_plant(values, fitted, schema.flatten(from_parameters(given)[0]))
    if unit_doubts(from_parameters(values)[0]):  # the new figures were measured
        values["base.units_checked"] = True
    robot, plant = from_parameters(values)
    typed = schema.flatten(robot) | schema.flatten(plant, PLANT)
    wanted = {name: typed[name] for name in values if name in typed}
    dropped = given.keys() - values.keys()
    try:
        edited = _with_others_untouched(_edited(text, wanted, dropped), text)
        text = _with_lost_comments(edited, text, out)
    except YAMLError as error:  # a drive's worth of calibration matters more than the layout
        notice(
            f"{out}: the comments of {source}, and other nodes' sections, are left out ({error})"
        )
        text = _edited(f"{EVERY_NODE}:\n  {PARAMETERS}: {{}}", wanted, dropped)
    save(out, (CALIBRATED + text).replace("\n", line_end(source)).encode())


def _edited(text: str, wanted: dict[str, Any], dropped: set[str]) -> str:
    yaml, document, parameters = _loaded(text)
    old_names = {name for name, _ in _rows(parameters)}
    _unshare(parameters, set())
    places = dict(_places(parameters))
    for name, value in wanted.items():
        parent, key = places.get(name) or _new_place(parameters, name)
        if not _is_same(parent.get(key), value):
            parent[key] = _on_one_line(value) if isinstance(value, list) else value
    # A table's rows are now in this file, which may be in another folder.
    dropped = dropped | {name for name in places if _TABLE_FILE.fullmatch(name)}
    for name in dropped & places.keys():
        parent, key = places[name]
        if parent.fa.flow_style():
            del parent[key]
    written = io.StringIO()
    yaml.dump(document, written)
    return _commented_out(_above_comments(written.getvalue(), old_names), dropped)


def _above_comments(text: str, old_names: set[str]) -> str:
    """ruamel adds a key below the comments that follow its section, which belong to the next."""
    lines = text.split("\n")
    for row in sorted(row for name, row in _rows(_loaded(text)[2]) if name not in old_names):
        place = row
        while lines[place - 1].strip()[:1] in ("", "#"):
            place -= 1
        lines.insert(place, lines.pop(row))
    return "\n".join(lines)


def _rows(section: CommentedMap, prefix: str = "") -> Iterator[tuple[str, int]]:
    """The dotted name and the row of each key or section that begins a line."""
    if section.fa.flow_style():
        return
    for key, value in section.non_merged_items():
        name = prefix + str(key).lower()
        yield name, section.lc.key(key)[0]
        if isinstance(value, CommentedMap):
            yield from _rows(value, f"{name}.")


def _with_others_untouched(edited: str, original: str) -> str:
    """ruamel respells other nodes' values, and puts a matrix on one line."""
    ours = _OUR_SECTION.search(edited)
    if not ours:
        return edited
    spliced = _OUR_SECTION.sub(lambda _: ours[0], _MARKER.sub("", original), count=1)
    try:
        return spliced if _loaded(spliced)[2] == _loaded(edited)[2] else edited
    except YAMLError:  # another section has an alias of a value that was replaced
        return edited


def _with_lost_comments(edited: str, original: str, out: Path) -> str:
    """ruamel hangs a comment on the value before it, and drops it if that is replaced."""
    lost = [comment for comment in _COMMENT.findall(original) if comment.strip() not in edited]
    if lost:
        notice(f"{out}: comments beside values that were replaced are now at its end")
    return edited + "".join(f"{comment}\n" for comment in lost)


def _unshare(section: CommentedMap, seen: set[int]) -> None:
    """An alias makes two sections one, so that editing either would change both."""
    for key, value in list(section.items()):
        if isinstance(value, CommentedMap):
            if id(value) in seen:
                value = section[key] = CommentedMap(value.items())
            seen.add(id(value))
            _unshare(value, seen)


def _loaded(text: str) -> tuple[YAML, Any, CommentedMap]:
    """What will write it as it was written, the document, and the robot's section of that."""
    yaml = YAML()
    yaml.Representer = _Representer
    yaml.preserve_quotes = True
    yaml.width = LINE_WIDTH
    document = yaml.load(_MARKER.sub("", text))
    section = document[EVERY_NODE]
    indent = max(section.lc.col - document.lc.col, USUAL_INDENT)
    yaml.indent(mapping=indent, sequence=indent + USUAL_INDENT, offset=indent)
    return yaml, document, section[_own_spelling(section, PARAMETERS)]


def _commented_out(text: str, names: set[str]) -> str:
    """Deleting a key would take the comments below it too."""
    lines = text.split("\n")
    for name, (parent, key) in _places(_loaded(text)[2]):
        if name in names:
            row, column = parent.lc.key(key)
            lines[row] = f"{lines[row][:column]}# {lines[row][column:]}"
    return "\n".join(lines)


def _own_spelling(section: CommentedMap, name: str) -> str:
    return next((key for key in section if str(key).lower() == name), name)


def _places(section: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, tuple[Any, str]]]:
    """Each value's dotted name, with the mapping and the key that it stands under."""
    for key, value in section.items():
        name = prefix + str(key).lower()
        if isinstance(value, dict):
            yield from _places(value, f"{name}.")
        else:
            yield name, (section, key)


def _new_place(section: CommentedMap, name: str) -> tuple[Any, str]:
    *sections, leaf = name.split(".")
    for part in sections:
        section = section.setdefault(_own_spelling(section, part), CommentedMap())
    return section, leaf


def _is_same(written: Any, value: Any) -> bool:
    """In type too, since ROS takes 1 and 1.0 for different things."""
    if isinstance(written, list) and isinstance(value, list):
        return len(written) == len(value) and all(map(_is_same, written, value))
    if isinstance(written, str) and isinstance(value, float) and written.endswith("deg"):
        return schema.number(written, "an angle", angle=True) == value  # the nodes read it too
    return isinstance(written, type(value)) and bool(written == value)


def _on_one_line(values: list[Any]) -> CommentedSeq:
    line = CommentedSeq(values)
    line.fa.set_flow_style()
    return line


def _keep_the_plant(values: dict[str, Any], fitted: dict[str, Any], old: dict[str, Any]) -> None:
    """A better description must leave the simulated robot as it was."""
    plant_keys = {key.name for key in schema.keys(PlantSettings, PLANT)}
    for name in fitted:
        section, _, leaf = name.partition(".")
        twin = PLANT + (leaf if section in ("base", "motor") else f"{section}_{leaf}")
        if twin in plant_keys and name in old and twin != "plant.gyro_bias":
            values.setdefault(twin, old[name])
        if leaf.startswith("tables.") and values.get("plant.motor_model") != "dc":
            side = "left" if "left" in leaf else "right"
            values.pop(f"plant.motor_gain_{side}", None)  # the table now holds it
