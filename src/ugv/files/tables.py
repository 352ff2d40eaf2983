"""The one reader of tables of numbers: paths, logs, scripts, walls and duty tables."""

import io
import math
import re
from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ugv.core.errors import InputError
from ugv.core.geometry import Floats
from ugv.files.cells import Line, parse_number, split_cells
from ugv.files.foreign import refuse_text
from ugv.files.headers import QUANTITIES, parse_heading
from ugv.files.layout import COMMENTED_ROW, Layout, find_layout
from ugv.files.notices import listed, notice
from ugv.files.saving import save
from ugv.files.text import read_text

MAX_MEGABYTES = 1000
MAX_ROWS = 10_000_000
SAMPLE = 200  # lines from which the layout is worked out
QUOTED = 30  # characters of a bad cell that its message shows
_THOUSAND_OR_ONE = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")  # such as 1,250
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|average|avg|mean)(:? .*|:)?", re.IGNORECASE)
# The minus signs, fixed spaces and invisible marks that word processors put in.
_TIDY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None})


@dataclass(frozen=True, eq=False)
class Table:
    names: list[str]  # lower case and without units; empty if there is no header
    units: list[str]
    values: Floats  # NaN where a cell is empty or not a number
    lines: NDArray[np.int64]  # the line of the file that each row is on
    unreadable: dict[int, tuple[int, str]]  # by column, its first line of text and that text
    row_word: str = "row"  # what messages call one
    used: set[int] = field(default_factory=set)  # the columns that have been asked for

    def has(self, *names: str) -> bool:
        return all(name in self.names for name in names)

    def column(self, name: str | int, quantity: str, *, gaps: bool = False) -> Floats:
        """In SI units. With `gaps`, empty cells are let through as NaN."""
        index = self._index(name) if isinstance(name, str) else name
        title = name if isinstance(name, str) else f"column {name + 1}"
        self.used.add(index)
        if index in self.unreadable:
            line, text = self.unreadable[index]
            where = f"{self.row_word} {line}"
            raise InputError(f"{where}: {title} is {text[:QUOTED]!r}; write a plain number")
        values = self.values[:, index]
        unit = self.units[index] if self.units else ""
        factors = QUANTITIES[quantity]
        if unit and unit not in factors:
            raise InputError(f"{title} is in {unit!r}; convert it to {next(iter(factors))}")
        if not gaps and not np.isfinite(values).all():
            where = f"{self.row_word} {self.lines[np.isfinite(values).argmin()]}"
            raise InputError(f"{where}: {title} has no finite value; add it")
        return values * factors.get(unit, 1.0)

    def without_empty(self, *names: str) -> "Table":
        """Less the rows that have none of these values, unless no row has."""
        columns = [self._index(name) for name in names]
        empty = np.isnan(self.values[:, columns]).all(axis=1)
        if empty.all() or not empty.any() or self.unreadable.keys() & columns:
            return self
        where = f"{self.row_word} {listed(self.lines[empty])}"
        notice(f"left out {where}, with no {' or '.join(names)}")
        return replace(self, values=self.values[~empty], lines=self.lines[~empty])

    def unit(self, name: str) -> str:
        return self.units[self._index(name)]

    def doubt_unit(self, name: str, doubt: str, si_unit: str) -> None:
        """Refuse figures that seem to be in another unit, unless the header states theirs."""
        if not (self.has(name) and self.unit(name)):
            raise InputError(f"{doubt}; if they are right as they are, name it {name} ({si_unit})")

    def notice_unused(self, known: Collection[str] = (), wanted: Collection[str] = ()) -> None:
        """Name the columns that were not asked for nor `known`, and what they may have meant."""
        named = (name for index, name in enumerate(self.names) if index not in self.used)
        unused = [name for name in named if name and name not in known]
        missing = [name for name in wanted if not self.has(name)]
        meant = [close for name in unused for close in get_close_matches(name, missing, n=1)]
        hint = f"; did you mean {listed(meant)}?" if meant else ""
        if unused:
            notice(f"ignored {listed(unused)}{hint}")

    def _index(self, name: str) -> int:
        if self.names.count(name) != 1:
            found = ", ".join(self.names) or "no header"
            count = "more than one" if name in self.names else "no"
            raise InputError(f"{count} column {name!r} (found {found}); name it in the first row")
        return self.names.index(name)

    @property
    def time_column(self) -> str:
        return "time" if self.has("time") and not self.has("t") else "t"

    def times(self, *, gaps: bool = False) -> Floats:
        """Which must never run backwards."""
        times = self.column(self.time_column, "time", gaps=gaps)
        times[np.isinf(times)] = np.nan
        backwards = times < np.fmax.accumulate(times)
        if backwards.any():
            line = self.lines[backwards.argmax()]
            raise InputError(f"row {line}: time runs backwards; sort the rows or split the file")
        return times


