"""Where in an arena a robot can be."""

import numpy as np
from scipy import ndimage

from ugv.arena import Arena
from ugv.geometry import Pose
from ugv.gridmap import FREE, OCCUPIED, GridMap

MAX_CELLS = 600  # along the longer side of a wall file's floor


def floor_plan(arena: Arena) -> GridMap:
    """The map that the arena came from, or its walls drawn on a grid with a rim of free cells."""
    if arena.grid:
        return arena.grid
    left, bottom, right, top = arena.bounds
    cell = max(right - left, top - bottom, 1.0) / MAX_CELLS
    cells = np.zeros((int((top - bottom) / cell) + 6, int((right - left) / cell) + 6), np.int8)
    grid = GridMap(cells, cell, Pose(left - 2.5 * cell, bottom - 2.5 * cell))
    cells[grid.indices(arena.dotted(cell / 2))] = OCCUPIED
    return grid


def is_enclosed(arena: Arena, point: complex, width: float) -> bool:
    """Whether walls keep in a robot of this width. A map's edge is a wall."""
    if arena.grid or not len(arena.walls):
        return bool(arena.grid)
    plan = floor_plan(arena)
    plan = plan.window(plan.corners, width)
    if plan.at(point) != FREE:
        return False
    clearance = ndimage.distance_transform_edt(plan.cells != OCCUPIED) * plan.resolution
    regions, _ = ndimage.label(
        clearance > min(width / 2, arena.distance(point)) - 2 * plan.resolution
    )
    return bool(regions[plan.indices(np.array([point]))][0] != regions[0, 0])


def clearest_spot(arena: Arena) -> complex:
    """The point farthest from any wall, inside the walls where they enclose much."""
    plan = floor_plan(arena)
    room = plan.cells == FREE
    if not arena.grid:
        regions, _ = ndimage.label(room)
        inside = room & (regions != regions[0, 0])
        room = inside if inside.sum() > room.sum() / 4 else room
    distances = ndimage.distance_transform_edt(np.pad(room, 1))[1:-1, 1:-1]
    row, column = np.unravel_index([distances.argmax()], room.shape)
    return complex(np.round(plan.centres(row, column)[0], 2))
