"""Parameters written once, as dataclass fields. Validation, ROS declaration and docs follow.

A section is a dataclass. Each of its fields is one of three things: a parameter, declared with
`key`; a section within it; or a group, which is a dict of sections that the user names.
"""

import dataclasses
import math
import re
import types
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

from ugv.core.errors import InputError, suggestion

T = TypeVar("T")
REQUIRED: Any = dataclasses.MISSING
ROS_WORD = r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*"  # one part of a topic's name
LARGEST_ANGLE = 1.01 * math.tau  # rad, with room for rounding; more was surely meant as degrees
# For each SI unit, the unit that too large a value may be in, and its factor to SI.
_SMALLER_UNITS = {
    "m": ("millimetres", 0.001),
    "s": ("milliseconds", 0.001),
    "rad": ("degrees", math.pi / 180),
    "rad/s": ("degrees a second", math.pi / 180),
}
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_TRUE_WORDS = ("true", "yes", "on", "1")
_FALSE_WORDS = ("false", "no", "off", "0")
BOOLEAN_WORDS = _TRUE_WORDS + _FALSE_WORDS
# "1,320" may be a thousand or one, so only an unmistakable decimal comma is taken.
_DECIMAL_COMMA = re.compile(r"[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,}))")


class Spec(NamedTuple):
    """What a parameter means, and the values that it may take."""

    unit: str
    doc: str
    above: float | None
    least: float | None
    most: float | None
    choices: tuple[str, ...]

    @property
    def bounds(self) -> str:
        limits = (("above", self.above), ("at least", self.least), ("at most", self.most))
        return " and ".join(f"{word} {limit:g}" for word, limit in limits if limit is not None)

    def admits(self, value: float) -> bool:
        return (
            (self.above is None or value > self.above)
            and (self.least is None or value >= self.least)
            and (self.most is None or value <= self.most)
        )


class Key(NamedTuple):
    """One parameter, under its dotted name."""

    name: str
    kind: Any
    default: Any
    spec: Spec


def key(
    default: Any,
    unit: str,
    doc: str,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
    choices: tuple[str, ...] = (),
) -> Any:
    """Declare a parameter. A default outside the bounds stands for "not given"."""
    spec = Spec(unit, doc, above, least, most, choices)
    return dataclasses.field(default=default, metadata={"spec": spec})


@cache
def _fields(section: type) -> list[tuple[dataclasses.Field[Any], Any]]:
    """Each field of a section, with its type."""
    hints = get_type_hints(section)
    return [(field, hints[field.name]) for field in dataclasses.fields(section)]


def keys(section: type, prefix: str = "", given: Mapping[str, Any] | None = None) -> Iterator[Key]:
    """Every parameter of a section. A named group appears as `<name>`, or as those in `given`."""
    for field, kind in _fields(section):
        name = prefix + field.name
        if get_origin(kind) is dict:
            _, member_kind = get_args(kind)
            members = ["<name>"] if given is None else _members(name, given)
            for member in members:
                yield from keys(member_kind, f"{name}.{member}.", given)
        elif "spec" in field.metadata:
            plain = get_args(kind)[0] if isinstance(kind, types.UnionType) else kind  # no `| None`
            yield Key(name, plain, field.default, field.metadata["spec"])
        else:
            yield from keys(kind, name + ".", given)


def _members(group: str, given: Mapping[str, Any]) -> list[str]:
    """The names that `given` uses within a group, in order and once each."""
    inside = (name.removeprefix(group + ".") for name in given if name.startswith(group + "."))
    members = list(dict.fromkeys(name.split(".")[0] for name in inside))
    for member in members:
        if not re.fullmatch(ROS_WORD, member):
            raise InputError(f"{group}: name {member!r} with letters, digits and underscores only")
    return members


def build(section: type[T], given: Mapping[str, Any], prefix: str = "") -> T:
    """Validate values under dotted names, and build the section from them."""
    known = {entry.name: entry for entry in keys(section, prefix, given)}
    for name in given:
        if name not in known:
            raise InputError(f"unknown name {name!r}; {suggestion(name, known)}")
    for entry in known.values():
        if entry.default is REQUIRED and entry.name not in given:
            raise InputError(f"{entry.name} is missing; add it: {entry.spec.doc}")
    values = {name: checked(known[name], given[name]) for name in given}
    return _assemble(section, values, prefix)


