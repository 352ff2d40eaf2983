"""Layers for the planners, from exact walls."""

import numpy as np

from ugv.core.bounds import Bounds
from ugv.core.geometry import ORIGIN
from ugv.core.grid import FREE, GridMap
from ugv.core.obstacles import Source
from ugv.planning.costmap_layers import Layers
from ugv.planning.transients import OpenFloor


def layers_of(arena):
    points = arena.dotted(0.01)
    grid = GridMap(np.zeros((1, 1), np.int8), 0.025, ORIGIN).window(points, 0.0)
    grid.cells[:] = FREE
    sources = np.full(len(points), Source.MAP)
    return Layers(grid, Bounds(), points, sources, np.zeros(len(points), bool), OpenFloor(), 0j)
