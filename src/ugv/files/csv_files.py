"""Reads and writes delimited text for paths, logs, scripts, walls and duty tables.

The reader detects the delimiter, the header and the units, and gives a `Table`.
"""

import csv
import io
import math
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice, product, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from ugv.core.errors import InputError
from ugv.core.geometry import Floats
from ugv.files.notices import MOST_LISTED, notice
from ugv.files.saving import save
from ugv.files.table import FACTORS, UNITS, ColumnLabel, Table, parse_label
from ugv.files.text import read_text

MAX_TABLE_MEGABYTES = 1000
MAX_TABLE_ROWS = 10_000_000
HEAD_ROWS = 200  # rows from which the delimiter and the header are found
MAX_TITLE_ROWS = 3  # rows above numbers that have no header; more suggest another format
DELIMITERS = "\t;|, "  # the comma comes late, since it may be a decimal mark
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}

# A comment fills its line, follows a number or stands apart. So `Dock #1` is a cell, and so is a
# spreadsheet's error, such as #DIV/0!.
_COMMENT_MARK = r"(#(?!N/A|[A-Z/0]+[!?])|//|```)"
_COMMENT = re.compile(
    rf'("[^"]*")|(^\s*|(?<=\d)\s*|(?<=\d;)\s+){_COMMENT_MARK}.*|(?<![\w:])(#+|//)(\s.*|$)'
)
_NUMBERED_COMMENT = re.compile(
    r"^#(\d+( \w+)?[,;\t]|(#+|[A-Z]+)[,;\t][-\d])", re.M
)  # which may be a numbered waypoint
_COLUMN_NAME = re.compile(r"[pt]?[txy]\d?|time|lat\w*|lon\w*|yaw|duty\w*|speed|left|right")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|average|avg|mean)(:? .*|:)?", re.I)
_STATED_UNIT = re.compile(r"\b(?:units?\W+|in )([mc]?m|\w*met(?:re|er)s|f(?:ee)?t|inches|pixels)\b")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[,.]\d{3}")  # such as 1,250
_HUNDREDS = re.compile(r"[-+]?[1-9]\d\d([,.]\d+)?")
# The minus signs, fixed spaces and invisible marks that word processors put in.
_TIDY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None})

Lines = dict[int, str]  # by their numbers in the file


def read_table(file: Path, *, sample_only: bool = False) -> Table:
    text = read_text(file, MAX_TABLE_MEGABYTES)
    if text.count("\n") > MAX_TABLE_ROWS + HEAD_ROWS:
        raise InputError(f"more than {MAX_TABLE_ROWS:,} rows; split it")
    text = text if text.isascii() else text.translate(_TIDY)
    for match in islice(_NUMBERED_COMMENT.finditer(text) if "#" in text else (), MOST_LISTED):
        number = text.count("\n", 0, match.start()) + 1
        notice(f"left out row {number}, which starts with #")
    sample = dict(islice((row for row in enumerate(_lines(text), 1) if row[1].strip()), HEAD_ROWS))
    try:
        delimiter = max(DELIMITERS, key=lambda each: _delimiter_score(sample.values(), each))
        rows = {number: _split(line, delimiter) for number, line in sample.items()}
        first = _first_data_row(rows, delimiter)
        above = {number: line for number, line in sample.items() if number < first}
        header = _find_header(above, len(rows[first]), delimiter)
        _refuse_ambiguous_numbers({n: row for n, row in rows.items() if n >= first}, bool(header))
        lines = islice(_lines(text), first - 1, max(sample) if sample_only else None)
        return _read_rows(_reader(lines, delimiter), first, header, len(header or rows[first]))
    except csv.Error as error:
        raise InputError(f"a quoted cell cannot be read ({error}); check its quotes") from None


