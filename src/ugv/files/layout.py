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
_MARK = r"(#(?!N/A|[A-Z/0]+[!?])|//|```)"
_COMMENT = re.compile(rf"\s*{_MARK}")  # a whole line
# Further on, a mark must follow a number or stand apart: `Dock #1` and `udp://a` are cells.
_QUOTED_OR_REMARK = re.compile(
    rf'("[^"]*")|((?<=\d)\s*|(?<=\d;)\s+){_MARK}.*|(?<![\w:])(#+|//)(\s.*|$)'
)
_TITLE = re.compile(r"[^,;|\t]*[:=]")  # such as "size: 4 2"
_NAME = r"[pt]?[txy]\d?|time|lat\w*|lon\w*|yaw|duty\w*|speed|left|right"
_LIKE_A_NAME = re.compile(rf"[_(\[]|\b({_NAME})\b", re.IGNORECASE)
COMMENTED_ROW = re.compile(r"#\d+( \w+)?[,;\t]")  # which may be a numbered one instead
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
_FACTORS = {unit: factor for units in QUANTITIES.values() for unit, factor in units.items()}
_UNITS = {"m/s", "mps", "km", "ft", "feet", "inch", "inches"}.union(_FACTORS)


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
    has_points = any(re.search(r"\d\.\d", _uncommented(text)) for text in texts[first:])
    return Layout(delimiter, header, len(header) or first_width, first, has_points)


def split_cells(line: str, delimiter: Delimiter) -> list[str]:
    """Without a comment, or empty cells at the end."""
    line = _uncommented(line).rstrip("; \t")  # a wall file ends each row with a semicolon
    if '"' in line:
        cells = _quoted_cells(line, delimiter)
    elif delimiter is None:
        cells = re.split(r"\s+(?![(\[][^\d\s]+[)\]])", line.strip())  # `x (cm)` is one cell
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


def _uncommented(line: str) -> str:
    return "" if _COMMENT.match(line) else _QUOTED_OR_REMARK.sub(r"\1", line)


def _quoted_cells(line: str, delimiter: Delimiter) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"a quoted cell cannot be read ({error}); check its quotes") from None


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
        cell.lower() not in _MISSING and parse_number(cell) is not None
        for cell in split_cells(line, delimiter)[:2]
    )


def _check_lines_above(above: list[Line]) -> None:
    """A row with the wrong separator must not pass for a title."""
    for number, text in above:
        words = [word for word in re.split(r"[\s;|,]", _uncommented(text)) if word]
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
    plain = [line for line in above if not _COMMENT.match(line[1])]
    units = _row_of_units(plain[-1][1]) if len(plain) > 1 else {}
    if units:
        return _with_units(_header(above[: above.index(plain[-1])], width, delimiter), units)
    # The nearest line that fits, and a comment only if no plain line does.
    like_names = [line for line in above if _LIKE_A_NAME.search(line[1])]
    for line in [*reversed(plain), *reversed(like_names), *reversed(above)]:
        if header := _row_of_names(line, width, delimiter):
            for number, text in plain:
                if number > line[0] and re.search(r"\w", text):
                    notice(f"ignored row {number}, which is neither names nor a row of numbers")
            return header
    return []


def _row_of_units(line: str) -> dict[int, str]:
    """The unit of each column, however they are separated; empty if it holds anything else."""
    for delimiter in DELIMITERS:
        cells = [cell.lower().strip("()[]") for cell in split_cells(line, delimiter)]
        if _UNITS.intersection(cells) and (_UNITS | _MISSING).issuperset(cells):
            return {index: cell for index, cell in enumerate(cells) if cell in _UNITS}
    return {}


def _with_units(header: list[Heading], units: dict[int, str]) -> list[Heading]:
    for index, (name, unit) in enumerate(header):
        if unit and _FACTORS.get(units.get(index, unit)) != _FACTORS.get(unit):
            raise InputError(f"{name} is said to be in both {unit} and {units[index]}; keep one")
    return [Heading(name, unit or units.get(i, "")) for i, (name, unit) in enumerate(header)]


def _row_of_names(line: Line, width: int, delimiter: Delimiter) -> list[Heading]:
    """The heading of each column; empty if the line is a title or a remark."""
    number, text = line
    commented = _COMMENT.match(text)
    bare = text.lstrip(_COMMENT_MARKS)
    cells = split_cells(bare if commented else text, delimiter)
    if delimiter is None and len(split_cells(text, ",")) > 1:  # commas between the names only
        cells = split_cells(bare, ",")
    if len(cells) == 1:
        cells = _names_however_separated(bare, width) or cells
    if all(cell.lower() in _MISSING for cell in cells):
        return []

    like_a_row = not commented and len(cells) > 1
    if like_a_row and any(cell and parse_number(cell) is not None for cell in cells):
        raise InputError(f"row {number} mixes text and numbers; correct it, or start it with #")
    wordy = any(len(cell.split()) > LONGEST_NAME for cell in cells)
    is_prose = (delimiter is None and "," not in bare) or any(" " in cell for cell in cells)
    is_remark = commented and (wordy or (is_prose and not _LIKE_A_NAME.search(bare)))
    if len(cells) >= width and not is_remark:
        return [parse_heading(cell) for cell in cells]
    if like_a_row and delimiter and not wordy:
        raise InputError(
            f"row {number} names {len(cells)} columns, but the data has {width};"
            " name them all, and with decimal commas separate the fields by semicolons"
        )
    return []


def _names_however_separated(text: str, width: int) -> list[str]:
    """A header that was typed by hand may be separated otherwise than its rows."""
    for delimiter in DELIMITERS:
        cells = split_cells(text, delimiter)
        known = [cell for cell in cells if re.fullmatch(_NAME, parse_heading(cell).name)]
        if len(cells) == width and len(known) > 1:
            return cells
    return []