def read_table(file: Path, *, glance: bool = False) -> Table:
    """With `glance`, only the first rows."""
    text = read_text(file, MAX_MEGABYTES)
    refuse_text(text)
    if text.count("\n") > MAX_ROWS + SAMPLE:
        raise InputError(f"more than {MAX_ROWS:,} rows; split it")
    lines = _lines(text if text.isascii() else text.translate(_TIDY))
    head = list(islice(lines, SAMPLE))
    layout = find_layout(head)
    rows = head[layout.first_row :]
    return _read_rows(rows if glance else chain(rows, lines), layout)


def write_table(file: Path, columns: Mapping[str, Floats]) -> None:
    table = io.BytesIO()
    rows = np.column_stack(list(columns.values()))
    np.savetxt(table, rows, fmt="%.6f", delimiter=",", header=",".join(columns), comments="")
    save(file, table.getvalue())


def _lines(text: str) -> Iterator[Line]:
    """Those that are not blank."""
    for number, match in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), start=1):
        line = match.group()
        if line.strip():
            yield number, line


def _read_rows(lines: Iterable[Line], layout: Layout) -> Table:
    names = [heading.name for heading in layout.header]
    units = [heading.unit for heading in layout.header]
    delimiter = layout.delimiter
    width = layout.width
    values = array("d")  # far smaller than a list of floats
    line_numbers = array("q")
    unreadable: dict[int, tuple[int, str]] = {}
    for number, line in lines:
        try:  # most rows are plain, and this is several times quicker
            row = list(map(float, line.split(delimiter)))
        except ValueError:
            cells = split_cells(line, delimiter)
            if not cells and COMMENTED_ROW.match(line):
                notice(f"left out row {number}, which starts with #")
            if not cells or _is_header_again(number, cells, layout):
                continue  # a comment, or the header again
            if _SUMMARY.fullmatch(next(filter(None, cells))):
                notice(f"left out row {number}, which sums up the others")
                continue
            row = _untidy_row(number, cells, layout, unreadable)
        if len(row) > width:
            raise InputError(
                f"row {number} has {len(row)} fields for {width} columns;"
                " with decimal commas, separate the fields by semicolons"
            )
        values.extend(row + [math.nan] * (width - len(row)))
        line_numbers.append(number)
    if not line_numbers:
        raise InputError("no rows of numbers; it needs at least one")
    table = np.frombuffer(values).reshape(-1, width)
    return Table(names, units, table, np.frombuffer(line_numbers, np.int64), unreadable)


def _is_header_again(number: int, cells: list[str], layout: Layout) -> bool:
    headings = [parse_heading(cell) for cell in cells]
    if [heading.name for heading in headings] != [heading.name for heading in layout.header]:
        return False
    if headings != layout.header:
        raise InputError(f"row {number} names the columns again in other units; split the file")
    return True


def _untidy_row(
    number: int, cells: list[str], layout: Layout, unreadable: dict[int, tuple[int, str]]
) -> list[float]:
    """Text becomes NaN and is noted in `unreadable`: it matters only if its column is used."""
    row = []
    for index, cell in enumerate(cells):
        if "," in cell and layout.has_decimal_points and _THOUSAND_OR_ONE.fullmatch(cell):
            raise InputError(
                f"row {number}: {cell} may be a thousand or one, since other cells have"
                " decimal points; write it without the comma"
            ) from None
        value = parse_number(cell)
        if value is None:
            unreadable.setdefault(index, (number, cell))
            value = math.nan
        row.append(value)
    return row
