"""The one reader of tables of numbers: paths, logs, scripts, walls and duty tables."""

import csv
import math
import re
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ugv.errors import InputError
from ugv.files.text import read_text, replacing
from ugv.geometry import Floats

MAX_MEGABYTES = 1000
MAX_ROWS = 10_000_000
SAMPLE = 200  # lines from which the layout is worked out
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
# A spreadsheet's error, such as #DIV/0!, is a bad cell and not a comment.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|//|```).*")
_TIDY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None})
# The units that a column of each quantity may be in, as the factor to SI.
_DEGREE = math.pi / 180
_QUANTITIES = {
    "length": {"m": 1.0, "cm": 0.01, "mm": 0.001},
    "time": {"s": 1.0, "sec": 1.0, "ms": 0.001},
    "angle": {"rad": 1.0, "deg": _DEGREE, "°": _DEGREE},
    "rate": {"rad/s": 1.0, "radps": 1.0, "deg/s": _DEGREE, "°/s": _DEGREE, "rpm": math.tau / 60},
    "share": {"%": 0.01},
}
_UNITS = {"m/s", "mps"}.union(*_QUANTITIES.values())


@dataclass(frozen=True, eq=False)
class Table:
    names: list[str]  # lower case and without units; empty if there is no header
    units: list[str]
    values: Floats  # NaN where a cell is empty or not a number
    lines: NDArray[np.int64]  # the line of the file that each row is on
    unreadable: dict[int, tuple[int, str]]  # by column, its first line of text and that text

    def has(self, *names: str) -> bool:
        return all(name in self.names for name in names)

    def column(self, name: str | int, quantity: str, *, gaps: bool = False) -> Floats:
        """In SI units. With `gaps`, empty cells are let through as NaN."""
        if isinstance(name, str) and self.names.count(name) != 1:
            found = ", ".join(self.names) or "no header"
            count = "more than one" if name in self.names else "no"
            raise InputError(f"{count} column {name!r} (found {found}); name it in the first row")
        index = self.names.index(name) if isinstance(name, str) else name
        title = name if isinstance(name, str) else f"column {name + 1}"
        if index in self.unreadable:
            line, text = self.unreadable[index]
            raise InputError(f"row {line}: {title} is {text[:30]!r}; write a plain number")
        values, unit = self.values[:, index], self.units[index] if self.units else ""
        if unit and unit not in (factors := _QUANTITIES[quantity]):
            raise InputError(f"{title} is in {unit!r}; convert it to {next(iter(factors))}")
        if not gaps and not (good := np.isfinite(values)).all():
            raise InputError(
                f"row {self.lines[good.argmin()]}: {title} has no finite value; add it"
            )
        return values * _QUANTITIES[quantity].get(unit, 1.0)

    def times(self, *, gaps: bool = False) -> Floats:
        times = self.column(
            "time" if self.has("time") and not self.has("t") else "t", "time", gaps=gaps
        )
        times[np.isinf(times)] = np.nan
        backwards = times < np.fmax.accumulate(times)
        if backwards.any():
            line = self.lines[backwards.argmax()]
            raise InputError(f"row {line}: time runs backwards; sort the rows or split the file")
        return times


def read_table(file: Path, *, glance: bool = False) -> Table:
    """With `glance`, only the first rows."""
    text = read_text(file, MAX_MEGABYTES)
    if text.count("\n") > MAX_ROWS + SAMPLE:
        raise InputError(f"more than {MAX_ROWS:,} rows; split it")
    lines = _lines(text if text.isascii() else text.translate(_TIDY))
    head = list(islice(lines, SAMPLE))
    delimiter = _delimiter([line for _, line in head])
    first = next((i for i, (_, line) in enumerate(head) if _is_data(line, delimiter)), None)
    if first is None:
        raise InputError("no rows of numbers; it needs at least one")
    # A first row that lacks a value is still a row, and not a title.
    while first > 1 and any(
        cell.lower() not in _MISSING and _number(cell) is not None
        for cell in _cells(head[first - 1][1], delimiter)[:2]
    ):
        first -= 1
    header, width = _header(head[:first], _cells(head[first][1], delimiter), delimiter)
    names, units = [name for name, _ in header], [unit for _, unit in header]

    points = any(re.search(r"\d\.\d", _COMMENT.sub("", line)) for _, line in head[first:])
    values, numbers, unreadable = array("d"), array("q"), dict[int, tuple[int, str]]()
    for number, line in chain(head[first:], () if glance else lines):
        try:  # most rows are plain, and this is several times quicker
            row = list(map(float, line.split(delimiter)))
        except ValueError:
            cells = _cells(line, delimiter)
            if not cells or [_name(cell)[0] for cell in cells] == names:
                continue
            row = []
            for index, cell in enumerate(cells):
                if "," in cell and points and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
                    raise InputError(
                        f"row {number}: {cell} may be a thousand or one, since other cells have"
                        " decimal points; write it without the comma"
                    ) from None
                if (value := _number(cell)) is None:
                    unreadable.setdefault(index, (number, cell))
                row.append(math.nan if value is None else value)
        if len(row) > width:
            raise InputError(
                f"row {number} has {len(row)} fields for {width} columns;"
                " with decimal commas, separate the fields by semicolons"
            )
        values.extend(row + [math.nan] * (width - len(row)))
        numbers.append(number)
    table = np.frombuffer(values).reshape(-1, width)
    return Table(names, units, table, np.frombuffer(numbers, np.int64), unreadable)


