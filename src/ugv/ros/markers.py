"""Lines for RViz."""

from collections import deque
from collections.abc import Iterable

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ugv import messages
from ugv.arena import Arena
from ugv.ros import convert

MOST_WALLS = 50_000
TRAIL_POINTS = 2000
TRAIL_SPACING = 0.05  # m


def _lines(name: str, kind: int, points: Iterable[Point], width: float, colour: str) -> MarkerArray:
    red, green, blue = (part / 255 for part in bytes.fromhex(colour))
    marker = Marker(ns=name, type=kind, color=ColorRGBA(r=red, g=green, b=blue, a=1.0))
    marker.header.frame_id, marker.scale.x, marker.points = "map", width, list(points)
    return MarkerArray(markers=[marker])


def walls(arena: Arena, start: complex) -> MarkerArray:
    """Of a vast map, only those nearest the start."""
    nearest = arena.walls[np.abs(arena.walls[:, 0] - start).argsort()[:MOST_WALLS]]
    if not len(arena.walls):
        return MarkerArray()
    return _lines("walls", Marker.LINE_LIST, map(convert.to_point, nearest.flat), 0.03, "e6e8eb")


class Trail:
    """The most recent stretch of where the robot has been."""

    def __init__(self) -> None:
        self._points: deque[Point] = deque(maxlen=TRAIL_POINTS)

    def add(self, place: complex) -> None:
        if not self._points or abs(place - messages.point(self._points[-1])) > TRAIL_SPACING:
            self._points.append(convert.to_point(place))

    def markers(self) -> MarkerArray:
        if len(self._points) < 2:  # RViz complains of a line with one end
            return MarkerArray()
        return _lines("trail", Marker.LINE_STRIP, self._points, 0.015, "4da3ff")
