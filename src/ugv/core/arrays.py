"""Small array operations for the code that runs on every scan.

NumPy has most of them, in general forms whose checks take longer than a scan's arithmetic does.
"""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ugv.core.geometry import Floats, Mask, Points
from ugv.core.grid import Indices

Array = TypeVar("Array", bound=NDArray[Any])


def rows_of(marks: Mask) -> Indices:
    """As `np.flatnonzero`."""
    return marks.nonzero()[0]


def differences(values: Array) -> Array:
    """As `np.diff`: each value less the one before."""
    steps: Array = values[1:] - values[:-1]
    return steps


def rolled(values: NDArray[Any], shift: int) -> NDArray[Any]:
    """As `np.roll`: the last `shift` values come round to the front."""
    cut = -shift % max(len(values), 1)
    return np.concatenate([values[cut:], values[:cut]])


def angles_of(points: Points) -> Floats:
    """As `np.angle`."""
    return np.arctan2(points.imag, points.real)


def last_in_each_square(points: Points, side: float) -> Indices:
    """The rows, in order, that thin the points to one in each square."""
    squares = np.rint(points / side).tolist()
    last_rows = {square: row for row, square in enumerate(squares)}
    return np.array(sorted(last_rows.values()), np.intp)
