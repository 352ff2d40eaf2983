"""Finds a start position in a simulated arena, and whether its walls enclose the robot."""

import numpy as np
from scipy import ndimage

from ugv.core.arena import Arena
from ugv.core.geometry import Pose
from ugv.core.grid import FREE, OCCUPIED, GridMap

MAX_CELLS = 600  # along the longer side of a wall file's floor
SHORTEST_SIDE = 1.0  # m; a smaller floor gets no finer cells
PAD = 3  # cells around the walls, counting the one that the outermost wall is in
GAP_TOLERANCE = 2  # cells of clearance that drawing the walls on a grid may take away
MIN_ENCLOSED_SHARE = 0.25  # share of the floor that walls must enclose to count as a room
SPOT_DECIMALS = 2  # of a metre, to which a spot is rounded


def floor_plan(arena: Arena) -> GridMap:
    """The map that the arena came from, or its walls drawn on a grid with a free border."""
    if arena.grid:
        return arena.grid
    left, bottom, right, top = arena.bounds
    width, height = right - left, top - bottom
    cell = max(width, height, SHORTEST_SIDE) / MAX_CELLS
    cells = np.zeros((int(height / cell) + 2 * PAD, int(width / cell) + 2 * PAD), np.int8)
    margin = (PAD - 0.5) * cell  # so that the outermost walls run through the centres of cells
    grid = GridMap(cells, cell, Pose(left - margin, bottom - margin))
    cells[grid.indices(arena.dotted(cell / 2))] = OCCUPIED
    return grid


def is_enclosed(arena: Arena, point: complex, width: float) -> bool:
    """Whether walls keep in a robot of this width. A map's edge is a wall."""
    if arena.grid:
        return True
    if not len(arena.walls):
        return False
    plan = floor_plan(arena)
    plan = plan.window(plan.corners, width)
    if plan.at(point) != FREE:
        return False
    clearance = ndimage.distance_transform_edt(plan.cells != OCCUPIED) * plan.resolution
    needed = min(width / 2, arena.distance(point)) - GAP_TOLERANCE * plan.resolution
    regions, _ = ndimage.label(clearance > max(needed, 0.0))
    own_region = regions[plan.indices(np.array([point]))][0]
    outside = regions[0, 0]
    return bool(own_region != outside)


def clearest_spot(arena: Arena) -> complex:
    """The point farthest from any wall; inside the walls, if they enclose enough of the floor."""
    plan = floor_plan(arena)
    room = plan.cells == FREE
    if not arena.grid:
        regions, _ = ndimage.label(room)
        outside = regions[0, 0]
        inside = room & (regions != outside)
        if inside.sum() > MIN_ENCLOSED_SHARE * room.sum():
            room = inside
    # The padding makes the edge of the plan count as a wall.
    distances = ndimage.distance_transform_edt(np.pad(room, 1))[1:-1, 1:-1]
    row, column = np.unravel_index([distances.argmax()], room.shape)
    return complex(np.round(plan.centres(row, column)[0], SPOT_DECIMALS))
