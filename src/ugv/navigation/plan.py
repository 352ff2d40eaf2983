"""The next few metres of a path as the robot can really drive them: rounded, steered and timed."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ugv.drive.duty import duty_maps
from ugv.drive.yaw_loop import turn_load
from ugv.geometry import Floats, Points
from ugv.navigation.path import Path
from ugv.robot import Robot

SPACING = 0.02  # m between samples, at the default corner tolerance
HORIZON = 3.0  # m that a plan serves for, beyond the room to brake
SHARPEST = math.radians(153)  # a sharper corner is turned on the spot
CUT = 0.234  # how far the smoothing cuts a right angle, in its own standard deviations
# Shares of the limits that a plan may use. The rest is left for feedback.
ACCEL, YAW_RATE, YAW_ACCEL, CORNERING = 0.9, 0.96, 0.85, 0.7


@dataclass(frozen=True)
class Plan:
    """Samples along one leg of the path. Lists, since each tick reads only a few items."""

    stations: list[float]  # on the original path
    distances: list[float]  # along the rounded one
    points: list[complex]
    tangents: list[complex]
    headings: list[float]  # which lead the tangent where the robot slides
    turn_rates: list[float]  # rad of heading per metre
    pivots: list[float]  # how far the turning centre lies ahead of base_link
    speeds: list[float]
    stops: bool  # it ends in a stop: at the goal, or to turn on the spot
    expires: float  # the station after which a new plan is needed


class Planner:
    """Only ever looks a few metres ahead, so its cost does not depend on the path's length."""

    def __init__(self, robot: Robot) -> None:
        self._robot, limits = robot, robot.limits
        self._holonomic = robot.base.type == "mecanum"
        # A turning centre behind base_link eases a corner by itself, so less need be cut.
        pivot = robot.base.icr_offset + 0.1 * robot.base.cornering
        sigma = robot.pursuit.corner_tolerance / CUT
        sigma = max(sigma + 1.3 * min(pivot, 0.0), sigma / 3)
        self._spacing = min(sigma / 4, max(SPACING, sigma / 10))
        half = math.ceil(3.5 * sigma / self._spacing)
        kernel = np.exp(-0.5 * (np.arange(-half, half + 1) * self._spacing / sigma) ** 2)
        self._kernel = kernel / kernel.sum()
        self._margin = 5 * sigma + 0.3  # within this of a cut-off end, the smoothing is wrong
        self._braking = limits.max_speed**2 / (2 * ACCEL * limits.max_accel)
        maps = duty_maps(robot)
        self._duties = np.linspace(0, 1, 21)
        self._rim_speeds = robot.base.wheel_radius * np.array(
            [min(duty_map.speed(duty) for duty_map in maps) for duty in self._duties]
        )

    def plan(self, path: Path, leg_start: float, station: float, shift: complex) -> Plan:
        """From `station` on. The end of the whole path is moved by `shift`."""
        first = max(leg_start, station - self._margin)
        last = min(path.length, station + HORIZON + self._braking + self._margin)
        stations, points = self._sampled(path, first, last)
        cusp = self._cusp(path, stations, points, max(station - self._spacing, leg_start + 0.005))
        if cusp is not None:
            stations, points = self._sampled(path, first, last := cusp)
            # Stop with the turning centre on the corner, so the turn ends in line with the path.
            shift = -self._robot.base.icr_offset * path.direction(cusp - self._spacing / 2)
        stops, blend = cusp is not None or last == path.length, min(0.5, last - leg_start)
        if stops and blend > 2 * abs(shift):
            points += shift * np.clip(1 - (last - stations) / blend, 0, 1)

        # Smoothing once shrinks every curve. Adding back the smoothed loss undoes that.
        once = self._smoothed(points)
        points = 2 * once - self._smoothed(once)
        chords = np.gradient(points)
        steps = np.maximum(np.abs(np.diff(points)), 1e-9)
        distances = np.concatenate([[0.0], np.cumsum(steps)])
        courses = np.unwrap(np.angle(chords))

        base, headings = self._robot.base, courses
        speeds = self._speeds(distances, courses, courses, stops)
        pivots = np.zeros(len(points))
        for _ in range(2 * bool(base.icr_offset or base.cornering) * (not self._holonomic)):
            pivots = base.icr_offset + base.cornering * speeds * np.cos(headings - courses)
            headings = _headings(courses, steps, pivots)
            speeds = self._speeds(distances, courses, headings, stops)
        return Plan(
            stations=stations.tolist(),
            distances=distances.tolist(),
            points=points.tolist(),
            tangents=np.exp(1j * courses).tolist(),
            headings=headings.tolist(),
            turn_rates=np.gradient(headings, distances).tolist(),
            pivots=pivots.tolist(),
            speeds=speeds.tolist(),
            stops=stops,
            expires=math.inf if stops else last - self._braking - self._margin,
        )

    def _sampled(self, path: Path, first: float, last: float) -> tuple[Floats, Points]:
        stations = np.linspace(first, last, max(round((last - first) / self._spacing) + 1, 3))
        return stations, path.sampled(stations)

    def _smoothed(self, points: Points) -> Points:
        """Mirrored through each end, so that the ends stay where they are."""
        padded = np.pad(points, len(self._kernel) // 2, "reflect", reflect_type="odd")
        return np.asarray(np.convolve(padded, self._kernel, "valid"), complex)

    def _cusp(self, path: Path, stations: Floats, points: Points, after: float) -> float | None:
        """The station of the first corner that is too sharp to round."""
        reach = max(len(self._kernel) // 10, 2)  # short, so that a tight U is not one corner
        padded, span = np.pad(points, reach, "edge"), reach * self._spacing
        turns = np.abs(
            np.angle((padded[2 * reach :] - points) * (points - padded[: -2 * reach]).conj())
        )
        # Samples straddle a corner and understate it, so each candidate is measured at its vertex.
        for row in np.flatnonzero(
            (turns > SHARPEST / 2) & (turns >= np.roll(turns, -1)) & (turns >= np.roll(turns, 1))
        ):
            station = path.vertex_near(float(stations[row]), self._spacing)
            before, apex, beyond = (path.at(station + offset) for offset in (-span, 0.0, span))
            turn = cmath.phase((beyond - apex) * (apex - before).conjugate())
            if abs(turn) > SHARPEST and after < station < path.length - 0.005:
                return station
        return None

    def _speeds(self, distances: Floats, courses: Floats, headings: Floats, stops: bool) -> Floats:
        """The fastest speed along the path that keeps within every limit."""
        robot, limits = self._robot, self._robot.limits
        rates = np.gradient(headings, distances)
        bend, forward = np.abs(rates) + 1e-9, np.abs(np.cos(headings - courses)) + 1e-9
        speeds = np.minimum(
            limits.max_speed / forward, np.sqrt(CORNERING * limits.max_accel / bend)
        )
        if not self._holonomic:
            change = np.abs(np.gradient(rates, distances)) + 1e-9
            speeds = np.minimum(speeds, YAW_RATE * limits.max_yaw_rate / bend)
            speeds = np.minimum(speeds, np.sqrt(YAW_ACCEL * robot.max_yaw_accel / change))
            rim = np.interp(0.97 - turn_load(robot, speeds * bend), self._duties, self._rim_speeds)
            speeds = np.minimum(
                speeds, np.maximum(rim, 0.02) / (forward + bend * robot.base.effective_track / 2)
            )
        if stops:
            speeds[-1] = 0.0
        gain = 2 * ACCEL * limits.max_accel * distances
        squares = np.minimum.accumulate((speeds**2 + gain)[::-1])[::-1] - gain
        squares = np.minimum.accumulate(squares - gain) + gain
        return np.sqrt(np.maximum(squares, 0.0))


def _headings(courses: Floats, steps: Floats, pivots: Floats) -> Floats:
    """The headings at which base_link stays on course, while the robot pivots about another point.

    They obey dθ/ds = sin(θ - course) / pivot, like a trailer and its hitch. That is stable when
    solved backwards for a pivot ahead, and forwards for one behind.
    """
    headings, lengths, levers = courses.tolist(), steps.tolist(), pivots.tolist()
    count = len(headings)
    for rows, way in ((range(count - 2, -1, -1), 1), (range(1, count), -1)):
        for i in rows:
            if (lever := way * levers[i]) > 0:
                lead = headings[i + way] - headings[i]
                softening = math.sin(lead) / lead if 0 < abs(lead) < 2 else 1.0
                headings[i] += lead * lever / (lever + softening * lengths[min(i, i + way)])
    return np.array(headings)
