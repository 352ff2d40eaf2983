"""Where in an arena a robot can be."""

import numpy as np
from scipy import ndimage

from ugv.arena import Arena
from ugv.geometry import Mask, Points

MAX_CELLS = 600  # along the longer side


def rasterised(arena: Arena) -> tuple[Mask, Points]:
    """The cells that no wall crosses, with a rim outside the walls, and the centre of each cell."""
    left, bottom, right, top = arena.bounds
    cell = max(right - left, top - bottom, 1.0) / MAX_CELLS
    corner = complex(left, bottom) - 2 * cell * (1 + 1j)
    free = np.ones((int((top - bottom) / cell) + 6, int((right - left) / cell) + 6), bool)
    for start, end in (arena.walls - corner) / cell:
        line = np.linspace(start, end, int(2 * abs(end - start)) + 2)
        free[np.rint(line.imag).astype(int), np.rint(line.real).astype(int)] = False
    rows, columns = np.indices(free.shape)
    return free, np.asarray(corner + cell * (columns + 1j * rows), complex)


def clearest_spot(arena: Arena) -> complex:
    """The point farthest from any wall, inside the walls where they enclose anything."""
    free, centres = rasterised(arena)
    regions, _ = ndimage.label(free)
    inside = free & (regions != regions[0, 0])
    room = inside if inside.sum() > free.sum() / 4 else np.pad(free[2:-2, 2:-2], 2)
    return complex(np.round(centres.flat[ndimage.distance_transform_edt(room).argmax()], 2))
