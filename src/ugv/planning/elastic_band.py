"""An elastic band (Quinlan and Khatib, 1993) that fits a plan to the robot's own footprint.

Each point of the plan may move sideways, and the robot heads along the band. The offsets minimise

    Σ (offset - pull)² + Σ stiffness · |second difference|² + Σ weight · (shortfall of a gap)²

by Gauss-Newton steps, over the next few metres only. So the band centres the robot in a doorway,
eases it on to and off a wall without swinging a corner into it, and follows each new scan.
"""

import cmath
import math

import numpy as np
from scipy import ndimage

from ugv.config.robot import Robot
from ugv.core.geometry import Floats, Points
from ugv.planning.collision import CollisionChecker
from ugv.planning.plan import Plan, smoothed, stations

BAND_SPACING = 0.05  # m between the band's points
CORNER_SIGMA = 0.07  # m, the sigma by which the plan's corners are first rounded
WALL_SIGMA = 0.4  # the sigma along walls, in turning rooms, so that the points fan out evenly
LEAST_HORIZON = 2.0  # m that are fitted, besides a second of travel and the room to brake
COMMITTED = 0.3  # s of travel that stay as they are, since the commands for them are on their way
TAPER = 8  # points beyond the horizon, over which the offsets die away
SHORTEST_BAND = 0.004  # m; a shorter band is only a turn on the spot
LOOKED_FOR = 20  # points ahead, among which the robot is looked for

# The lengths over which the band resists bending: on work (a coverage pass), and on the way to it.
WORK_BEND = 0.11  # m, or along walls the rounding if that is more
TRAVEL_BEND = 0.12  # m, and the distance of this much time at top speed besides:
TRAVEL_BEND_TIME = 0.15  # s
KINK_STIFFNESS = 2000.0  # of the offsets' third differences, so that noise cannot kink the band

# Gaps beyond guard.margin, and the weight of a shortfall from each. Work uses only the first.
WANTED = np.array([0.0, 0.05, 0.17])  # m
WEIGHTS = np.array([400.0, 40.0, 2.0])
# Tracking errs by more on a larger robot, and most in a turn, whose centre depends on the floor.
STRAIGHT_ERROR = 0.035  # share of the footprint's radius that is added to those gaps
TURN_ERROR = 0.11  # a further share, reached in a turn of FULL_TURN over the robot's own length
FULL_TURN = 0.8  # rad
LEAST_RADIUS = 0.22  # m; a smaller robot errs no less
CENTRING = 0.005  # m more than can be had, so that both sides of a gap push
LEAST_WEIGHT = 4000.0  # of a shortfall from the least gap that a path may have
MOST_OFFSET_STEP = 0.1  # m that an offset may change before the gaps are measured again
TURN_DAMPING = 1.5  # m² for each rad² of change in a heading, since gaps are not linear in that
FIT_TOLERANCE = 0.002  # m; a smaller step ends the fit
NEWTON_STEPS = 6
INNER_SHARE = 0.7  # share of a bend's radius, by which a point may move towards its centre


