"""A path as a polyline, measured by distance along it. That distance is called the station."""

from bisect import bisect_right

import numpy as np

from ugv.core.geometry import Floats, Points, segment_distances

SAME_POINT = 1e-6  # m within which two points count as one


class Path:
    """A polyline of one or more points, with a fast look-up by station however long it is."""

    def __init__(self, points: Points) -> None:
        distinct = np.r_[True, np.abs(np.diff(points)) > SAME_POINT]
        self.points = points[distinct]
        self.stations = np.r_[0.0, np.cumsum(np.abs(np.diff(self.points)))]
        self.length = float(self.stations[-1])
        self.end = complex(self.points[-1])
        # Plain lists, which are several times quicker than arrays to read one item from.
        self._points: list[complex] = self.points.tolist()
        self._stations: list[float] = self.stations.tolist()

    def at(self, station: float) -> complex:
        """The point `station` metres along, or the nearer end."""
        if station >= self.length:
            return self.end
        if station <= 0:
            return self._points[0]
        i = bisect_right(self._stations, station)
        share = (station - self._stations[i - 1]) / (self._stations[i] - self._stations[i - 1])
        return self._points[i - 1] + share * (self._points[i] - self._points[i - 1])

    def sampled(self, stations: Floats) -> Points:
        """The points at rising stations."""
        first = max(bisect_right(self._stations, stations[0]) - 1, 0)
        span = slice(first, bisect_right(self._stations, stations[-1]) + 1)
        return np.asarray(np.interp(stations, self.stations[span], self.points[span]), complex)

    def vertex_near(self, station: float, within: float) -> float:
        """The station of the nearest of the path's own points, if one is near enough."""
        i = bisect_right(self._stations, station)
        either_side = self._stations[max(i - 1, 0) : i + 1]
        nearest = min(either_side, key=lambda vertex: abs(vertex - station))
        return nearest if abs(nearest - station) <= within else station

    def direction(self, station: float) -> complex:
        """The unit tangent at `station`."""
        i = min(max(bisect_right(self._stations, station), 1), len(self._points) - 1)
        span = self._points[i] - self._points[i - 1]
        return span / abs(span) if span else 1 + 0j

    def after(self, station: float) -> Points:
        """The points of the path from `station` on."""
        rest: Points = np.r_[self.at(station), self.points[self.stations > station]]
        return rest

    def first_pass(self, point: complex, within: float, before: float) -> float:
        """The station, short of `before`, at which the path first comes by `point`; else zero."""
        count = min(int(np.searchsorted(self.stations, before)), len(self.points) - 1)
        starts = self.points[:count]
        ends = self.points[1 : count + 1]
        gaps = segment_distances(point, starts, ends)
        # The path passes by on a segment that is near enough, if the next comes no nearer.
        receding = np.r_[gaps[:-1] <= gaps[1:] + SAME_POINT, True][:count]
        passes = (gaps <= within) & receding
        if not passes.any():
            return 0.0
        i = int(passes.argmax())
        span = complex(ends[i] - starts[i])
        along = ((point - complex(starts[i])) / span).real
        station = self._stations[i] + min(max(along, 0.0), 1.0) * abs(span)
        return station if station <= before else 0.0
