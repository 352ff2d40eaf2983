"""What the benchmarks share."""

import os
import sys
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from multiprocessing import Pool
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"


def require_shared() -> None:
    if not SHARED.is_dir():
        print("skipped: ../shared is not beside the checkout", file=sys.stderr)
        sys.exit(0)


def in_parallel(function: Callable[..., Any], cases: Iterable[Sequence[Any]]) -> list[Any]:
    with Pool(int(os.environ.get("JOBS", 0)) or None) as pool:
        return pool.starmap(function, cases, chunksize=1)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, ready for the docs."""
    for row in chain((header, ["---"] * len(header)), rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
