"""Fast replacements for a few NumPy functions, for the code that runs on every scan.

NumPy's general forms spend longer on checking their arguments than on a scan's arithmetic.
"""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ugv.core.geometry import Floats, Mask, Points
from ugv.core.grid import Indices

Array = TypeVar("Array", bound=NDArray[Any])


def rows_of(marks: Mask) -> Indices:
    """The indices at which the mask is true, as `np.flatnonzero`."""
    return marks.nonzero()[0]


def differences(values: Array) -> Array:
    """Each value minus the one before, as `np.diff`."""
    steps: Array = values[1:] - values[:-1]
    return steps


def rolled(values: NDArray[Any], shift: int) -> NDArray[Any]:
    """The values with the last `shift` moved to the front, as `np.roll`."""
    cut = -shift % max(len(values), 1)
    return np.concatenate([values[cut:], values[:cut]])


def angles_of(points: Points) -> Floats:
    """Each point's bearing from the origin, as `np.angle`."""
    return np.arctan2(points.imag, points.real)


def last_in_each_square(points: Points, side: float) -> Indices:
    """A 2D voxel filter: the sorted indices of the last point in each grid square."""
    squares = np.rint(points / side).tolist()
    last_rows = {square: row for row, square in enumerate(squares)}
    return np.array(sorted(last_rows.values()), np.intp)
