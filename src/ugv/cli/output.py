"""The commands' output: results go to standard output, progress and notices to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

FILE = click.Path(path_type=Path)
PLAIN_PERIOD = 5.0  # s between lines of progress where there is no terminal
PERCENT = 100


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


def print_figures(figures: Mapping[str, Any], units: Mapping[str, str]) -> None:
    """Print named figures with their units. For the unit %, pass a fraction of one."""
    rows = []
    for name, value in figures.items():
        unit = units.get(name, "")
        shown = value * PERCENT if unit == "%" else value
        rows.append((name.replace("_", " "), f"{_cell(shown)} {unit}".rstrip()))
    print_table(("", ""), rows)


def _cell(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    return f"{value + 0.0:.6g}" if isinstance(value, float) else str(value)  # never -0


def check_plot(file: Path | None, *inputs: Path) -> None:
    from ugv.files.outputs import PLOT, check_outputs

    check_outputs({PLOT: file}, inputs)


@contextmanager
def progress(
    total: float,
    verb: str = "simulated",
    remark: Callable[[], str] = str,
    period: float = PLAIN_PERIOD,
) -> Iterator[Callable[[float], None]]:
    """Yield a callback for the seconds done: a bar on a terminal, or else an occasional line."""

    def words(done: float) -> str:
        return "; ".join(filter(None, [f"{done:.0f} s", remark()]))

    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=total if total < float("inf") else None)
            yield lambda done: bar.update(task, completed=done, description=words(done))
        return
    printed = time.monotonic()

    def report(done: float) -> None:
        nonlocal printed
        if time.monotonic() > printed + period:
            printed = time.monotonic()
            notify([f"{verb} {words(done)}"])

    yield report


@contextmanager
def picture(file: Path) -> Iterator[Any]:
    """A matplotlib figure, which is saved once it has been drawn on."""
    from ugv.view.plots import new_figure, save_figure

    figure = new_figure()
    yield figure
    save_figure(figure, file)
