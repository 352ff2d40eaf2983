"""Prepares a saved occupancy grid for scan matching."""

import numpy as np
from scipy import ndimage

from ugv.core.geometry import Mask, Points
from ugv.core.grid import FREE, OBSTACLE, GridMap
from ugv.slam.cloud import Cloud, joined, thinned
from ugv.slam.keyframe import FREE_SPACE_MARGIN

WALL_FRINGE = 3  # cells that may lie between free space and its wall, as unknown ones do
NORMAL_BLUR = 0.06  # m over which a wall's normal is smoothed
LEAST_BLUR = 1.2  # cells
_SIDES = ((1, 0), (0, 1), (-1, 0), (0, -1))  # rows and columns to a neighbour


class SavedMap:
    """A saved map as a point cloud of its walls, and a mask of its free space."""

    def __init__(self, grid: GridMap) -> None:
        self._grid = grid.window(grid.corners, WALL_FRINGE * grid.resolution)
        free = self._grid.cells == FREE
        self.cloud = _walls(self._grid, free)
        # The covariance that the grid adds to a pose, since a wall may be anywhere in its cell.
        self.covariance = np.diag([1.0, 1.0, 0.0]) * grid.resolution**2 / 12
        reach = max(round(FREE_SPACE_MARGIN / grid.resolution), 1)
        self._open = ndimage.minimum_filter(free, 2 * reach + 1)

    def is_open(self, points: Points) -> Mask:
        """Which points lie well inside the map's free space."""
        rows, columns = self._grid.indices(points)
        height, width = self._open.shape
        return np.asarray(self._open[rows.clip(0, height - 1), columns.clip(0, width - 1)], bool)


def _walls(grid: GridMap, free: Mask) -> Cloud:
    """A point wherever free space meets a wall, with its normal towards the free space.

    The surface is somewhere in the wall's first cell: at its middle in a map made by SLAM, and at
    its edge in one that was drawn. It is taken to be halfway between the two.
    """
    walls = grid.cells >= OBSTACLE
    openness = ndimage.gaussian_filter(
        free, max(NORMAL_BLUR / grid.resolution, LEAST_BLUR), output=np.float32
    )
    sides = []
    for down, across in _SIDES:
        rows, columns = (free & ~np.roll(free, (-down, -across), (0, 1))).nonzero()
        beyond = np.arange(1, WALL_FRINGE + 1)[:, None]
        is_wall = walls[rows + down * beyond, columns + across * beyond]
        walled = is_wall.any(axis=0)
        rows = rows[walled]
        columns = columns[walled]
        outward = complex(across, down) * np.exp(1j * grid.origin.yaw)
        depth = (is_wall.argmax(axis=0)[walled] + 1.5) / 2  # cells from the floor's centre
        points = grid.centres(rows, columns) + outward * depth * grid.resolution
        slope = openness[rows, columns + 1] - openness[rows, columns - 1]
        slope = slope + 1j * (openness[rows + 1, columns] - openness[rows - 1, columns])
        normals = np.exp(1j * (np.angle(slope.astype(complex)) + grid.origin.yaw))
        normals[(normals * outward.conjugate()).real > 0] = 0  # a speck has no meaningful normal
        sides.append(Cloud(points, normals, np.zeros(len(points))))
    return thinned(joined(sides))