def _assemble(section: type[T], values: Mapping[str, Any], prefix: str) -> T:
    arguments: dict[str, Any] = {}
    for field, kind in _fields(section):  # type: ignore[arg-type]
        name = prefix + field.name
        if get_origin(kind) is dict:
            _, member_kind = get_args(kind)
            arguments[field.name] = {
                member: _assemble(member_kind, values, f"{name}.{member}.")
                for member in _members(name, values)
            }
        elif "spec" not in field.metadata:
            arguments[field.name] = _assemble(kind, values, name + ".")
        elif name in values:
            arguments[field.name] = values[name]
    return section(**arguments)


def flatten(section: Any, prefix: str = "") -> dict[str, Any]:
    """The inverse of `build`: every value that is set, under its dotted name."""
    values: dict[str, Any] = {}
    for field in dataclasses.fields(section):
        name = prefix + field.name
        value = getattr(section, field.name)
        if isinstance(value, dict):
            for member, entry in value.items():
                values |= flatten(entry, f"{name}.{member}.")
        elif "spec" not in field.metadata:
            values |= flatten(value, name + ".")
        elif _is_set(value, field.metadata["spec"]):
            values[name] = list(value) if isinstance(value, tuple) else value
    return values


def _is_set(value: Any, spec: Spec) -> bool:
    if isinstance(value, tuple | str):
        return len(value) > 0
    return value is not None and spec.admits(value)


def checked(entry: Key, value: Any) -> Any:
    """`value` as the parameter's type, within its bounds."""
    if entry.kind is bool:
        return _boolean(entry, value)
    if entry.kind is str:
        return _text(entry, value)
    if entry.kind == tuple[str, ...]:
        return _names(entry, value)
    if get_origin(entry.kind) is tuple:
        return _numbers(entry, value)
    result = _bounded(entry, value)
    _check_angle(entry, entry.spec.unit, result)
    if entry.kind is int and not result.is_integer():
        raise InputError(f"{entry.name} is {value}; write a whole number")
    return entry.kind(result)


def _boolean(entry: Key, value: Any) -> bool:
    word = str(value).lower()
    if word not in BOOLEAN_WORDS:
        raise InputError(f"{entry.name} is {value!r}; write true or false")
    return word in _TRUE_WORDS


def _numbers(entry: Key, value: Any) -> tuple[float, ...]:
    items = value.strip("[]() ").split(",") if isinstance(value, str) else value
    if not isinstance(items, list | tuple):
        raise InputError(f"{entry.name} is {value!r}; write a list of numbers")
    numbers = tuple(_bounded(entry, item) for item in items)
    for unit, value in zip(entry.spec.unit.split(", "), numbers, strict=False):
        _check_angle(entry, unit, value)
    return numbers


def _names(entry: Key, value: Any) -> tuple[str, ...]:
    items = value.strip("[] ").split(",") if isinstance(value, str) else value
    if not isinstance(items, list | tuple):
        raise InputError(f"{entry.name} is {value!r}; write a list of names")
    return tuple(_text(entry, item).strip() for item in items)


def _text(entry: Key, value: Any) -> str:
    if isinstance(value, list | dict) or value is None:
        raise InputError(f"{entry.name} is {value!r}; write one word or file name")
    choices = entry.spec.choices
    if not choices:
        return str(value)
    word = str(value).strip().lower()
    if word not in choices:
        raise InputError(f"{entry.name} is {value!r}; {suggestion(word, choices)}")
    return word


def _bounded(entry: Key, value: Any) -> float:
    result = number(value, entry.name, angle="rad" in entry.spec.unit)
    if not entry.spec.admits(result):
        unit, factor = _SMALLER_UNITS.get(entry.spec.unit, ("", 1.0))
        fits = entry.spec.admits(result * factor)
        hint = f", so if that is {unit}, write {result * factor:.4g}" if fits else ""
        raise InputError(f"{entry.name} is {value}; it must be {entry.spec.bounds}{hint}")
    return result


def _check_angle(entry: Key, unit: str, value: float) -> None:
    if unit == "rad" and abs(value) > LARGEST_ANGLE:
        raise InputError(
            f"{entry.name} has an angle of {value:g} rad, which is over a whole turn;"
            f" if that is degrees, write {value:g}deg"
        )


def number(value: Any, name: str, *, angle: bool = False) -> float:
    """A finite number from a number or its text. An angle may be written like `90deg`."""
    text = str(value).strip().lower()
    scale = 1.0
    if angle and text.endswith("deg"):
        text = text.removesuffix("deg")
        scale = math.pi / 180
    if _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    try:
        result = float(text) * scale
    except ValueError:
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{name} is {value!r}; write a finite number such as 1.5")
    return result


def check_topic(name: str, topic: str) -> None:
    if topic and not _TOPIC.fullmatch(topic):
        raise InputError(f"{name} is {topic!r}; write a topic's name, such as base/scan")
