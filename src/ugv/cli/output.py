"""Results go to standard output; progress and notices go to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from ugv.errors import InputError

FILE = click.Path(path_type=Path)
PICTURES = (".png", ".svg", ".pdf", ".jpg")


def notify(notices: Iterable[str]) -> None:
    for notice in notices:
        click.echo(f"ugv: {notice}", err=True)


def print_json(result: Any) -> None:
    click.echo(json.dumps(result))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*header, box=box.SIMPLE_HEAD, show_header=any(header), show_edge=False)
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))
    Console(width=None if sys.stdout.isatty() else 160).print(table)


def _cell(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def check_picture(file: Path | None, *also: str) -> None:
    from ugv.files.text import check_writable

    if file and file.suffix.lower() not in (*PICTURES, *also):
        raise InputError(f"{file}: not a picture's name; end it in {', '.join((*PICTURES, *also))}")
    if file:
        check_writable(file)


@contextmanager
def progress(total: float) -> Iterator[Callable[[float], None]]:
    """Reports simulated seconds: as a bar on a terminal, and otherwise a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=total if total < float("inf") else None)
            yield lambda done: bar.update(task, completed=done, description=f"{done:.0f} s")
        return
    printed = time.monotonic()

    def report(done: float) -> None:
        nonlocal printed
        if time.monotonic() > printed + 5:
            printed = time.monotonic()
            notify([f"simulated {done:.0f} s"])

    yield report


@contextmanager
def picture(file: Path) -> Iterator[Any]:
    """A matplotlib figure, which is saved once it has been drawn on."""
    from ugv.files.text import replacing
    from ugv.sim.plots import new_figure

    figure = new_figure()
    yield figure
    with replacing(file) as draft:
        figure.savefig(draft)
