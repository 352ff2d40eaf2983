"""A chore is a generator that pauses every few milliseconds, so that other work can go on."""

from collections.abc import Generator
from typing import TypeVar

T = TypeVar("T")
BackgroundTask = Generator[None, None, T]


def at_once(background_task: BackgroundTask[T]) -> T:
    while True:
        try:
            next(background_task)
        except StopIteration as end:
            result: T = end.value
            return result
