"""People who stand together look like a chair. They are given the doubt if they cut off a room."""

import numpy as np
from scipy import ndimage

from ugv.planning.nearest import distance_to
from ugv.planning.task import Situation
from ugv.planning.terrain import Terrain

LEAST_ROOM = 1.0  # m² in which the robot could turn; there is less under a table
IN_DOORWAY = 0.9  # m from that floor


def hopeful_terrain(situation: Situation) -> Terrain:
    """As it would be if everything went that may, and any such group too."""
    hopeful = situation.terrain(layers=situation.hopeful)
    is_roomy = hopeful.known & hopeful.inside & (hopeful.clearance >= hopeful.turning)
    regions, _ = ndimage.label(is_roomy & ~hopeful.reachable)
    areas = np.bincount(regions.ravel()) * hopeful.cell**2
    cut_off = (regions > 0) & (areas > LEAST_ROOM)[regions]
    if not cut_off.any():
        return hopeful
    legs = situation.newcomers.groups(situation.grid)
    legs = legs[distance_to(cut_off, hopeful.cell)[hopeful.cells(legs)] < IN_DOORWAY]
    if not len(legs):
        return hopeful
    without = situation.terrain(layers=hopeful.layers.without(legs))
    return without if (without.reachable & cut_off).any() else hopeful
