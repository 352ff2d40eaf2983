"""The names and units of a table's columns, from the lines above its numbers."""

import math
import re
from typing import NamedTuple

from ugv.core.errors import InputError
from ugv.files.cells import COMMENT, DELIMITERS, MISSING, Delimiter, Line, parse_number, split_cells
from ugv.files.notices import notice

LONGEST_NAME = 3  # words in a column's name; more make it a sentence
_NAME = r"[pt]?[txy]\d?|time|lat\w*|lon\w*|yaw|duty\w*|speed|left|right"
_LIKE_A_NAME = re.compile(rf"[_(\[]|\b({_NAME})\b", re.IGNORECASE)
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


def parse_heading(cell: str) -> Heading:
    """`X (mm)` and `x_mm` are both the name x with the unit mm."""
    cell = cell.lower()
    if bracketed := re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", cell):
        return Heading(_underscored(bracketed[1]), bracketed[2].strip())
    name = _underscored(cell)
    stem, _, suffix = name.rpartition("_")
    return Heading(stem, suffix) if stem and suffix in _UNITS else Heading(name, "")


def find_header(above: list[Line], width: int, delimiter: Delimiter) -> list[Heading]:
    """The names and units above data of this width. They may be in a comment."""
    plain = [line for line in above if not COMMENT.match(line[1])]
    units = _row_of_units(plain[-1][1]) if len(plain) > 1 else {}
    if units:
        return _with_units(find_header(above[: above.index(plain[-1])], width, delimiter), units)
    # The nearest line that fits, and a comment only if no plain line does.
    like_names = [line for line in above if _LIKE_A_NAME.search(line[1])]
    for line in [*reversed(plain), *reversed(like_names), *reversed(above)]:
        if header := _row_of_names(line, width, delimiter):
            for number, text in plain:
                if number > line[0] and re.match(r"\W*\d", text):
                    raise InputError(
                        f"row {number} is no row of numbers; correct it, or start it with #"
                    )
                if number > line[0] and re.search(r"\w", text):
                    notice(f"ignored row {number}, which is neither names nor a row of numbers")
            return header
    return []


def _row_of_units(line: str) -> dict[int, str]:
    """The unit of each column, however they are separated; empty if it holds anything else."""
    for delimiter in DELIMITERS:
        cells = [cell.lower().strip("()[]") for cell in split_cells(line, delimiter)]
        if _UNITS.intersection(cells) and (_UNITS | MISSING).issuperset(cells):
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
    commented = COMMENT.match(text)
    bare = text.lstrip(_COMMENT_MARKS)
    cells = split_cells(bare if commented else text, delimiter)
    if delimiter is None and len(split_cells(text, ",")) > 1:  # commas between the names only
        cells = split_cells(bare, ",")
    if len(cells) == 1:
        cells = _names_however_separated(bare, width) or cells
    if all(cell.lower() in MISSING for cell in cells):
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


def _underscored(words: str) -> str:
    return re.sub(r"[\s-]+", "_", words)
