"""Ray casting against wall segments, for the simulated lidars and rangers.

For points a and b, the cross product a × b is the imaginary part of conj(a) b. The work is done
in nearness, 1 / range, so that a miss is 0 and the first wall hit is the greatest.
"""

import math

import numpy as np

from ugv.core.arrays import angles_of
from ugv.core.geometry import Floats, Mask, Points, segment_distances
from ugv.core.grid import Indices
from ugv.sensing.beams import beam_directions

GLINT_ANGLE = math.radians(6)  # from the normal, within which glass returns a beam
FEW_WALLS = 16  # up to which trying every beam on every wall is the quicker way
WEIGHT_TOLERANCE = 1e-12  # 1/m; so that no beam slips between two walls that share an end
BEAM_TOLERANCE = 1e-9  # of the angle between beams, for the same reason
_QUARTER_TURNS = np.array([[1j], [-1j]])  # of a wall's start, and of its end


def cast(walls: Points, directions: Points) -> Floats:
    """The range from the origin along each direction; infinite where nothing is hit.

    Write a direction as a mix of a wall's two ends, d = u start + v end. By Cramer's rule,
    u = (d × end) / (start × end) and v = (start × d) / (start × end). The beam hits the wall if
    neither weight is negative, and then u + v = 1 / range.
    """
    area = (walls[:, 0].conj() * walls[:, 1]).imag
    if np.count_nonzero(area) < len(area):
        area[area == 0] = np.inf  # a wall seen edge on is never hit
    # Each weight is the dot product of d with an axis, so one matrix product gives them all.
    axes = np.multiply(walls.T, _QUARTER_TURNS / area, order="C")
    weights = axes.view(float).reshape(-1, 2).dot(directions.view(float).reshape(-1, 2).T)
    v = weights[: len(walls)]
    u = weights[len(walls) :]
    nearness = u + v
    np.putmask(nearness, np.minimum(u, v) < -WEIGHT_TOLERANCE, 0.0)
    return _ranges(nearness.max(axis=0, initial=0.0))


def cast_round(walls: Points, beams: int) -> Floats:
    """A full sweep from -pi, counter-clockwise. Each wall meets only the beams that it spans.

    Along a direction d, 1 / range = (d × (end - start)) / (start × end).
    """
    if not len(walls):
        return np.full(beams, np.inf)
    directions = beam_directions(-math.pi, math.tau / beams, beams)
    if len(walls) <= FEW_WALLS:
        return cast(walls, directions)
    starts, ends = walls[:, 0], walls[:, 1]
    turns = starts.conj() * ends  # its angle is the one that the wall subtends
    wall, beam = _spanned(starts, ends, turns, beams)
    crossing = (directions[beam].conj() * (ends - starts)[wall]).imag
    nearness = np.zeros(beams)
    np.maximum.at(nearness, beam, crossing / turns.imag[wall])
    return _ranges(nearness)


def cast_moving(walls: Points, origins: Points, angles: Floats) -> tuple[Floats, Floats]:
    """Cast beams that each have an origin of their own, all near one another.

    Returns each beam's range, and the cosine of its angle of incidence on the wall that it meets.
    """
    wall, beam = _within_reach(walls, origins, angles)
    starts = walls[wall, 0] - origins[beam]
    spans = (walls[:, 1] - walls[:, 0])[wall]
    backwards = np.exp(-1j * angles)[beam]
    crossing = (backwards * spans).imag
    with np.errstate(divide="ignore", invalid="ignore"):
        nearness = crossing / (starts.conj() * spans).imag
        along = -(backwards * starts).imag / crossing  # the share of the wall before the beam
    meets = (nearness > 0) & (np.abs(along - 0.5) <= 0.5 + BEAM_TOLERANCE)

    nearest = np.zeros(len(angles))
    np.maximum.at(nearest, beam[meets], nearness[meets])
    first = meets & (nearness == nearest[beam])
    squareness = np.ones(len(angles))
    squareness[beam[first]] = np.abs(crossing[first] / spans[first])
    return _ranges(nearest), squareness


def add_glints(ranges: Floats, glass: Points, origins: Points, angles: Floats) -> Mask:
    """Shorten the beams that meet glass square on, and say which they are."""
    if not len(glass):
        return np.zeros(len(ranges), bool)
    to_glass, squareness = cast_moving(glass, origins, angles)
    glints = (to_glass < ranges) & (squareness > math.cos(GLINT_ANGLE))
    ranges[glints] = to_glass[glints]
    return np.asarray(glints, bool)


def _within_reach(walls: Points, origins: Points, angles: Floats) -> tuple[Indices, Indices]:
    """Every pair of a wall and a beam that may meet it, allowing for the spread of the origins."""
    centre = origins[len(origins) // 2]
    starts, ends = (walls - centre).T
    subtended = angles_of(starts.conj() * ends)
    distances = segment_distances(0j, starts, ends)
    parallax = np.abs(origins - centre).max() / (distances + WEIGHT_TOLERANCE)
    half = np.minimum(np.abs(subtended) / 2 + 2 * parallax + BEAM_TOLERANCE, math.pi)
    lowest = (angles_of(starts) + subtended / 2 - half) % math.tau

    bearings = angles % math.tau
    order = bearings.argsort()
    ordered = bearings[order]
    twice_round = np.concatenate([ordered, ordered + math.tau])
    first = twice_round.searchsorted(lowest)
    counts = twice_round.searchsorted(lowest + 2 * half) - first
    wall, beam = _pairs(first, counts)
    return wall, order[beam % len(order)]


def _pairs(first: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """The indices that pair each wall with `counts` consecutive beams, starting from `first`."""
    wall = np.arange(len(first)).repeat(counts)
    pairs_before = counts.cumsum() - counts
    return wall, np.arange(len(wall)) + (first - pairs_before)[wall]


def _spanned(starts: Points, ends: Points, turns: Points, beams: int) -> tuple[Indices, Indices]:
    """Every pair of a wall and a beam that points between its ends."""
    step = math.tau / beams
    clockwise_ends = np.where(turns.imag > 0, starts, ends)
    # Bearings, counted in beams from the first.
    lowest = (angles_of(clockwise_ends) + math.pi) / step
    highest = lowest + np.abs(angles_of(turns)) / step
    first = np.ceil(lowest - BEAM_TOLERANCE).astype(int)
    last = np.floor(highest + BEAM_TOLERANCE).astype(int)
    counts = last - first + 1
    counts[turns.imag == 0] = 0  # seen edge on
    wall, beam = _pairs(first, counts)
    return wall, beam % beams


@np.errstate(divide="ignore")
def _ranges(nearness: Floats) -> Floats:
    return np.reciprocal(np.abs(nearness))  # a miss may be -0