def write_table(file: Path, columns: Mapping[str, Floats]) -> None:
    with replacing(file) as draft:
        rows = np.column_stack(list(columns.values()))
        np.savetxt(draft, rows, fmt="%.6f", delimiter=",", header=",".join(columns), comments="")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), start=1):
        if (line := match.group()).strip():
            yield number, line


def _delimiter(lines: list[str]) -> str | None:
    """None stands for runs of white space. A comma comes last: it may be a decimal mark."""

    def score(delimiter: str | None) -> tuple[int, int]:
        rows = [_cells(line, delimiter) for line in lines if _is_data(line, delimiter)]
        return sum(None not in map(_number, cells) for cells in rows), len(rows)

    return max(("\t", ";", "|", ",", None), key=score)


def _cells(line: str, delimiter: str | None) -> list[str]:
    line = _COMMENT.sub("", line).rstrip("; \t")  # a wall file ends each row with a semicolon
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().rstrip(";") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> float | None:
    try:
        return math.nan if cell.lower() in _MISSING else float(cell.replace(",", "."))
    except ValueError:
        return None


def _is_data(line: str, delimiter: str | None) -> bool:
    cells = [cell for cell in _cells(line, delimiter) if cell]
    numbers = sum(_number(cell) is not None for cell in cells)
    if all(cell.lower() in _MISSING for cell in cells):
        return False
    if delimiter is None:  # a title has spaces too
        return numbers == len(cells) >= 2
    return numbers >= 2


def _header(
    above: list[tuple[int, str]], first_row: list[str], delimiter: str | None
) -> tuple[list[tuple[str, str]], int]:
    """The names and units above the data, which may be in a comment, and the table's width."""
    plain = [line for line in above if not _COMMENT.match(line[1])]
    units = (
        [cell.lower().strip("()[]") for cell in _cells(plain[-1][1], delimiter)]
        if len(plain) > 1
        else []
    )
    if units and all(unit in _UNITS or unit in _MISSING for unit in units):  # a row of units
        header, width = _header(above[: above.index(plain[-1])], first_row, delimiter)
        below = dict(enumerate(unit * (unit in _UNITS) for unit in units))
        return [(name, unit or below.get(i, "")) for i, (name, unit) in enumerate(header)], width
    for number, line in [*reversed(plain), *reversed(above)]:
        commented = _COMMENT.match(line)
        cells = _cells(line.lstrip("#/% ") if commented else line, delimiter)
        if delimiter is None and len(_cells(line, ",")) > 1:
            cells = _cells(line.lstrip("#/% "), ",")
        if not commented and len(cells) > 1 and any(c and _number(c) is not None for c in cells):
            raise InputError(f"row {number} mixes text and numbers; correct it, or start it with #")
        wordy = any(len(cell.split()) > 3 for cell in cells)
        if len(cells) >= len(first_row) and not (commented and wordy):
            return [_name(cell) for cell in cells], len(cells)
        if not commented and len(cells) > 1 and delimiter and not wordy:
            raise InputError(
                f"row {number} names {len(cells)} columns, but the data has {len(first_row)};"
                " name them all, and with decimal commas separate the fields by semicolons"
            )
    return [], len(first_row)


def _name(cell: str) -> tuple[str, str]:
    """`X (mm)` and `x_mm` are both the name x with the unit mm."""
    cell = cell.lower()
    if match := re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", cell):
        return re.sub(r"[\s-]+", "_", match[1]), match[2].strip()
    name = re.sub(r"[\s-]+", "_", cell)
    stem, _, suffix = name.rpartition("_")
    return (stem, suffix) if stem and suffix in _UNITS else (name, "")
