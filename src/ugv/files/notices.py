"""Notices: warnings of what a file reader ignored or assumed, passed to the caller's listener."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str], None]

MOST_LISTED = 12  # names in one notice

# By default notices are dropped: a node rereads files that its launcher has already reported on.
_listener: ContextVar[Listener] = ContextVar("listener", default=lambda text: None)


def notice(text: str) -> None:
    _listener.get()(text)


@contextmanager
def sending_notices_to(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    outer = _listener.get()
    with sending_notices_to(lambda text: outer(prefix + text)):
        yield


def listed(names: Iterable[object]) -> str:
    """The distinct names joined by commas; beyond MOST_LISTED, only a count of the rest."""
    words = list(dict.fromkeys(map(str, names)))
    rest = f" and {len(words) - MOST_LISTED} more" if len(words) > MOST_LISTED else ""
    return ", ".join(words[:MOST_LISTED]) + rest
