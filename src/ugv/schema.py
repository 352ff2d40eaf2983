"""Parameters written once, as dataclass fields. Validation, ROS declaration and docs follow."""

import dataclasses
import math
import re
import types
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

from ugv.errors import InputError, suggestion

T = TypeVar("T")
REQUIRED: Any = dataclasses.MISSING
ROS_WORD = r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*"  # one part of a topic's name
_BOOLEANS = {"true": True, "yes": True, "on": True, "1": True}
_BOOLEANS |= {"false": False, "no": False, "off": False, "0": False}


class Spec(NamedTuple):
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
    hints = get_type_hints(section)
    return [(field, hints[field.name]) for field in dataclasses.fields(section)]


def keys(section: type, prefix: str = "", given: Mapping[str, Any] | None = None) -> Iterator[Key]:
    """Every parameter of a section. A named group appears as `<name>`, or as those in `given`."""
    for field, kind in _fields(section):
        name = prefix + field.name
        if get_origin(kind) is dict:
            for member in ["<name>"] if given is None else _members(name, given):
                yield from keys(get_args(kind)[1], f"{name}.{member}.", given)
        elif "spec" in field.metadata:
            plain = get_args(kind)[0] if isinstance(kind, types.UnionType) else kind
            yield Key(name, plain, field.default, field.metadata["spec"])
        else:
            yield from keys(kind, name + ".", given)


def _members(group: str, given: Mapping[str, Any]) -> list[str]:
    inside = (name.removeprefix(group + ".") for name in given if name.startswith(group + "."))
    members = list(dict.fromkeys(name.split(".")[0] for name in inside))
    for member in members:
        if not re.fullmatch(ROS_WORD, member):
            raise InputError(f"{group}: name {member!r} with letters, digits and underscores only")
    return members


def build(section: type[T], given: Mapping[str, Any], prefix: str = "") -> T:
    """A checked section, from values under dotted names."""
    known = {entry.name: entry for entry in keys(section, prefix, given)}
    for name in given:
        if name not in known:
            raise InputError(f"unknown name {name!r}; {suggestion(name, known)}")
    for entry in known.values():
        if entry.default is REQUIRED and entry.name not in given:
            raise InputError(f"{entry.name} is missing; add it: {entry.spec.doc}")
    return _assemble(section, {name: checked(known[name], given[name]) for name in given}, prefix)


def _assemble(section: type[T], values: Mapping[str, Any], prefix: str) -> T:
    arguments: dict[str, Any] = {}
    for field, kind in _fields(section):  # type: ignore[arg-type]
        name = prefix + field.name
        if get_origin(kind) is dict:
            arguments[field.name] = {
                member: _assemble(get_args(kind)[1], values, f"{name}.{member}.")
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
        name, value = prefix + field.name, getattr(section, field.name)
        if isinstance(value, dict):
            for member, entry in value.items():
                values |= flatten(entry, f"{name}.{member}.")
        elif "spec" not in field.metadata:
            values |= flatten(value, name + ".")
        elif isinstance(value, tuple):
            values |= {name: list(value)} if value else {}
        elif isinstance(value, str):
            values |= {name: value} if value else {}
        elif value is not None and field.metadata["spec"].admits(value):
            values[name] = value
    return values


def checked(entry: Key, value: Any) -> Any:
    """`value` as the parameter's type, within its bounds."""
    if entry.kind is bool:
        if (truth := _BOOLEANS.get(str(value).lower())) is None:
            raise InputError(f"{entry.name} is {value!r}; write true or false")
        return truth
    if entry.kind is str:
        return _text(entry, value)
    if get_origin(entry.kind) is tuple:
        items = value.strip("[]() ").split(",") if isinstance(value, str) else value
        if not isinstance(items, list | tuple):
            raise InputError(f"{entry.name} is {value!r}; write a list of numbers")
        return tuple(_bounded(entry, item) for item in items)
    result = _bounded(entry, value)
    if entry.kind is int and not result.is_integer():
        raise InputError(f"{entry.name} is {value}; write a whole number")
    return entry.kind(result)


def _text(entry: Key, value: Any) -> str:
    if isinstance(value, list | dict) or value is None:
        raise InputError(f"{entry.name} is {value!r}; write one word or file name")
    choices = entry.spec.choices
    if not choices:
        return str(value)
    if (word := str(value).strip().lower()) not in choices:
        raise InputError(f"{entry.name} is {value!r}; {suggestion(word, choices)}")
    return word


def _bounded(entry: Key, value: Any) -> float:
    result = number(value, entry.name, angle="rad" in entry.spec.unit)
    if not entry.spec.admits(result):
        raise InputError(f"{entry.name} is {value}; it must be {entry.spec.bounds}")
    return result


def number(value: Any, name: str, *, angle: bool = False) -> float:
    """A finite number from a number or its text. An angle may be written like `90deg`."""
    text, scale = str(value).strip().lower(), 1.0
    if angle and text.endswith("deg"):
        text, scale = text.removesuffix("deg"), math.pi / 180
    # "1,320" may be a thousand or one, so only an unmistakable decimal comma is taken.
    if re.fullmatch(r"[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,}))", text):
        text = text.replace(",", ".")
    try:
        result = float(text) * scale
    except ValueError:
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{name} is {value!r}; write a finite number such as 1.5")
    return result
