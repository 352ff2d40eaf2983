"""A chore is a generator that pauses every few milliseconds, so that other work can go on."""

from collections.abc import Generator
from typing import TypeVar

T = TypeVar("T")
Chore = Generator[None, None, T]


def at_once(chore: Chore[T]) -> T:
    while True:
        try:
            next(chore)
        except StopIteration as end:
            result: T = end.value
            return result
