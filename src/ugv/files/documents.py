"""Reads YAML and JSON for the other readers, strictly and with limits on size and depth."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from ugv.core.errors import InputError
from ugv.files.notices import notice
from ugv.files.text import read_text

MAX_YAML_MEGABYTES = 2  # unless the caller allows more
MAX_DEPTH = 32  # of lists and mappings within each other
MAX_ALIASED = 100_000  # values that aliases may add to a document
_TITLE = re.compile(r"[^\W\d][^:\n]*\n(?=\s*(/\*\*|[\w.]+):)")  # a line above the first key
# JSON writes an emoji as two escapes, which YAML refuses.
_ESCAPED_PAIR = re.compile(r"\\ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}")


def read_yaml(file: Path, max_megabytes: int = MAX_YAML_MEGABYTES) -> Any:
    """A file's one document, as nested dicts and lists of text, with lower-case keys.

    Values stay text until their type is known: YAML 1.1 would read 010 as 8 and 1e-3 as a word.
    """
    documents = read_documents(file, max_megabytes)
    if len(documents) > 1:
        raise InputError("holds several YAML documents; keep one")
    return documents[0] if documents else None


def read_documents(file: Path, max_megabytes: int) -> list[Any]:
    """Every document of a file. `ros2 topic echo` writes one for each message."""
    try:
        return _Builder(yaml_text(file, max_megabytes)).documents()
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        where = f"line {mark.line + 1}: " if mark else ""
        raise InputError(f"{where}not valid YAML ({problem}); check the indentation") from None


def yaml_text(file: Path, max_megabytes: int = MAX_YAML_MEGABYTES) -> str:
    """The file's text made valid YAML: tabs become spaces, and a title line becomes a comment."""
    text = read_text(file, max_megabytes).replace("\xa0", " ").expandtabs(2)
    text = _ESCAPED_PAIR.sub(lambda match: json.loads(f'"{match[0]}"'), text)
    if (title := _TITLE.match(text)) and re.search(r"[ =]([-\d.]+|true|false)\s*$", title[0]):
        notice(f"took its first line, {title[0].strip()!r}, for a title; is a colon missing?")
    return f"# {text}" if title else text


@contextmanager
def json_document(file: Path, max_megabytes: int, kind: str) -> Iterator[Any]:
    """A JSON file's content. Within the block, a missing key or a wrong type is bad input."""
    text = read_text(file, max_megabytes)
    try:
        yield json.loads(text)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"not valid {kind} ({error}); save it again") from None


class _Builder:
    """Builds values from libyaml's events.

    `yaml.load` would do, but it has no limits, lets a repeated section replace the first in
    silence, and takes several times the memory on a long path.
    """

    def __init__(self, text: str) -> None:
        self._events = yaml.parse(text, yaml.CBaseLoader)
        self._anchors: dict[str, tuple[Any, int]] = {}  # each anchor's value and size
        self._size = 0  # values so far, with aliases written out
        self._aliased = 0  # how many of those values aliases added

    def documents(self) -> list[Any]:
        return [document for document in self._values(0) if document != ""]

    def _values(self, depth: int) -> Iterator[Any]:
        """The values up to the end of the list or the mapping that is open."""
        if depth > MAX_DEPTH:
            raise InputError(f"nested more than {MAX_DEPTH} deep; flatten it")
        for event in self._events:
            size_before = self._size
            if isinstance(event, yaml.ScalarEvent):
                value: Any = event.value
            elif isinstance(event, yaml.SequenceStartEvent):
                value = list(self._values(depth + 1))
            elif isinstance(event, yaml.MappingStartEvent):
                value = _mapping(list(self._values(depth + 1)), event)
            elif isinstance(event, yaml.CollectionEndEvent):
                return
            else:
                yield from [self._alias(event.anchor)] if isinstance(event, yaml.AliasEvent) else ()
                continue
            self._size += 1
            if event.anchor:
                self._anchors[event.anchor] = (value, self._size - size_before)
            yield value

    def _alias(self, anchor: Any) -> Any:
        if anchor not in self._anchors:
            raise InputError(f"alias *{anchor} is used before it is defined; define it")
        value, size = self._anchors[anchor]
        self._size += size
        self._aliased += size
        if self._aliased > MAX_ALIASED:
            raise InputError(f"its aliases expand past {MAX_ALIASED} values; write them out")
        return value


def _mapping(items: list[Any], start: Any) -> dict[str, Any]:
    """A mapping from keys and values in turn. Its own keys override those that `<<` merges in."""
    own: dict[str, Any] = {}
    for name, value in zip(items[::2], items[1::2], strict=True):
        if not isinstance(name, str) or name.lower() in own:
            raise InputError(
                f"key {name!r} is repeated or malformed in the section that begins on line"
                f" {start.start_mark.line + 1}; merge the two, or keep one"
            )
        own[name.lower()] = value
    return own.pop("<<") | own if isinstance(own.get("<<"), dict) else own
