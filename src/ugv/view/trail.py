"""The trail of the robot's recent positions, for drawing."""

from collections import deque

import numpy as np

from ugv.core.geometry import Points

TRAIL_POINTS = 2000  # points
TRAIL_STEP = 0.05  # m


class Trail:
    """The latest positions, evenly spaced. The oldest are dropped."""

    def __init__(self) -> None:
        self._points: deque[complex] = deque(maxlen=TRAIL_POINTS)

    @property
    def points(self) -> Points:
        return np.array(self._points, complex)

    def add(self, place: complex) -> None:
        if not self._points or abs(place - self._points[-1]) > TRAIL_STEP:
            self._points.append(place)
