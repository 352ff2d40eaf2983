"""The errors that users see as a one-line message instead of a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the fix."""


class SaveError(InputError):
    """A file could not be written, and was left unchanged."""


class RunError(Exception):
    """A running robot could not do what a command asked. The message is one line."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A hint for an error message: the likely spelling of `word`, or else the choices."""
    names = sorted(known)
    if close := get_close_matches(word, names, n=1):
        return f"did you mean '{close[0]}'?"
    if len(names) > 20:
        return "see docs/reference.md for the choices"
    return f"choose from {', '.join(names)}"
