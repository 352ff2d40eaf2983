"""The table that the CSV and YAML readers produce, and the units that its columns may be in."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ugv.core.errors import InputError
from ugv.core.geometry import Floats
from ugv.files.notices import listed, notice

# The units that a column of each quantity may be in, each with its factor to SI.
_DEGREE = math.pi / 180
QUANTITIES = {
    "length": {"m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 0.01, "mm": 0.001},
    "time": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 0.001, "us": 1e-6, "ns": 1e-9},
    "angle": {"rad": 1.0, "radians": 1.0, "deg": _DEGREE, "degrees": _DEGREE, "°": _DEGREE},
    "rate": {"rad/s": 1.0, "radps": 1.0, "deg/s": _DEGREE, "°/s": _DEGREE, "rpm": math.tau / 60},
    "share": {"%": 0.01},
}
FACTORS = {unit: factor for units in QUANTITIES.values() for unit, factor in units.items()}
UNITS = {*FACTORS, "m/s", "mps", "km", "ft", "feet", "inch", "inches"}


class ColumnLabel(NamedTuple):
    """A column's name and its unit, which is empty if the header states none."""

    name: str
    unit: str


def parse_label(cell: str) -> ColumnLabel:
    """Split a header cell: `X (mm)` and `x_mm` are both the name x with the unit mm."""
    bracketed = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", cell.lower())
    name = re.sub(r"[\s-]+", "_", bracketed[1] if bracketed else cell.lower())
    if bracketed:
        return ColumnLabel(name, bracketed[2].strip())
    stem, _, suffix = name.rpartition("_")
    return ColumnLabel(stem, suffix) if stem and suffix in UNITS else ColumnLabel(name, "")


@dataclass(frozen=True, eq=False)
class Table:
    """A table of numbers, whose columns are asked for by name and given in SI units."""

    names: list[str]  # lower case and without units; empty if there is no header
    units: list[str]
    values: Floats  # NaN where a cell is empty or not a number
    lines: NDArray[np.int64]  # the line of the file that each row is on
    unreadable: dict[int, tuple[int, str]]  # by column, its first line of text and that text
    row_word: str = "row"  # what messages call a row
    used: set[int] = field(default_factory=set)  # the columns that have been asked for

    def has(self, *names: str) -> bool:
        return all(name in self.names for name in names)

    def column(self, name: str | int, quantity: str, *, gaps: bool = False) -> Floats:
        """One column in SI units. With `gaps`, empty cells are let through as NaN."""
        index = self._index(name) if isinstance(name, str) else name
        title = name if isinstance(name, str) else f"column {name + 1}"
        self.used.add(index)
        if index in self.unreadable:
            line, text = self.unreadable[index]
            where = f"{self.row_word} {line}"
            raise InputError(f"{where}: {title} is {text[:30]!r}; write a plain number")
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
        """The table without the rows that have none of these values, unless no row has any."""
        columns = [self._index(name) for name in names]
        empty = np.isnan(self.values[:, columns]).all(axis=1)
        if empty.all() or not empty.any() or self.unreadable.keys() & columns:
            return self
        where = f"{self.row_word} {listed(self.lines[empty])}"
        notice(f"left out {where}, with no {' or '.join(names)}")
        return replace(self, values=self.values[~empty], lines=self.lines[~empty])

    def unit(self, name: str) -> str:
        return self.units[self._index(name)]

    def require_unit(self, name: str, hint: str, si_unit: str) -> None:
        """Refuse a column whose unit is suspect, with `hint`, unless the header states one."""
        if not (self.has(name) and self.unit(name)):
            raise InputError(f"{hint}; if they are right as they are, name it {name} ({si_unit})")

    def notice_unused(self, known: Collection[str] = (), wanted: Collection[str] = ()) -> None:
        """Report the columns neither read nor `known`, and any `wanted` name that they resemble."""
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
        """The time column, which must never run backwards."""
        times = self.column(self.time_column, "time", gaps=gaps)
        times[np.isinf(times)] = np.nan
        backwards = times < np.fmax.accumulate(times)
        if backwards.any():
            line = self.lines[backwards.argmax()]
            raise InputError(f"row {line}: time runs backwards; sort the rows or split the file")
        return times
