"""The geofence: a rectangle in the map that exploring, covering and routes keep within."""

import math

import numpy as np

from ugv.core.geometry import Floats, Mask, Points

Fence = tuple[float, ...]  # least x, least y, greatest x, greatest y
NO_FENCE = (-math.inf, -math.inf, math.inf, math.inf)
RANGE = 50.0  # m from the start or a saved map to the default fence
EPSILON = 1e-12  # added to a direction, so that a ray along an axis does not divide by zero


def fenced(points: Points, fence: Fence) -> Mask:
    """Which points are inside the fence or on it."""
    left, bottom, right, top = fence
    x, y = points.real, points.imag
    return (x >= left) & (x <= right) & (y >= bottom) & (y <= top)


def fence_walls(fence: Fence) -> Points:
    left, bottom, right, top = fence
    corners = np.array([left, right, right, left]) + 1j * np.array([bottom, bottom, top, top])
    return np.asarray(np.column_stack([corners, np.roll(corners, -1)]), complex)


def shrunk(fence: Fence, by: float) -> Fence:
    left, bottom, right, top = fence
    return left + by, bottom + by, right - by, top - by


def lengths_to_fence(point: complex, headings: Points, fence: Fence) -> Floats:
    """The distance to the fence along each unit heading. From outside, re-entry is not a hit."""
    left, bottom, right, top = fence
    x, y = headings.real + EPSILON, headings.imag + EPSILON
    to_left_or_right = (np.where(x > 0, right, left) - point.real) / x
    to_top_or_bottom = (np.where(y > 0, top, bottom) - point.imag) / y
    return np.maximum(np.minimum(to_left_or_right, to_top_or_bottom), 0.0)
