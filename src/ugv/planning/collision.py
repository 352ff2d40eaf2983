"""The planner's footprint collision check, which matches the guard's, for many poses at once."""

import numpy as np
from scipy.spatial import cKDTree

from ugv.config.robot import Robot
from ugv.core.geometry import Floats, Points, Pose, xy

RIM_SPACING = 0.07  # m between the points on the footprint's edge at which obstacles are looked up
FAR = 0.3  # m; no larger gap is measured
NOWHERE = 1e6 + 0j  # a far-off point that stands for no obstacle

# The gaps that a path must keep, in shares of guard.margin. At low speed the guard asks less.
NEW_PATH = 0.8  # for a newly planned path
TIGHT_START = 0.85  # share of the robot's present gap, since it cannot turn away without using some
RECOVERED = (0.2, 1.2)  # m along the path, between which that allowance runs out


class CollisionChecker:
    """Measures gaps from the footprint to obstacle points, at poses of the turning centre."""

    def __init__(self, points: Points, robot: Robot, pose: Pose) -> None:
        """`pose` is that of base_link, in the frame of the points."""
        self._footprint = robot.padded_footprint
        self._pivot = robot.pivot
        self._margin = robot.guard.margin
        self.turning_room = robot.turning_room
        self.start = pose.compose(Pose(robot.pivot.real))
        # What is too near already is taken to be a little further off, so that the robot can leave.
        points = points.copy()
        (near,) = (np.abs(points - pose.point) < self._footprint.radius + self._margin).nonzero()
        if (self._footprint.gaps(pose.to_local(points[near])) == 0).any():
            self._footprint = robot.guarded_footprint  # or the padding could not be turned clear
        gaps, outwards = self._footprint.separations(pose.to_local(points[near]))
        points[near] += np.maximum(self._margin / 2 - gaps, 0) * outwards * np.exp(1j * pose.yaw)
        self._points = np.append(points, [NOWHERE, NOWHERE])  # the last is for a failed query
        self._tree = cKDTree(xy(self._points[:-1]), balanced_tree=False, compact_nodes=False)
        self.outline = self._footprint.outline(RIM_SPACING)[0] - self._pivot
        (gap,) = self.gaps(np.array([self.start.point]), np.exp(1j * np.array([self.start.yaw])))
        self.least_gap = min(NEW_PATH * self._margin, TIGHT_START * float(gap))

    def clearances(self, places: Points) -> Floats:
        """The distance from each place to the nearest obstacle; infinite if that is far."""
        found, _ = self._tree.query(xy(places), distance_upper_bound=self.turning_room + FAR)
        return np.asarray(found)

    def nearest(self, places: Points, headings: Points, within: float = FAR) -> Points:
        """In each pose's own frame, the obstacle nearest to each point of the footprint's edge."""
        outlines = places[:, None] + headings[:, None] * self.outline
        _, rows = self._tree.query(xy(outlines), distance_upper_bound=within)
        return np.asarray((self._points[rows] - places[:, None]) * headings.conj()[:, None])

    def separations(self, obstacles: Points) -> tuple[Floats, Points]:
        """The gap to each obstacle in a pose's own frame, and the direction in which it grows."""
        return self._footprint.separations(np.asarray(obstacles + self._pivot))

    def gaps(self, places: Points, headings: Points, within: float = FAR) -> Floats:
        """The footprint's least gap at each pose, up to `within`. Headings are unit vectors."""
        obstacles = self.nearest(places, headings, within) + self._pivot
        return np.asarray(self._footprint.gaps(obstacles).min(axis=1, initial=within))

    def least_gaps(self, travelled: Floats) -> Floats:
        """The gap that a new path must keep after so many metres from the start."""
        return np.asarray(
            np.interp(travelled, RECOVERED, [self.least_gap, NEW_PATH * self._margin])
        )

    def can_turn(self, place: complex, start: float, end: float, least: float) -> bool:
        """Whether a turn on the spot between two yaws, the shorter way, keeps the gap `least`."""
        turn = np.angle(np.exp(1j * (end - start)))
        yaws = start + np.linspace(0, turn, int(abs(turn) * self.turning_room / self._margin) + 2)
        places = np.full(len(yaws), place)
        is_roomy = self.clearances(places[:1])[0] >= self.turning_room
        return bool(is_roomy or self.gaps(places, np.exp(1j * yaws)).min() >= least)
