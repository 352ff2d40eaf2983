"""Frontiers: the edges between known floor and the unknown (Yamauchi, 1997)."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ugv.core.geometry import Floats, Mask, Points
from ugv.core.grid import FREE, OBSTACLE, UNKNOWN, GridMap
from ugv.planning.costmap import Costmap

OFF_WALL = 0.07  # m; unknown cells nearer a wall than this are the wall's own
LEAST_CELLS = 4  # in a frontier that is worth a visit
VIEW = 1.5  # m from the nearest reachable place, within which a frontier can be looked at
VIEWPOINT_ROOM = 0.06  # m beyond the room to turn, that a viewpoint should have
LEAST_VIEWPOINT_ROOM = 0.025  # m that a viewpoint must have, since the map may be a cell out
SIGHT_CHECKS = 40  # along the line from a viewpoint to its frontier
OFF_OBSTACLE = 0.9  # cells of clearance that the line must keep
OWN_WALL_DEPTH = 0.1  # m from the floor, within which a wall is that floor's own
TRIED_RADIUS = 0.35  # m round a visited or abandoned frontier, in which no other is chosen


def has_room_to_look(costmap: Costmap) -> bool:
    return bool(_spare_room(costmap).max() >= LEAST_VIEWPOINT_ROOM)


def closed_at_mirrors(grid: GridMap, mirrors: Points, here: complex) -> GridMap:
    """The map with a wall at each mirror, and without the reflected rooms behind them."""
    if not len(mirrors):
        return grid
    grid = replace(grid, cells=grid.cells.copy())
    for shift in (0, *(grid.resolution / 2 * 1j ** np.arange(4))):
        grid.mark(mirrors + shift)
    depth = round(OWN_WALL_DEPTH / grid.resolution)
    is_open = (grid.cells == FREE) & ~ndimage.binary_dilation(grid.cells >= OBSTACLE, iterations=2)
    regions, _ = ndimage.label(is_open)
    own = regions == regions[grid.indices(np.array([here]))]
    grid.cells[~ndimage.maximum_filter(own, 2 * depth + 1)] = UNKNOWN
    return grid


def frontiers(costmap: Costmap) -> tuple[Points, Points]:
    """The unknown cells that are in reach, and for each the nearest place to look at it from."""
    spare = _spare_room(costmap)
    if spare.max() < LEAST_VIEWPOINT_ROOM:
        return np.zeros(0, complex), np.zeros(0, complex)
    unknown = costmap.unknown & ~costmap.known & costmap.inside & (costmap.clearance > OFF_WALL)
    edge = _without_specks(unknown & ndimage.binary_dilation(costmap.known))
    edges = costmap.centres[edge]
    viewpoints = _nearest(costmap, spare >= LEAST_VIEWPOINT_ROOM)[edge]
    in_reach = _in_view(costmap, viewpoints, edges)
    if spare.max() >= VIEWPOINT_ROOM:
        easier = _nearest(costmap, spare >= VIEWPOINT_ROOM)[edge]
        will_do = _in_view(costmap, easier, edges)
        viewpoints[will_do] = easier[will_do]
    return edges[in_reach], viewpoints[in_reach]


def _spare_room(costmap: Costmap) -> Floats:
    """The clearance beyond the room to turn, in each reachable cell."""
    return np.where(costmap.reachable, costmap.clearance - costmap.turning, -np.inf)


def _nearest(costmap: Costmap, cells: Mask) -> Points:
    """For every cell of the costmap, the centre of the nearest of `cells`."""
    rows, columns = ndimage.distance_transform_edt(
        ~cells, return_distances=False, return_indices=True
    )
    return np.asarray(costmap.centres[rows, columns], complex)


def _in_view(costmap: Costmap, viewpoints: Points, edges: Points) -> Mask:
    lines = np.linspace(viewpoints, edges, SIGHT_CHECKS, dtype=complex)
    in_sight = (costmap.clearance[costmap.cells(lines)] > costmap.cell * OFF_OBSTACLE).all(axis=0)
    return np.asarray(in_sight & (np.abs(edges - viewpoints) < VIEW), bool)


def _without_specks(cells: Mask) -> Mask:
    labels, _ = ndimage.label(cells, np.ones((3, 3)))
    return np.asarray(cells & (np.bincount(labels.ravel()) >= LEAST_CELLS)[labels])
