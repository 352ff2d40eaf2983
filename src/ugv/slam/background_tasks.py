"""A background task is a generator that yields every few milliseconds, to let other work run."""

from collections.abc import Generator
from typing import TypeVar

T = TypeVar("T")
BackgroundTask = Generator[None, None, T]


def at_once(background_task: BackgroundTask[T]) -> T:
    """Run a background task to its end, and return its result."""
    while True:
        try:
            next(background_task)
        except StopIteration as end:
            result: T = end.value
            return result