def write_table(file: Path, columns: Mapping[str, Floats]) -> None:
    table = io.BytesIO()
    rows = np.column_stack(list(columns.values()))
    np.savetxt(table, rows, fmt="%.6f", delimiter=",", header=",".join(columns), comments="")
    save(file, table.getvalue())


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"^.*$", text, re.MULTILINE))


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    """Rows of cells, without comments or the semicolon that ends each row of a wall file."""
    lines = (_uncommented(x) if "#" in x or "/" in x or "`" in x else x for x in lines)
    lines = map(str.expandtabs, lines) if delimiter == " " else lines
    lines = (line.rstrip("; \t") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _uncommented(line: str) -> str:
    return _COMMENT.sub(r"\1", line)


def _split(line: str, delimiter: str) -> list[str]:
    return _trimmed(next(_reader([line], delimiter)))


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip().rstrip(";") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> float | None:
    """The cell's value: NaN if it is marked as missing, and None if it is text."""
    try:
        return math.nan if cell.lower() in MISSING else float(cell.replace(",", "."))
    except ValueError:
        return None


def _is_number(cell: str) -> bool:
    return cell.lower() not in MISSING and _number(cell) is not None


def _is_data(cells: list[str], delimiter: str) -> bool:
    cells = cells[:2] if delimiter == " " else cells  # since a title has spaces too
    numbers = [cell for cell in cells if cell and _number(cell) is not None]
    return len(numbers) >= 2 and any(map(_is_number, numbers))


def _delimiter_score(lines: Iterable[str], delimiter: str) -> tuple[int, int]:
    """How many all-numeric rows this delimiter gives, and how many rows of data."""
    rows = [cells for line in lines if _is_data(cells := _split(line, delimiter), delimiter)]
    return sum(None not in map(_number, cells) for cells in rows), len(rows)


def _first_data_row(rows: dict[int, list[str]], delimiter: str) -> int:
    numbers = list(rows)
    index = next((i for i, cells in enumerate(rows.values()) if _is_data(cells, delimiter)), None)
    if index is None:
        raise InputError("no rows of numbers; give a CSV table, or a format that ugv reads")
    while index > 1 and any(map(_is_number, rows[numbers[index - 1]][:2])):  # a short data row
        index -= 1
    return numbers[index]


def _find_header(above: Lines, width: int, delimiter: str) -> list[ColumnLabel]:
    """The columns' names and units, from the lines above the data. The rest must be titles."""
    plain = {number: line for number, line in above.items() if _uncommented(line).strip()}
    units = _row_of_units(plain[max(plain)]) if plain and max(plain) > min(above) else {}
    if units:
        del above[max(plain)], plain[max(plain)]
    names = {number: _names(line, width, delimiter) for number, line in above.items()}
    known = {n for n in names if any(_COLUMN_NAME.fullmatch(name) for name, _ in names[n])}
    found = max(filter(names.get, names), key=lambda n: (n in plain, n in known, n), default=0)
    header = names.get(found, [])
    if not header and len(plain) > MAX_TITLE_ROWS:
        raise InputError(f"{len(plain)} rows of text stand above its numbers; name the columns")

    for number, line in plain.items():
        words = re.split(r"[\s;|,]+", _uncommented(line).strip("; \t"))
        cells = _split(line, delimiter)
        is_row = sum(map(_is_number, words)) >= max(len(words) - 1, 2) and ":" not in line
        is_row |= not found and len(cells) == width and any(map(_is_number, cells))
        is_between = 0 < found < number and bool(re.search(r"\w", line))
        if is_row or (is_between and not MISSING.issuperset(map(str.lower, cells))):
            raise InputError(
                f"row {number} is not like those below; correct it, or start it with #"
            )
        if is_between or (not found and _is_number(line.strip())):
            notice(f"ignored row {number}, which is neither names nor a row of numbers")
    for index, (name, unit) in enumerate(header):
        if unit and FACTORS.get(units.get(index, unit)) != FACTORS.get(unit):
            raise InputError(f"{name} is said to be in both {unit} and {units[index]}; keep one")
    header = [ColumnLabel(name, unit or units.get(i, "")) for i, (name, unit) in enumerate(header)]
    if not header or (any("x" in name for name, _ in header) and not any(u for _, u in header)):
        _refuse_unit_in_title(above)
    return header


def _names(line: str, width: int, delimiter: str) -> list[ColumnLabel]:
    """The column labels in a line or a comment; empty if the line is a title or a remark."""
    is_comment = not _uncommented(line).strip()
    text = line.lstrip("#/% " if is_comment else "% ")
    text = re.sub(r"\s+(?=[(\[])", "", text)  # so that `x (cm)` is one cell
    for each in (delimiter, *DELIMITERS):  # a typed header may be separated unlike its rows
        cells = _split(text, each)
        if len(cells) < 2 or any(map(_is_number, cells)) or MISSING.issuperset(cells):
            continue
        labels = list(map(parse_label, cells))
        known = sum(bool(_COLUMN_NAME.fullmatch(name)) for name, _ in labels)
        is_prose = max(len(cell.split()) for cell in cells) > 3
        if is_comment and (each == " " or " " in "".join(cells)):
            is_prose |= not re.search(rf"[_(\[]|\b({_COLUMN_NAME.pattern})\b", text.lower())
        if (each == delimiter and not is_prose) or (known > 1 and len(cells) == width):
            return labels if len(cells) >= width or not is_comment else []
    return []


def _row_of_units(line: str) -> dict[int, str]:
    """The unit of each column, known or not; none if the line names no unit, or a column."""
    for delimiter in DELIMITERS:
        cells = [cell.lower().strip("()[]") for cell in _split(line, delimiter)]
        is_title = delimiter == " " and not (UNITS | MISSING).issuperset(cells)
        if UNITS.intersection(cells) and not (is_title or any(map(_COLUMN_NAME.fullmatch, cells))):
            return {index: cell for index, cell in enumerate(cells) if cell not in MISSING}
    return {}


def _refuse_unit_in_title(above: Lines) -> None:
    stated = [(n, unit) for n, line in above.items() for unit in _STATED_UNIT.findall(line.lower())]
    if stated and not any(FACTORS.get(unit) == 1 for _, unit in stated):
        raise InputError(
            f"row {stated[0][0]} speaks of {stated[0][1]}, but a unit counts only after a column's"
            " name; write it there, as in x_mm or x_m"
        )


def _refuse_ambiguous_numbers(rows: dict[int, list[str]], has_header: bool) -> None:
    first, *rest = rows.values()
    is_counting = first == [str(index) for index in range(len(first))]  # as pandas heads columns
    if is_counting and not has_header and rest and all("." in c for row in rest for c in row):
        raise InputError(f"row {min(rows)} may number the columns or be data; name the columns")
    has_points = any("." in cell and _is_number(cell) for row in rows.values() for cell in row)
    for column, mark in product(zip_longest(*rows.values(), fillvalue=""), ",."):
        marked = [cell for cell in column if mark in cell]
        has_hundreds = any(_HUNDREDS.fullmatch(cell) for cell in column if mark not in cell)
        is_odd = (has_hundreds and "," in "".join(column)) or (has_points and mark == ",")
        if marked and is_odd and all(map(_THOUSANDS.fullmatch, marked)):
            raise InputError(
                f"row {list(rows)[column.index(marked[0])]}: the mark in {marked[0]} may group"
                f" thousands; if so take such marks out, and otherwise write {marked[0]}0"
            )


def _read_rows(reader: Any, first: int, header: list[ColumnLabel], width: int) -> Table:
    """Build the table. Text becomes NaN, and is an error only if its column is asked for."""
    names, units = [name for name, _ in header], [unit for _, unit in header]
    values, line_numbers = array("d"), array("q")  # far smaller than lists
    unreadable: dict[int, tuple[int, str]] = {}
    for number, cells in enumerate(reader, first):
        if reader.line_num > number - first + 1:  # the cell has swallowed the rows below it
            raise InputError(f"row {number} opens a quote and does not close it; take it out")
        try:
            row = list(map(float, cells))
        except ValueError:
            row = _untidy_row(number, _trimmed(cells), header, unreadable)
        if len(row) > width:
            raise InputError(
                f"row {number} has {len(row)} fields for {width} columns; name them all,"
                " and with decimal commas separate the fields by semicolons"
            )
        if row:
            values.extend(row + [math.nan] * (width - len(row)))
            line_numbers.append(number)
    if not line_numbers:
        raise InputError("no rows of numbers; it needs at least one")
    table = np.frombuffer(values).reshape(-1, width)
    return Table(names, units, table, np.frombuffer(line_numbers, np.int64), unreadable)


def _untidy_row(
    number: int, cells: list[str], header: list[ColumnLabel], unreadable: dict[int, tuple[int, str]]
) -> list[float]:
    """The numbers in a row that has text or gaps; none if it repeats the header or is a total."""
    row = list(map(_number, cells))
    if None not in row:
        return row  # type: ignore[return-value]
    labels = list(map(parse_label, cells)) if row[0] is None and row[-1] is None else []
    if header and [name for name, _ in labels] == [name for name, _ in header]:
        if labels != header:
            raise InputError(f"row {number} names the columns again in other units; split the file")
        return []
    if _SUMMARY.fullmatch(next(filter(None, cells))):
        notice(f"left out row {number}, which sums up the others")
        return []
    for index, value in enumerate(row):
        if value is None:
            unreadable.setdefault(index, (number, cells[index]))
    return [math.nan if value is None else value for value in row]
