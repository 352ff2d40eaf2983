"""The namespaces of a bag's topics, which tell one robot's from another's."""

from collections.abc import Sequence
from pathlib import PurePosixPath


def scopes_of(names: list[str]) -> list[PurePosixPath]:
    """Each namespace that holds one of the topics, from the innermost to the global one."""
    scopes = {scope for name in names for scope in PurePosixPath("/", name).parents}
    return sorted(scopes | {PurePosixPath("/")}, key=lambda scope: (-len(scope.parts), scope))


def in_scopes(names: list[str], scopes: list[PurePosixPath], endings: Sequence[str]) -> list[str]:
    """The topics whose name is exactly a scope plus an ending, ordered by scope, then ending."""
    by_path = {PurePosixPath("/", name): name for name in names}
    paths = (scope / ending for scope in scopes for ending in endings)
    return [by_path[path] for path in paths if path in by_path]


def ends_with(name: str, endings: Sequence[str]) -> bool:
    return any(f"/{name.strip('/')}".endswith(f"/{ending}") for ending in endings)


def namespace(name: str) -> str:
    """The top-level namespace of a topic or a frame; empty if it has none."""
    first, slash, _ = name.strip("/").partition("/")
    return first if slash else ""
