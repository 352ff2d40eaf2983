"""The rectangle of the map that exploring, covering and routes keep within."""

import numpy as np

from ugv.geometry import Floats, Mask, Points

Fence = tuple[float, ...]  # least x, least y, greatest x, greatest y


def fenced(points: Points, fence: Fence) -> Mask:
    left, bottom, right, top = fence
    x, y = points.real, points.imag
    return (x >= left) & (x <= right) & (y >= bottom) & (y <= top)


def lengths_to_fence(point: complex, headings: Points, fence: Fence) -> Floats:
    """How far it is along each heading. From outside, a heading that leads back in is free."""
    left, bottom, right, top = fence
    x, y = headings.real + 1e-12, headings.imag + 1e-12
    across = (np.where(x > 0, right, left) - point.real) / x
    along = (np.where(y > 0, top, bottom) - point.imag) / y
    return np.maximum(np.minimum(across, along), 0.0)
