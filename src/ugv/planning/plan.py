"""The global plan that a job gives the local planner, and functions that measure and smooth it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ugv.core.geometry import Floats, Points

FINE_SPACING = 0.02  # m between points while a line is smoothed


class Arrival(NamedTuple):
    """The goal for base_link: a place, a heading if one is wanted, and a tolerance."""

    place: complex
    heading: float | None
    tolerance: float  # m


class Plan(NamedTuple):
    """A path for the robot's turning centre, in the map, and how it is to be driven."""

    points: Points
    heading: float | None = None  # to turn to at the end
    work_from: int | None = None  # index of the first point of work: a pass to sweep, not travel
    pull: Floats | None = None  # m to the left of each point, at which the robot would rather be
    arrival: Arrival | None = None  # the goal, if a manoeuvre may reach it by another way
    is_last: bool = False  # the end is a goal
    reverse: bool = False
    is_manoeuvre: bool = False  # planned for the footprint by Hybrid A*, so not to be refitted


def stations(points: Points) -> Floats:
    """The distance along the line to each of its points."""
    return np.concatenate([[0.0], np.cumsum(np.abs(np.diff(points)))])


def smoothed(points: Points, sigma: float, spacing: float) -> tuple[Points, Floats]:
    """Three or more points, evenly along the smoothed line, and their stations on the given one.

    The line is mirrored through each end, so that the ends stay put.
    """
    along = stations(points)
    fine = np.linspace(0, along[-1], math.ceil(along[-1] / FINE_SPACING) + 2)
    line = np.asarray(np.interp(fine, along, points), complex)
    if sigma:
        pad = math.ceil(4 * sigma / FINE_SPACING)
        padded = np.pad(line, pad, "reflect", reflect_type="odd")
        line = ndimage.gaussian_filter1d(padded, sigma / FINE_SPACING)[pad:-pad]
    lengths = stations(line)
    even = np.linspace(0, lengths[-1], max(round(lengths[-1] / spacing), 2) + 1)
    return np.asarray(np.interp(even, lengths, line), complex), np.interp(even, lengths, fine)
