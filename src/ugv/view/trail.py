"""The most recent stretch of where the robot has been."""

from collections import deque

import numpy as np

from ugv.core.geometry import Points

LENGTH = 2000  # points
SPACING = 0.05  # m


class Trail:
    def __init__(self) -> None:
        self._points: deque[complex] = deque(maxlen=LENGTH)

    @property
    def points(self) -> Points:
        return np.array(self._points, complex)

    def add(self, place: complex) -> None:
        if not self._points or abs(place - self._points[-1]) > SPACING:
            self._points.append(place)
