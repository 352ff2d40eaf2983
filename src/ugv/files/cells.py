"""Splits one line of a table into its cells."""

import csv
import math
import re

from ugv.core.errors import InputError

Line = tuple[int, str]  # its number in the file, and its text
Delimiter = str | None  # None stands for runs of white space

DELIMITERS = ("\t", ";", "|", ",", None)  # a comma comes late: it may be a decimal mark
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
# A spreadsheet's error, such as #DIV/0!, is a bad cell and not a comment.
_MARK = r"(#(?!N/A|[A-Z/0]+[!?])|//|```)"
COMMENT = re.compile(rf"\s*{_MARK}")  # a whole line
# Further on, a mark must follow a number or stand apart: `Dock #1` and `udp://a` are cells.
_QUOTED_OR_REMARK = re.compile(
    rf'("[^"]*")|((?<=\d)\s*|(?<=\d;)\s+){_MARK}.*|(?<![\w:])(#+|//)(\s.*|$)'
)


def split_cells(line: str, delimiter: Delimiter) -> list[str]:
    """Without a comment, or empty cells at the end."""
    line = uncommented(line).rstrip("; \t")  # a wall file ends each row with a semicolon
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
        return math.nan if cell.lower() in MISSING else float(cell.replace(",", "."))
    except ValueError:
        return None


def uncommented(line: str) -> str:
    return "" if COMMENT.match(line) else _QUOTED_OR_REMARK.sub(r"\1", line)


def _quoted_cells(line: str, delimiter: Delimiter) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"a quoted cell cannot be read ({error}); check its quotes") from None