class ElasticBand:
    """A plan as an evenly spaced `line`, and the sideways offsets that make it `points`."""

    def __init__(self, plan: Plan, robot: Robot, start_heading: float | None = None) -> None:
        """With a `start_heading`, the band leaves its first point that way."""
        self.plan = plan
        self._robot = robot
        self._way = -1 if plan.reverse else 1
        rounding = CORNER_SIGMA if plan.pull is None else WALL_SIGMA * robot.turning_room
        self.line, along = smoothed(
            plan.points, 0.0 if plan.is_manoeuvre else rounding, BAND_SPACING
        )
        self._work_bend = max(WORK_BEND, rounding)
        self.is_driven = bool(along[-1] > SHORTEST_BAND)
        given = stations(plan.points)
        work_station = math.inf if plan.work_from is None else given[plan.work_from]
        self.work_from = int(np.searchsorted(along, work_station - BAND_SPACING / 2))
        self.unrounded = np.asarray(np.interp(along, given, plan.points), complex)

        directions = np.unwrap(np.angle(np.gradient(self.line)))
        self.normals = 1j * np.exp(1j * directions)
        self._curvatures = np.gradient(directions) / BAND_SPACING
        self._pull = np.zeros(len(along))
        if plan.pull is not None:
            rounded_off = ((self.unrounded - self.line) / self.normals).real
            self._pull = np.interp(along, given, plan.pull) + rounded_off
        self._offsets = np.zeros(len(along))
        self.index = 0  # of the point that the robot is at
        self.fixed = 1  # how many points at the start may no longer move
        if start_heading is not None:
            step = self.line[1] - self.line[0]
            self._offsets[1] = abs(step) * math.tan(start_heading - cmath.phase(step))
            self.fixed = 2

    @property
    def points(self) -> Points:
        return np.asarray(self.line + self._offsets * self.normals)

    @property
    def horizon(self) -> int:
        """The index after the last point that is fitted."""
        speed = self._robot.limits.max_speed
        reach = LEAST_HORIZON + speed + speed**2 / (2 * self._robot.braking)
        return min(self.index + round(reach / BAND_SPACING), len(self.line))

    def headings(self, points: Points) -> Points:
        """The robot's heading at each point, as a unit vector."""
        return np.asarray(self._way * np.exp(1j * np.angle(np.gradient(points))))

    def advance(self, place: complex, speed: float) -> float:
        """Find the robot on the band, and give its distance from it."""
        gaps = np.abs(self.points[self.index : self.index + LOOKED_FOR] - place)
        # The earlier wins, so that the way back from a hairpin is not taken for the way there.
        passed = int((gaps + 0.04 * BAND_SPACING * np.arange(len(gaps))).argmin())
        self.index += passed
        if self.index:
            self.fixed = self.index + 2 + round(speed * COMMITTED / BAND_SPACING)
        return float(gaps[passed])

    def cut(self, end: int) -> None:
        """Drop the points from index `end` on, and with them the plan's final heading and goal."""
        self.plan = self.plan._replace(heading=None, arrival=None, is_last=False)
        self.line, self.normals = self.line[:end], self.normals[:end]
        self._offsets, self._pull = self._offsets[:end], self._pull[:end]
        self._curvatures, self.unrounded = self._curvatures[:end], self.unrounded[:end]

    def fit(self, checker: CollisionChecker, rounds: int) -> None:
        first, end = max(self.fixed - 3, 0), self.horizon
        is_end_fixed = end == len(self.line) and (
            self.plan.is_last or self.plan.heading is not None
        )
        free = slice(self.fixed - first, end - first - is_end_fixed)
        if free.stop <= free.start or not self.is_driven:
            return
        for _ in range(rounds):
            step = self._newton_step(checker, slice(first, end), free)
            offsets, bends = self._offsets[first:end][free], self._curvatures[first:end][free]
            offsets += step * MOST_OFFSET_STEP / max(np.abs(step).max(), MOST_OFFSET_STEP)
            offsets *= INNER_SHARE / np.maximum(offsets * bends, INNER_SHARE)
            if np.abs(step).max() < FIT_TOLERANCE:
                break
        beyond = self._offsets[end : end + TAPER]
        beyond[:] = self._offsets[end - 1] * np.linspace(1, 0, len(beyond))

    def _newton_step(self, checker: CollisionChecker, span: slice, free: slice) -> Floats:
        points, normals = self.points[span], self.normals[span]
        identity = np.eye(len(points))
        is_work = (np.arange(span.start, span.stop) >= self.work_from) | self.plan.is_manoeuvre
        travel_bend = TRAVEL_BEND + TRAVEL_BEND_TIME * self._robot.limits.max_speed
        stiffness = (np.where(is_work, self._work_bend, travel_bend)[1:-1] / BAND_SPACING) ** 4
        stiffness *= 0.1 if self.plan.is_manoeuvre else 1.0
        bending = (np.diff(identity, 2, axis=0) * normals)[:, free]
        weighted = bending.conj().T * stiffness
        hessian = (weighted @ bending).real + identity[free, free]
        gradient = (weighted @ np.diff(points, 2)).real + (self._offsets - self._pull)[span][free]

        kinks = np.diff(identity, 3, axis=0)
        hessian += KINK_STIFFNESS * kinks[:, free].T @ kinks[:, free]
        gradient += KINK_STIFFNESS * kinks[:, free].T @ (kinks @ self._offsets[span])

        gaps, slopes, turns = self._contacts(checker, points, normals)
        slopes = slopes[:, free]
        hessian += TURN_DAMPING * turns[:, free].T @ turns[:, free]
        errors = self._tracking_errors(points)[:, None]
        wanted = np.c_[checker.least_gap + 0 * errors, self._robot.guard.margin + WANTED + errors]
        wanted = np.minimum(wanted, self._attainable(checker, points, gaps)[:, None])
        weights = np.tile(np.r_[LEAST_WEIGHT, WEIGHTS], (len(turns), 1))
        weights[is_work[1:], 2:] = 0
        weights = weights.repeat(len(gaps) // len(turns), axis=0)
        shortfalls = wanted.repeat(len(gaps) // len(turns), axis=0) - gaps[:, None]
        # Only gaps that still fall short after the step count, so iterate to find that active set.
        step, counted = np.zeros(len(gradient)), None
        for _ in range(NEWTON_STEPS):
            before, counted = counted, weights * (shortfalls > (slopes @ step)[:, None])
            if before is not None and (before == counted).all():
                break
            rows = counted.any(axis=1)
            pushes = slopes[rows].T
            step = np.linalg.solve(
                hessian + (pushes * counted[rows].sum(axis=1)) @ pushes.T,
                pushes @ (counted * shortfalls)[rows].sum(axis=1) - gradient,
            )
        return step

    def _attainable(self, checker: CollisionChecker, points: Points, gaps: Floats) -> Floats:
        """For each link, the gap that centring would give. To ask for more would only skew it."""
        centred = gaps.reshape(-1, 2, 2).min(axis=1).mean(axis=1)  # of the right and the left
        half_width = self._robot.passing_room - self._robot.guard.margin
        straight = checker.clearances((points[1:] + points[:-1]) / 2) - half_width
        side = 2 * math.ceil(self._robot.turning_room / BAND_SPACING) + 1
        best = ndimage.minimum_filter1d(np.maximum(centred, straight), side, mode="nearest")
        return np.asarray(np.maximum(best + CENTRING, self._robot.guard.margin))

    def _tracking_errors(self, points: Points) -> Floats:
        """The metres by which the footprint may stray, for each link."""
        radius = max(self._robot.footprint.radius, LEAST_RADIUS)
        yaws = np.unwrap(np.angle(np.diff(points)))
        rows, aside = np.arange(len(yaws)), math.ceil(radius / BAND_SPACING)
        turns = np.abs(yaws.take(rows + aside, mode="clip") - yaws.take(rows - aside, mode="clip"))
        return np.asarray(radius * (STRAIGHT_ERROR + TURN_ERROR * np.minimum(turns / FULL_TURN, 1)))

    def _contacts(
        self, checker: CollisionChecker, points: Points, normals: Points
    ) -> tuple[Floats, Floats, Floats]:
        """The least gap at each quarter of the footprint, for a pose in the middle of each link.

        Also returns the derivatives of those gaps, and of the poses' headings, by each offset.
        """
        links = np.diff(points)
        headings = self._way * np.exp(1j * np.angle(links))
        obstacles = checker.nearest(points[:-1] + links / 2, headings)
        gaps, directions = checker.separations(obstacles)
        quarters = 2 * (checker.outline.real > 0) + (checker.outline.imag > 0)
        worst = np.where(quarters == np.arange(4)[:, None, None], gaps, np.inf).argmin(axis=2).T
        worst = (np.arange(len(links))[:, None], worst)
        obstacles, gaps, directions = obstacles[worst], gaps[worst], directions[worst]

        moves = np.diag(normals)  # of each point, by each offset
        shifts = (moves[1:] + moves[:-1]) / 2 / headings[:, None]
        turns = (np.diff(moves, axis=0) / (self._way * headings)[:, None]).imag
        turns /= np.maximum(np.abs(links), BAND_SPACING / 2)[:, None]
        closing = shifts[:, None] + 1j * obstacles[..., None] * turns[:, None]
        slopes = -(closing * directions.conj()[..., None]).real
        return gaps.ravel(), slopes.reshape(-1, len(points)), turns
