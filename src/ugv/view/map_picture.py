"""The picture of a map that was made from a recording."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ugv.core.geometry import Floats
from ugv.core.grid import FREE, OBSTACLE, GridMap
from ugv.core.localization import CONFLICT_RADIUS
from ugv.view.plots import BLUE, GREEN, ORANGE, label

FIGURE_WIDTH = 11.0  # inches
HEIGHTS = (5.0, 13.0)  # inches, least and most
MOST_PLOT_PIXELS = 900  # along a side of the map
UNKNOWN_SHADE = 0.85


def draw_offline_map(
    figure: Figure,
    name: str,
    grid: GridMap,
    poses: Floats,
    odometry: Floats,
    conflicts: list[complex],
) -> None:
    """Plot a map with the SLAM `poses` and the `odometry`, both as rows of x, y and yaw."""
    rows, columns = grid.cells.shape
    figure.set_size_inches(FIGURE_WIDTH, float(np.clip(FIGURE_WIDTH * rows / columns, *HEIGHTS)))
    axes = figure.subplots()
    draw_map(axes, grid)
    axes.set_autoscale_on(False)  # odometry may have wandered far off the map
    lines = [
        *axes.plot(*odometry[:, :2].T, color=ORANGE, linewidth=0.6, alpha=0.7),
        *axes.plot(*poses[:, :2].T, color=BLUE, linewidth=0.9),
        *axes.plot(*poses[0, :2], "o", color=GREEN),
    ]
    label(axes, "x (m)", "y (m)", name)
    axes.grid(False)
    names = ["odometry alone", "in the map", "start"]
    rings = [
        axes.add_patch(
            Circle((place.real, place.imag), CONFLICT_RADIUS, color="red", fill=False, lw=2)
        )
        for place in conflicts
    ]
    names += ["contradicted"] * bool(rings)
    axes.legend(
        [*lines, *rings[:1]], names, loc="lower right", bbox_to_anchor=(1, 1), ncol=4, frameon=False
    )


def draw_map(axes: Axes, grid: GridMap) -> None:
    """Draw a grid. Walls are one cell thick, so each pixel takes the darkest of its cells."""
    greys = np.full(grid.cells.shape, UNKNOWN_SHADE, np.float32)
    greys[grid.cells == FREE] = 1.0
    greys[grid.cells >= OBSTACLE] = 0.0
    step = math.ceil(max(greys.shape) / MOST_PLOT_PIXELS)
    for axis in (0, 1):
        greys = np.minimum.reduceat(greys, np.arange(0, greys.shape[axis], step), axis=axis)
    left, bottom, _ = grid.origin
    height, width = np.array(greys.shape) * step * grid.resolution
    extent = (left, left + width, bottom, bottom + height)
    axes.imshow(greys, "gray", vmin=0, vmax=1, origin="lower", extent=extent)
