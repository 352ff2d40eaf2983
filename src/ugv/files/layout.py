"""How a table is laid out: its delimiter, and where its numbers begin."""

import re
from itertools import product, zip_longest
from typing import NamedTuple

from ugv.core.errors import InputError
from ugv.files.cells import (
    DELIMITERS,
    MISSING,
    Delimiter,
    Line,
    parse_number,
    split_cells,
    uncommented,
)
from ugv.files.headers import Heading, find_header
from ugv.files.notices import notice

_TITLE = re.compile(r"[^,;|\t]*[:=]")  # such as "size: 4 2"
_STATED_UNIT = re.compile(
    r"\b(?:units?\W+|in )(mm|cm|(?:milli|centi)met(?:re|er)s|feet|ft|inches|pixels)\b",
    re.IGNORECASE,
)
_METRES = re.compile(r"\b(?:units?\W+|in )(m|met(?:re|er)s)\b", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[,.]\d{3}")  # such as 1,250
_HUNDREDS = re.compile(r"[-+]?[1-9]\d\d([,.]\d+)?")
COMMENTED_ROW = re.compile(r"#\d+( \w+)?[,;\t]")  # which may be a numbered one instead


class Layout(NamedTuple):
    delimiter: Delimiter
    header: list[Heading]  # empty if there is none
    width: int  # in columns
    first_row: int  # the index, among the lines given, at which the data begins
    has_decimal_points: bool


def find_layout(lines: list[Line]) -> Layout:
    """From the first lines of a file, leaving out blank ones."""
    texts = [text for _, text in lines]
    delimiter = _delimiter(texts)
    first = _first_row(texts, delimiter)
    first_width = len(split_cells(texts[first], delimiter))
    _check_lines_above(lines[:first])
    header = find_header(lines[:first], first_width, delimiter)
    if not header:
        _question_numbered_columns(lines[first:], delimiter)
    may_have_lengths = not header or any("x" in heading.name for heading in header)
    if may_have_lengths and not any(heading.unit for heading in header):
        _refuse_stated_unit(lines[:first])
    _question_thousands(lines[first:], delimiter)
    has_points = any(re.search(r"\d\.\d", uncommented(text)) for text in texts[first:])
    return Layout(delimiter, header, len(header) or first_width, first, has_points)


def _delimiter(lines: list[str]) -> Delimiter:
    """The one that gives most rows of numbers alone, and after that most rows of data."""

    def score(delimiter: Delimiter) -> tuple[int, int]:
        rows = [split_cells(line, delimiter) for line in lines if _is_data(line, delimiter)]
        numeric = [cells for cells in rows if None not in map(parse_number, cells)]
        return len(numeric), len(rows)

    return max(DELIMITERS, key=score)


def _is_data(line: str, delimiter: Delimiter) -> bool:
    cells = [cell for cell in split_cells(line, delimiter) if cell]
    if all(cell.lower() in MISSING for cell in cells):
        return False
    numbers = [cell for cell in cells if parse_number(cell) is not None]
    if delimiter is None and numbers[:2] != cells[:2]:  # a title has spaces too
        return False
    return len(numbers) >= 2


def _first_row(lines: list[str], delimiter: Delimiter) -> int:
    first = next((index for index, line in enumerate(lines) if _is_data(line, delimiter)), None)
    if first is None:
        raise InputError("no rows of numbers; it needs at least one")
    # A first row that lacks a value is still a row, and not a title.
    while first > 1 and _begins_with_a_number(lines[first - 1], delimiter):
        first -= 1
    return first


def _begins_with_a_number(line: str, delimiter: Delimiter) -> bool:
    return any(
        cell.lower() not in MISSING and parse_number(cell) is not None
        for cell in split_cells(line, delimiter)[:2]
    )


def _check_lines_above(above: list[Line]) -> None:
    """A row with the wrong separator must not pass for a title."""
    for number, text in above:
        words = [word for word in re.split(r"[\s;|,]", uncommented(text)) if word]
        numbers = [word for word in words if word[-1].isdigit() and parse_number(word) is not None]
        if len(numbers) > 1 and len(numbers) >= len(words) - 1 and not _TITLE.match(text):
            raise InputError(
                f"row {number} is not separated like the rows below it;"
                " correct it, or start it with #"
            )
        if COMMENTED_ROW.match(text):
            notice(f"left out row {number}, which starts with #")
        if len(numbers) == len(words) == 1:
            notice(f"ignored row {number}, which holds only the number {words[0]}")


def _question_numbered_columns(rows: list[Line], delimiter: Delimiter) -> None:
    """pandas heads columns that have no names 0, 1 and so on."""
    first, *rest = (split_cells(text, delimiter) for _, text in rows)
    is_counting = first == [str(index) for index in range(len(first))]
    if is_counting and rest and all("." in cell for cells in rest for cell in cells):
        raise InputError(f"row {rows[0][0]} may number the columns or be data; name the columns")


def _question_thousands(rows: list[Line], delimiter: Delimiter) -> None:
    """In a column of 500 and 1,500, the mark more likely groups the digits."""
    table = [split_cells(text, delimiter) for _, text in rows]
    for column, mark in product(zip_longest(*table, fillvalue=""), ",."):
        marked = [cell for cell in column if mark in cell]
        has_hundreds = any(_HUNDREDS.fullmatch(cell) for cell in column if mark not in cell)
        has_commas = "," in "".join(column)  # without any, a point is surely a decimal one
        if marked and has_hundreds and has_commas and all(map(_GROUPED.fullmatch, marked)):
            raise InputError(
                f"row {rows[column.index(marked[0])][0]}: the mark in {marked[0]} may group"
                f" thousands; if so take such marks out, and otherwise write {marked[0]}0"
            )


def _refuse_stated_unit(above: list[Line]) -> None:
    if any(_METRES.search(text) for _, text in above):
        return  # any other unit is that of something else
    for number, text in above:
        if stated := _STATED_UNIT.search(text):
            raise InputError(
                f"row {number} speaks of {stated[1]}, but a unit counts only after a column's"
                " name; write it there, as in x_mm or x_m"
            )
