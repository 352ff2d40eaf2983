"""The trajectory generator: it smooths the path just ahead, and plans headings and speeds."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ugv.config.robot import Robot
from ugv.control.path import Path
from ugv.core.geometry import Floats, Points
from ugv.drive.duty_map import duty_maps
from ugv.drive.yaw_loop import turn_load

HORIZON = 3.0  # m that a plan serves for, beyond the room to brake
BLEND = 0.5  # m before a stop, over which the path is eased towards a shifted end
TINY = 1e-9  # keeps a divisor from being zero

# Corners are rounded by a Gaussian kernel, whose standard deviation is called sigma.
CUT = 0.234  # sigmas by which the smoothing cuts a right angle
CORNER_SPEED = 0.1  # m/s, taken as the speed in a corner to place the turning centre
EASING = 1.3  # m less of sigma for each metre that the turning centre lies behind base_link
MOST_EASING = 3  # the greatest factor by which the easing may shrink sigma
SAMPLE_SPACING = 0.02  # m between samples, at the default corner tolerance
FEWEST_PER_SIGMA = 4  # in a sigma
MOST_PER_SIGMA = 10  # in a sigma
SHORTEST_PLAN = 3  # samples
KERNEL_REACH = 3.5  # sigmas to each side
MARGIN_SIGMAS = 5  # from a cut-off end, within which the smoothing is wrong
MARGIN_EXTRA = 0.3  # m added to that margin

SHARPEST = math.radians(153)  # a sharper corner is a cusp, and is turned on the spot
CUSP_SPANS = 10  # in the kernel's width; a turn is measured over one to each side
SHORTEST_LEG = 0.005  # m

# Shares of the limits that a plan may use. The rest is left for feedback.
ACCEL_SHARE = 0.9  # of the acceleration, along the path
CORNERING_SHARE = 0.7  # of the acceleration, across the path
YAW_RATE_SHARE = 0.96  # of the yaw rate
YAW_ACCEL_SHARE = 0.85  # of the yaw acceleration
DUTY = 0.97  # of the motors' full duty

DUTY_SAMPLES = 21  # in the table of rim speed against duty
LEAST_RIM_SPEED = 0.02  # m/s, so that even a turn that takes all of the duty is driven
SLIDE_PASSES = 2  # of solving for headings and speeds in turn, since each depends on the other
MOST_SOFTENED = 2  # rad of lead; nearer to π, sin(lead) / lead would fall to nothing


@dataclass(frozen=True)
class Trajectory:
    """Samples along one leg of the path. Lists, since each tick reads only a few items."""

    stations: list[float]  # m along the original path
    distances: list[float]  # m along the rounded one
    points: list[complex]
    tangents: list[complex]
    headings: list[float]  # rad; they lead the tangent where the robot slides
    turn_rates: list[float]  # rad of heading per metre
    curvatures: list[float]  # rad of the direction of travel per metre
    pivots: list[float]  # m that the turning centre lies ahead of base_link
    speeds: list[float]  # m/s along the path
    stops: bool  # it ends in a stop: at the goal, or to turn on the spot
    expires: float  # the station after which a new plan is needed


class TrajectoryGenerator:
    """Plans a `Trajectory` a few metres at a time, so the cost does not grow with the path."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._holonomic = robot.base.type == "mecanum"
        self._braking = robot.limits.max_speed**2 / (2 * ACCEL_SHARE * robot.limits.max_accel)

        sigma = _smoothing_width(robot)
        self._spacing = min(sigma / FEWEST_PER_SIGMA, max(SAMPLE_SPACING, sigma / MOST_PER_SIGMA))
        self._kernel = _gaussian_kernel(sigma, self._spacing)
        self._margin = MARGIN_SIGMAS * sigma + MARGIN_EXTRA

        maps = duty_maps(robot)
        self._duties = np.linspace(0, 1, DUTY_SAMPLES)
        weakest = [min(duty_map.speed(duty) for duty_map in maps) for duty in self._duties]
        self._rim_speeds = robot.base.wheel_radius * np.array(weakest)

    def plan(self, path: Path, leg_start: float, station: float, shift: complex) -> Trajectory:
        """Plan the trajectory from `station` on. The end of the whole path is moved by `shift`."""
        first = max(leg_start, station - self._margin)
        last = min(path.length, station + HORIZON + self._braking + self._margin)
        stations, points = self._sampled(path, first, last)

        earliest_cusp = max(station - self._spacing, leg_start + SHORTEST_LEG)
        cusp = self._cusp(path, stations, points, earliest_cusp)
        if cusp is not None:
            last = cusp
            stations, points = self._sampled(path, first, last)
            # Stop with the turning centre on the corner, so the turn ends in line with the path.
            shift = -self._robot.base.icr_offset * path.direction(cusp - self._spacing / 2)

        stops = cusp is not None or last == path.length
        blend = min(BLEND, last - leg_start)
        if stops and blend > 2 * abs(shift):
            points += shift * np.clip(1 - (last - stations) / blend, 0, 1)

        points = self._rounded(points)
        steps = np.maximum(np.abs(np.diff(points)), TINY)
        distances = np.concatenate([[0.0], np.cumsum(steps)])
        courses = np.unwrap(np.angle(np.gradient(points)))  # the directions of travel
        pivots, headings, speeds = self._motion(steps, distances, courses, stops)
        return Trajectory(
            stations=stations.tolist(),
            distances=distances.tolist(),
            points=points.tolist(),
            tangents=np.exp(1j * courses).tolist(),
            headings=headings.tolist(),
            turn_rates=np.gradient(headings, distances).tolist(),
            curvatures=np.gradient(courses, distances).tolist(),
            pivots=pivots.tolist(),
            speeds=speeds.tolist(),
            stops=stops,
            expires=math.inf if stops else last - self._braking - self._margin,
        )

    def _sampled(self, path: Path, first: float, last: float) -> tuple[Floats, Points]:
        count = max(round((last - first) / self._spacing) + 1, SHORTEST_PLAN)
        stations = np.linspace(first, last, count)
        return stations, path.sampled(stations)

    def _cusp(self, path: Path, stations: Floats, points: Points, after: float) -> float | None:
        """The station of the first corner that is too sharp to round."""
        # The reach is in samples. It is short, so that a tight U is not taken for one corner.
        reach = max(len(self._kernel) // CUSP_SPANS, 2)
        padded = np.pad(points, reach, "edge")
        arriving = points - padded[: -2 * reach]
        leaving = padded[2 * reach :] - points
        turns = np.abs(np.angle(leaving * arriving.conj()))
        peaks = (turns >= np.roll(turns, -1)) & (turns >= np.roll(turns, 1))
        # Samples straddle a corner and understate it, so each candidate is measured at its vertex.
        for row in np.flatnonzero(peaks & (turns > SHARPEST / 2)):
            station = path.vertex_near(float(stations[row]), self._spacing)
            turn = _turn_at(path, station, reach * self._spacing)
            if abs(turn) > SHARPEST and after < station < path.length - SHORTEST_LEG:
                return station
        return None

    def _rounded(self, points: Points) -> Points:
        """Round the corners by Tukey's twicing, 2 S(p) - S(S(p)), where S is the smoothing.

        Smoothing once shrinks every curve. Adding back the smoothed loss undoes that.
        """
        once = self._smoothed(points)
        return 2 * once - self._smoothed(once)

    def _smoothed(self, points: Points) -> Points:
        """Convolve with the kernel, mirroring the points through each end so that it stays put."""
        padded = np.pad(points, len(self._kernel) // 2, "reflect", reflect_type="odd")
        return np.asarray(np.convolve(padded, self._kernel, "valid"), complex)

    def _motion(
        self, steps: Floats, distances: Floats, courses: Floats, stops: bool
    ) -> tuple[Floats, Floats, Floats]:
        """The pivots, headings and speeds. A base that never slides heads along its course."""
        base = self._robot.base
        pivots = np.zeros(len(courses))
        headings = courses
        speeds = self._speeds(distances, courses, headings, stops)
        slides = base.icr_offset != 0 or base.cornering != 0
        if slides and not self._holonomic:
            for _ in range(SLIDE_PASSES):
                pivots = base.icr_offset + base.cornering * speeds * np.cos(headings - courses)
                headings = _headings(courses, steps, pivots)
                speeds = self._speeds(distances, courses, headings, stops)
        return pivots, headings, speeds

    def _speeds(self, distances: Floats, courses: Floats, headings: Floats, stops: bool) -> Floats:
        """The fastest speed along the path that keeps within every limit."""
        robot = self._robot
        turn_rates = np.gradient(headings, distances)
        bend = np.abs(turn_rates) + TINY  # κ, in rad/m
        forward = np.abs(np.cos(headings - courses)) + TINY  # share of the speed that is forwards

        speeds = np.minimum(robot.limits.max_speed / forward, _cornering_limit(bend, robot))
        if not self._holonomic:
            speeds = np.minimum(speeds, _yaw_rate_limit(bend, robot))
            speeds = np.minimum(speeds, _yaw_accel_limit(turn_rates, distances, robot))
            speeds = np.minimum(speeds, self._motor_limit(speeds, bend, forward))
        if stops:
            speeds[-1] = 0.0
        return _within_acceleration(speeds, distances, robot)

    def _motor_limit(self, speeds: Floats, bend: Floats, forward: Floats) -> Floats:
        """The outer wheel runs at v (forward + κ b / 2), on the duty that scrub leaves over."""
        spare_duty = DUTY - turn_load(self._robot, speeds * bend)
        rim = np.maximum(np.interp(spare_duty, self._duties, self._rim_speeds), LEAST_RIM_SPEED)
        return np.asarray(rim / (forward + bend * self._robot.base.effective_track / 2), float)


def _smoothing_width(robot: Robot) -> float:
    """The sigma, in metres, that cuts a right angle by the robot's corner tolerance."""
    sigma = robot.pursuit.corner_tolerance / CUT
    # A turning centre behind base_link eases a corner by itself, so less need be cut.
    pivot = robot.base.icr_offset + CORNER_SPEED * robot.base.cornering
    return max(sigma + EASING * min(pivot, 0.0), sigma / MOST_EASING)


def _gaussian_kernel(sigma: float, spacing: float) -> Floats:
    half = math.ceil(KERNEL_REACH * sigma / spacing)
    offsets = np.arange(-half, half + 1) * spacing
    weights = np.exp(-0.5 * (offsets / sigma) ** 2)
    return np.asarray(weights / weights.sum(), float)


def _turn_at(path: Path, station: float, span: float) -> float:
    """The angle between the chords that reach `span` metres back and on from `station`."""
    apex = path.at(station)
    arriving = apex - path.at(station - span)
    leaving = path.at(station + span) - apex
    return cmath.phase(leaving * arriving.conjugate())


def _cornering_limit(bend: Floats, robot: Robot) -> Floats:
    """The acceleration across the path is v² κ."""
    return np.sqrt(CORNERING_SHARE * robot.limits.max_accel / bend)


def _yaw_rate_limit(bend: Floats, robot: Robot) -> Floats:
    """The yaw rate is v κ."""
    return YAW_RATE_SHARE * robot.limits.max_yaw_rate / bend


def _yaw_accel_limit(turn_rates: Floats, distances: Floats, robot: Robot) -> Floats:
    """At a steady speed, the yaw acceleration is v² dκ/ds."""
    change = np.abs(np.gradient(turn_rates, distances)) + TINY
    return np.asarray(np.sqrt(YAW_ACCEL_SHARE * robot.max_yaw_accel / change), float)


def _within_acceleration(speeds: Floats, distances: Floats, robot: Robot) -> Floats:
    """The fastest profile under `speeds` in which v² changes by at most 2 a Δs.

    A backward pass brakes in time for each slow place, and a forward pass speeds up after it.
    """
    gain = 2 * ACCEL_SHARE * robot.limits.max_accel * distances
    squares = np.minimum.accumulate((speeds**2 + gain)[::-1])[::-1] - gain
    squares = np.minimum.accumulate(squares - gain) + gain
    return np.sqrt(np.maximum(squares, 0.0))


def _headings(courses: Floats, steps: Floats, pivots: Floats) -> Floats:
    """The headings at which base_link stays on course, while the robot pivots about another point.

    They obey dθ/ds = sin(θ - course) / pivot, like a trailer and its hitch. That is stable when
    solved backwards for a pivot ahead, and forwards for one behind. Each step is an implicit
    Euler step, with sin(x) taken as x times a softening.
    """
    headings = courses.tolist()
    lengths = steps.tolist()
    levers = pivots.tolist()
    backwards = range(len(headings) - 2, -1, -1)
    forwards = range(1, len(headings))
    # The neighbour that is already solved is at i + way.
    for rows, way in ((backwards, 1), (forwards, -1)):
        for i in rows:
            lever = way * levers[i]
            if lever > 0:
                lead = headings[i + way] - headings[i]
                softening = math.sin(lead) / lead if 0 < abs(lead) < MOST_SOFTENED else 1.0
                headings[i] += lead * lever / (lever + softening * lengths[min(i, i + way)])
    return np.array(headings)
