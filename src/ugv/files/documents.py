"""YAML and JSON, read strictly and within bounds."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from ugv.core.errors import InputError
from ugv.files.foreign import refuse_text
from ugv.files.notices import notice
from ugv.files.text import read_text

MAX_MEGABYTES = 2  # unless the caller allows more
MAX_DEPTH = 32  # of lists and mappings within each other
MAX_ALIASED = 100_000  # values that aliases may add to a document
TAB_WIDTH = 2  # spaces
_TITLE = re.compile(r"[^\W\d][^:\n]*\n(?=\s*(/\*\*|[\w.]+):)")  # a line above the first key
_LIKE_A_SETTING = re.compile(r"[a-z][\w.]*[ =]+([-\d.]+|true|false)")
_BEFORE_QUOTES = re.compile(r"""^[^"'\n]+""", re.MULTILINE)
# JSON writes an emoji as two escapes, which YAML refuses.
_ESCAPED_PAIR = re.compile(r"\\ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}")
_Loader: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def read_yaml(file: Path, max_megabytes: int = MAX_MEGABYTES) -> Any:
    """Nested dicts and lists of text, with lower-case keys.

    Values stay text until their type is known: YAML 1.1 would read 010 as 8 and 1e-3 as a word.
    """
    documents = read_documents(file, max_megabytes)
    if len(documents) > 1:
        raise InputError("holds several YAML documents; keep one")
    return documents[0] if documents else None


def read_documents(file: Path, max_megabytes: int) -> list[Any]:
    """Each as `read_yaml` gives it. `ros2 topic echo` writes one for each message."""
    return _parsed(yaml_text(file, max_megabytes))


def yaml_text(file: Path, max_megabytes: int = MAX_MEGABYTES) -> str:
    """People add tabs and a title, which YAML forbids. They become spaces and a comment."""
    text = read_text(file, max_megabytes).replace("\xa0", " ")
    if "\t" in text:
        text = _BEFORE_QUOTES.sub(lambda match: match[0].expandtabs(TAB_WIDTH), text)
    text = _ESCAPED_PAIR.sub(lambda match: json.loads(f'"{match[0]}"'), text)
    refuse_text(text)
    if not (title := _TITLE.match(text)):
        return text
    if _LIKE_A_SETTING.fullmatch(title[0].strip()):
        notice(f"took its first line, {title[0].strip()!r}, for a title; is a colon missing?")
    return f"# {text}"


@contextmanager
def json_document(file: Path, max_megabytes: int, kind: str) -> Iterator[Any]:
    """While it is open, a key that is missing or a value of the wrong shape is bad input."""
    text = read_text(file, max_megabytes)
    try:
        yield json.loads(text)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"not valid {kind} ({error}); save it again") from None


def _parsed(text: str) -> list[Any]:
    try:
        return _compose(yaml.parse(text, _Loader))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        where = f"line {mark.line + 1}: " if mark else ""
        raise InputError(f"{where}not valid YAML ({problem}); check the indentation") from None


class _Composer:
    """Builds values from the parser's events, counting them as it goes."""

    def __init__(self) -> None:
        self.items: list[Any] = []  # of the innermost open collection; in the end, the documents
        # For each open collection: its first event, the items around it, and the size before it.
        self._opened: list[tuple[Any, list[Any], int]] = []
        self._anchors: dict[str, tuple[Any, int]] = {}  # each one's value and size
        self._size = 0  # values so far, with aliases written out
        self._aliased = 0  # those of them that aliases added

    def scalar(self, event: Any) -> None:
        self.items.append(event.value)
        self._size += 1
        if event.anchor:
            self._anchors[event.anchor] = (event.value, 1)

    def open(self, event: Any) -> None:
        self._opened.append((event, self.items, self._size))
        self.items = []
        self._size += 1
        if len(self._opened) > MAX_DEPTH:
            raise InputError(f"nested more than {MAX_DEPTH} deep; flatten it")

    def close(self, event: Any) -> None:
        start, outer, size_before = self._opened.pop()
        is_mapping = isinstance(event, yaml.MappingEndEvent)
        value = _mapping(self.items, start) if is_mapping else self.items
        self.items = outer
        self.items.append(value)
        if start.anchor:
            self._anchors[start.anchor] = (value, self._size - size_before)

    def alias(self, event: Any) -> None:
        if event.anchor not in self._anchors:
            raise InputError(f"alias *{event.anchor} is used before it is defined; define it")
        value, size = self._anchors[event.anchor]
        self.items.append(value)
        self._size += size
        self._aliased += size
        if self._aliased > MAX_ALIASED:
            raise InputError(f"its aliases expand past {MAX_ALIASED} values; write them out")


def _compose(events: Any) -> list[Any]:
    """Built from events, so that an alias bomb or deep nesting is refused before it costs."""
    composer = _Composer()
    for event in events:
        if isinstance(event, yaml.ScalarEvent):
            composer.scalar(event)
        elif isinstance(event, yaml.CollectionStartEvent):
            composer.open(event)
        elif isinstance(event, yaml.CollectionEndEvent):
            composer.close(event)
        elif isinstance(event, yaml.AliasEvent):
            composer.alias(event)
    return [item for item in composer.items if item != ""]


def _mapping(items: list[Any], start: Any) -> dict[str, Any]:
    """From keys and values in turn. Its own keys override those that `<<` merges in."""
    own: dict[str, Any] = {}
    merged: dict[str, Any] = {}
    for name, value in zip(items[::2], items[1::2], strict=True):
        if name == "<<" and isinstance(value, dict):
            merged |= value
        elif not isinstance(name, str) or name.lower() in own:
            line = start.start_mark.line + 1
            raise InputError(
                f"key {name!r} is repeated or malformed in the section that begins on line {line};"
                " merge the two, or keep one"
            )
        else:
            own[name.lower()] = value
    return merged | own
