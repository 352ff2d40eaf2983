"""How a table is laid out: its delimiter, its header, and where its numbers begin."""

import csv
import math
import re
from typing import NamedTuple

from ugv.core.errors import InputError
from ugv.files.notices import notice

Line = tuple[int, str]  # its number in the file, and its text
Delimiter = str | None  # None stands for runs of white space

DELIMITERS = ("\t", ";", "|", ",", None)  # a comma comes late: it may be a decimal mark
LONGEST_NAME = 3  # words in a column's name; more make it a sentence
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
# A spreadsheet's error, such as #DIV/0!, is a bad cell and not a comment.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|//|```).*")
_TITLE = re.compile(r"[^,;|\t]*[:=]")  # such as "size: 4 2"
_LIKE_A_NAME = re.compile(r"[_,(\[]|\b([pt]?[txy]\d?|time|lat\w*|duty)\b", re.IGNORECASE)
COMMENTED_ROW = re.compile(r"#\d+[,;\t]")  # which may be a numbered one instead
_COMMENT_MARKS = "#/% "
# The units that a column of each quantity may be in, as the factor to SI.
_DEGREE = math.pi / 180
QUANTITIES = {
    "length": {"m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 0.01, "mm": 0.001},
    "time": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 0.001, "us": 1e-6, "ns": 1e-9},
    "angle": {"rad": 1.0, "radians": 1.0, "deg": _DEGREE, "degrees": _DEGREE, "°": _DEGREE},
    "rate": {"rad/s": 1.0, "radps": 1.0, "deg/s": _DEGREE, "°/s": _DEGREE, "rpm": math.tau / 60},
    "share": {"%": 0.01},
}
_UNITS = {"m/s", "mps"}.union(*QUANTITIES.values())


class Heading(NamedTuple):
    name: str
    unit: str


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
    header = _header(lines[:first], first_width, delimiter)
    has_points = any(re.search(r"\d\.\d", _COMMENT.sub("", text)) for text in texts[first:])
    return Layout(delimiter, header, len(header) or first_width, first, has_points)


def split_cells(line: str, delimiter: Delimiter) -> list[str]:
    """Without a comment, or empty cells at the end."""
    line = _COMMENT.sub("", line).rstrip("; \t")  # a wall file ends each row with a semicolon
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().rstrip(";") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def parse_number(cell: str) -> float | None:
    """NaN for a cell that is marked as missing, and None for text."""
    try:
        return math.nan if cell.lower() in _MISSING else float(cell.replace(",", "."))
    except ValueError:
        return None


def parse_heading(cell: str) -> Heading:
    """`X (mm)` and `x_mm` are both the name x with the unit mm."""
    cell = cell.lower()
    if bracketed := re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", cell):
        return Heading(_underscored(bracketed[1]), bracketed[2].strip())
    name = _underscored(cell)
    stem, _, suffix = name.rpartition("_")
    return Heading(stem, suffix) if stem and suffix in _UNITS else Heading(name, "")


def _underscored(words: str) -> str:
    return re.sub(r"[\s-]+", "_", words)


def _delimiter(lines: list[str]) -> Delimiter:
    """The one that gives most rows of numbers alone, and after that most rows of data."""

    def score(delimiter: Delimiter) -> tuple[int, int]:
        rows = [split_cells(line, delimiter) for line in lines if _is_data(line, delimiter)]
        numeric = [cells for cells in rows if None not in map(parse_number, cells)]
        return len(numeric), len(rows)

    return max(DELIMITERS, key=score)


def _is_data(line: str, delimiter: Delimiter) -> bool:
    cells = [cell for cell in split_cells(line, delimiter) if cell]
    if all(cell.lower() in _MISSING for cell in cells):
        return False
    numbers = [cell for cell in cells if parse_number(cell) is not None]
    if delimiter is None and len(numbers) < len(cells):  # a title has spaces too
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
        cell.lower() not in _MISSING and parse_number(cell) is not None
        for cell in split_cells(line, delimiter)[:2]
    )


def _check_lines_above(above: list[Line]) -> None:
    """A row with the wrong separator must not pass for a title."""
    for number, text in above:
        words = [word for word in re.split(r"[\s;|,]", _COMMENT.sub("", text)) if word]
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


def _header(above: list[Line], width: int, delimiter: Delimiter) -> list[Heading]:
    """The names and units above data of this width. They may be in a comment."""
    plain = [(number, text) for number, text in above if not _COMMENT.match(text)]
    units = _row_of_units(plain[-1][1], delimiter) if len(plain) > 1 else {}
    if units:
        header = _header(above[: above.index(plain[-1])], width, delimiter)
        return [
            Heading(name, unit or units.get(index, "")) for index, (name, unit) in enumerate(header)
        ]
    # The nearest line that fits, and a comment only if no plain line does.
    for line in [*reversed(plain), *reversed(above)]:
        if header := _row_of_names(line, width, delimiter):
            return header
    return []


def _row_of_units(line: str, delimiter: Delimiter) -> dict[int, str]:
    """The unit of each column; empty if the line holds anything else."""
    cells = [cell.lower().strip("()[]") for cell in split_cells(line, delimiter)]
    if not all(cell in _UNITS or cell in _MISSING for cell in cells):
        return {}
    return {index: cell if cell in _UNITS else "" for index, cell in enumerate(cells)}


def _row_of_names(line: Line, width: int, delimiter: Delimiter) -> list[Heading]:
    """The heading of each column; empty if the line is a title or a remark."""
    number, text = line
    commented = _COMMENT.match(text)
    bare = text.lstrip(_COMMENT_MARKS)
    cells = split_cells(bare if commented else text, delimiter)
    if delimiter is None and len(split_cells(text, ",")) > 1:  # commas between the names only
        cells = split_cells(bare, ",")

    like_a_row = not commented and len(cells) > 1
    if like_a_row and any(cell and parse_number(cell) is not None for cell in cells):
        raise InputError(f"row {number} mixes text and numbers; correct it, or start it with #")
    wordy = any(len(cell.split()) > LONGEST_NAME for cell in cells)
    is_remark = commented and (wordy or (delimiter is None and not _LIKE_A_NAME.search(bare)))
    if len(cells) >= width and not is_remark:
        return [parse_heading(cell) for cell in cells]
    if like_a_row and delimiter and not wordy:
        raise InputError(
            f"row {number} names {len(cells)} columns, but the data has {width};"
            " name them all, and with decimal commas separate the fields by semicolons"
        )
    return []
