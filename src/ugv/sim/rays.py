"""Ray casting against wall segments."""

import math

import numpy as np

from ugv.geometry import Floats, Points
from ugv.lidar import beam_directions

FEW_WALLS = 16  # up to which trying every beam on every wall is the quicker way


def cast(walls: Points, directions: Points) -> Floats:
    """The range from the origin along each direction; infinite where nothing is hit."""
    starts, ends = walls[:, 0], walls[:, 1]
    # A beam hits where it is a positive mix of the two ends, and the weights sum to 1 / range.
    area = (starts.conj() * ends).imag
    area[area == 0] = np.inf
    axes = np.concatenate([-1j * ends / area, 1j * starts / area]).view(float).reshape(-1, 2)
    weights = (axes @ directions.view(float).reshape(-1, 2).T).reshape(2, len(walls), -1)
    nearness = (weights[0] + weights[1]) * (np.minimum(weights[0], weights[1]) >= -1e-12)
    return _ranges(nearness.max(axis=0, initial=0.0))


def cast_round(walls: Points, beams: int) -> Floats:
    """A full sweep from -pi, counter-clockwise. Each wall meets only the beams that it spans."""
    step = math.tau / beams
    directions = beam_directions(-math.pi, step, beams)
    if len(walls) <= FEW_WALLS:
        return cast(walls, directions) if len(walls) else np.full(beams, np.inf)
    starts, ends = walls[:, 0], walls[:, 1]
    turns = starts.conj() * ends
    first = (np.angle(np.where(turns.imag > 0, starts, ends)) + math.pi) / step
    last = first + np.abs(np.angle(turns)) / step
    first = np.ceil(first - 1e-9)
    counts = ((np.floor(last + 1e-9) - first + 1) * (turns.imag != 0)).astype(int)
    wall = np.repeat(np.arange(len(walls)), counts)
    beam = (np.arange(len(wall)) + (first.astype(int) - counts.cumsum() + counts)[wall]) % beams
    nearness = np.zeros(beams)
    crossing = (directions[beam].conj() * (ends - starts)[wall]).imag
    np.maximum.at(nearness, beam, crossing / turns.imag[wall])
    return _ranges(nearness)


def _ranges(nearness: Floats) -> Floats:
    ranges: Floats = np.divide(1, nearness, out=np.full(len(nearness), np.inf), where=nearness > 0)
    return ranges
