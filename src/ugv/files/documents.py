"""YAML, read strictly and within bounds."""

import re
from pathlib import Path
from typing import Any

import yaml

from ugv.errors import InputError
from ugv.files.text import read_text

MAX_DEPTH = 32
MAX_ALIASED = 100_000  # values that aliases may add to a document
_Loader: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def read_yaml(file: Path, max_megabytes: int = 2) -> Any:
    """Nested dicts and lists of text, with lower-case keys.

    Values stay text until their type is known: YAML 1.1 would read 010 as 8 and 1e-3 as a word.
    """
    return _parsed(yaml_text(file, max_megabytes))


def yaml_text(file: Path, max_megabytes: int = 2) -> str:
    """Without the tabs and the title that people add and YAML forbids."""
    text = read_text(file, max_megabytes).expandtabs(2).replace("\xa0", " ")
    if title := re.match(
        r"[^\W\d][^:\n]*\n(?=\s*(/\*\*|[\w.]+):)", text
    ):  # a title above the first key
        text = "\n" + text[title.end() :]
    return text


def _parsed(text: str) -> Any:
    try:
        return _compose(yaml.parse(text, _Loader))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        where = f"line {mark.line + 1}: " if mark else ""
        raise InputError(f"{where}not valid YAML ({problem}); check the indentation") from None


def _compose(events: Any) -> Any:
    """Built from events, so that an alias bomb or deep nesting is refused before it costs."""
    anchors: dict[str, tuple[Any, int]] = {}
    opened: list[tuple[Any, list[Any], int]] = []
    items: list[Any] = []
    size = aliased = 0
    for event in events:
        if isinstance(event, yaml.ScalarEvent):
            items.append(event.value)
            size += 1
            if event.anchor:
                anchors[event.anchor] = (event.value, 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event, items, size))
            items, size = [], size + 1
            if len(opened) > MAX_DEPTH:
                raise InputError(f"nested more than {MAX_DEPTH} deep; flatten it")
        elif isinstance(event, yaml.CollectionEndEvent):
            start, outer, size_before = opened.pop()
            value = _mapping(items, start) if isinstance(event, yaml.MappingEndEvent) else items
            items = outer
            items.append(value)
            if start.anchor:
                anchors[start.anchor] = (value, size - size_before)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise InputError(f"alias *{event.anchor} is used before it is defined; define it")
            value, count = anchors[event.anchor]
            items.append(value)
            size, aliased = size + count, aliased + count
            if aliased > MAX_ALIASED:
                raise InputError(f"its aliases expand past {MAX_ALIASED} values; write them out")
    documents = [item for item in items if item != ""]
    if len(documents) > 1:
        raise InputError("holds several YAML documents; keep one")
    return documents[0] if documents else None


def _mapping(items: list[Any], start: Any) -> dict[str, Any]:
    own: dict[str, Any] = {}
    merged: dict[str, Any] = {}
    for name, value in zip(items[::2], items[1::2], strict=True):
        if name == "<<" and isinstance(value, dict):
            merged |= value
        elif not isinstance(name, str) or name.lower() in own:
            line = start.start_mark.line + 1
            raise InputError(f"key {name!r} is repeated or malformed below line {line}; keep one")
        else:
            own[name.lower()] = value
    return merged | own
