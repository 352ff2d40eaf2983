"""Named tuples as JSON, for the topics between ugv's own nodes. ugv defines no ROS messages."""

import json
from enum import Enum
from functools import cache
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

T = TypeVar("T")
_field_types = cache(get_type_hints)


def to_text(record: Any) -> str:
    return json.dumps(_plain(record))


def from_text(kind: type[T], text: str) -> T | None:
    """Parse JSON as the named tuple `kind`; None if the text does not fit that type."""
    try:
        record: T = _typed(kind, json.loads(text))
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return None
    return record


def _plain(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, complex):
        return [value.real, value.imag]
    if hasattr(value, "_asdict"):
        return {name: _plain(field) for name, field in value._asdict().items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value


def _typed(kind: Any, value: Any) -> Any:
    if get_origin(kind) is list:
        return [_typed(get_args(kind)[0], item) for item in value]
    if choices := get_args(kind):  # an optional type, X | None
        return None if value is None else _typed(choices[0], value)
    if issubclass(kind, Enum):
        return kind[value]
    if issubclass(kind, tuple):
        fields = _field_types(kind).items()
        return kind(*(_typed(field, value[name]) for name, field in fields))
    return complex(*map(float, value)) if kind is complex else kind(value)
