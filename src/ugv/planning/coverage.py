"""What has been swept, and what to sweep next: first along the walls, then the floor between."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ugv.config.robot import Robot
from ugv.core.geometry import Mask, Points, Pose, resampled
from ugv.core.grid import FREE, OCCUPIED, GridMap
from ugv.core.whereabouts import Warp
from ugv.planning.contours import SPACING, WallLines
from ugv.planning.lanes import chained, lanes, room_direction
from ugv.planning.nearest import ToDo, distance_to, distances
from ugv.planning.terrain import CELL, Terrain

FINISHED_SPACING = 0.04  # m between the places remembered of a finished stroke
GIVEN_UP = 0.3  # m around a place where it has failed too often

WALL_GAP = 0.01  # m beyond the clearance that it needs to turn
DETOUR = 3.0  # m further than the nearest lanes, at which a wall is left for later
PASSING = 0.55  # m from someone, within which the wall is left for later
WALL_DONE = 0.08  # m from an earlier pass, within which a stretch of wall is done
STAGING = 0.15  # m from the start of a wall stroke, at which the robot turns towards it
STAGING_PLACES = 12  # tried round that start
STAGING_GAP = 0.05  # m beyond the room to turn, that such a place must have
MERGE = 0.25  # m along a wall stroke, at which the robot joins it

ROUNDING = 0.08  # m; turning in a corner needs more room than passing a wall
ROUNDING_SPACING = 0.02  # m between points while a route is rounded; every other one is kept
ROUNDING_REACH = 4  # standard deviations to each side, that the Gaussian filter reads

WORTH = 0.06  # least share of new floor in the swath of a trip to a patch
WALL_WORTH = 0.04  # the same for a stroke along a wall, whose floor no lane would reach
TRIP_OVERHEAD = 0.5  # m of driving that any trip costs besides its length


class Stroke(NamedTuple):
    route: Points
    work: Points  # the part that is the work, and not the way there


class Coverage:
    """One job of covering the floor, handed out a stroke at a time."""

    def __init__(self, robot: Robot, trail: list[complex]) -> None:
        """The caller keeps the `trail` up to date."""
        self.swath = robot.swath
        self.trail = trail
        self._finished: list[complex] = []  # strokes as planned, so that none is planned twice
        self.abandoned: list[complex] = []
        self._direction: complex | None = None  # of the walls; found once, so that lanes agree

    def finish(self, stroke: Stroke) -> None:
        self._finished += resampled(stroke.work, FINISHED_SPACING).tolist()

    def abandon(self, place: complex) -> None:
        self.abandoned.append(place)

    def warp(self, warp: Warp) -> None:
        self._finished = warp.moved(self._finished)
        self.abandoned = warp.moved(self.abandoned)

    def next(self, terrain: Terrain, facing: complex, people: list[complex]) -> Stroke | None:
        """None when nothing is worth the drive, but for going round these people."""
        if not terrain.reachable.any():
            return None
        walls = WallLines(terrain, terrain.turning + WALL_GAP)
        along_walls = self._to_do(walls.points, WALL_DONE)
        along_walls.strike_off(people, PASSING)
        trail = np.array(self.trail, complex)
        floor = None  # which is slow to work out, and not needed while a wall is near
        while True:
            along_wall = self._along_wall(terrain, walls, along_walls, facing)
            trip = _trip(along_wall)
            if along_wall is None or trip >= DETOUR:
                floor = floor or self._to_do(terrain.centres[terrain.reachable], self.swath / 2)
                in_lanes = self._lanes(terrain, floor)
                if along_wall is None or _trip(in_lanes) + DETOUR < trip:
                    return in_lanes
            if self._is_worth_driving(terrain, along_wall, trail):
                return along_wall
            self.finish(along_wall)

    def swept(self) -> GridMap:
        """The floor covered so far, as occupied cells among free ones."""
        trail = np.array(self.trail)
        grid = GridMap(np.zeros((1, 1), np.int8), CELL / 2, Pose()).window(trail, self.swath)
        visited = np.zeros(grid.cells.shape, bool)
        visited[grid.indices(trail)] = True
        near = distance_to(visited, grid.resolution) <= self.swath / 2
        return GridMap(np.where(near, OCCUPIED, FREE).astype(np.int8), grid.resolution, grid.origin)

    def _to_do(self, points: Points, reach: float) -> ToDo:
        """Those that are more than `reach` from any pass, and have not been given up."""
        to_do = ToDo(points, self._finished, reach)
        to_do.strike_off(self.trail, reach)
        to_do.strike_off(self.abandoned, GIVEN_UP)
        return to_do

    def _is_worth_driving(self, terrain: Terrain, stroke: Stroke, trail: Points) -> bool:
        """A lap round someone who stands on finished floor is not, nor a long trip for a sliver."""
        box = terrain.box_round(stroke.work, self.swath)
        within_swath = terrain.clearance[box] >= terrain.turning - self.swath / 2
        floor = terrain.centres[box][terrain.known[box] & within_swath]
        passed = floor[np.isfinite(distances(floor, stroke.work, self.swath / 2))]
        new = np.count_nonzero(np.isinf(distances(passed, trail, self.swath / 2)))
        driving = np.abs(np.diff(stroke.route)).sum()
        return bool(new * terrain.cell**2 > WALL_WORTH * self.swath * driving)

    def _along_wall(
        self, terrain: Terrain, walls: WallLines, to_do: ToDo, facing: complex
    ) -> Stroke | None:
        """The nearest stretch of wall that is still to do. One with no route counts as done."""
        while (work := walls.stroke(to_do.left(), facing)) is not None:
            # Turn well clear of the wall, and then merge at a slant.
            way = terrain.route(_staging_place(terrain, work[0]))
            if way is not None:
                merge = min(round(MERGE / SPACING), len(work) - 1)
                return Stroke(_rounded(np.r_[way, work[merge:]]), work)
            self.finish(Stroke(work, work))
        return None

    def _lanes(self, terrain: Terrain, floor: ToDo) -> Stroke | None:
        """Lanes over the nearest patch of the reachable floor that has room for any."""
        if self._direction is None:
            self._direction = room_direction(terrain)
        for patch in self._patches(terrain, terrain.reachable, floor):
            found = lanes(terrain, patch, self._direction, self.swath)
            if not found:
                continue
            work = chained(terrain, found, self.swath)
            way = terrain.route(complex(work[0]))
            if way is not None:
                return Stroke(np.r_[way, work[1:]], work)
        return None

    def patches(self, terrain: Terrain, places: Mask) -> list[Points]:
        """The unswept patches of these places that are worth the trip, nearest first."""
        return self._patches(terrain, places, self._to_do(terrain.centres[places], self.swath / 2))

    def _patches(self, terrain: Terrain, places: Mask, to_do: ToDo) -> list[Points]:
        unswept = places.copy()
        unswept[places] = to_do.left()
        labels, _ = ndimage.label(unswept)
        patches = []
        for number, box in enumerate(ndimage.find_objects(labels), start=1):
            own = labels[box] == number
            area = np.count_nonzero(own) * terrain.cell**2
            trip = terrain.costs[box][own].min()
            if area > WORTH * self.swath * (trip + TRIP_OVERHEAD):
                patches.append((trip, number, terrain.centres[box][own]))
        return [patch for _, _, patch in sorted(patches)]


def _trip(stroke: Stroke | None) -> float:
    """About the metres to where the work begins."""
    if stroke is None:
        return math.inf
    return float(np.abs(np.diff(stroke.route)).sum() - np.abs(np.diff(stroke.work)).sum())


def _staging_place(terrain: Terrain, start: complex) -> complex:
    """The roomiest place on a circle round `start`; or `start` itself, if none is roomy."""
    directions = np.exp(1j * np.arange(STAGING_PLACES) * np.pi / (STAGING_PLACES / 2))
    around = np.asarray(start + STAGING * directions, complex)
    cells = terrain.cells(around)
    room = np.where(terrain.reachable[cells], terrain.clearance[cells], 0.0)
    if room.max() > terrain.turning + STAGING_GAP:
        return complex(around[room.argmax()])
    return complex(start)


def _rounded(route: Points) -> Points:
    """Smoothed by a Gaussian. It is mirrored through each end, so that the ends stay put."""
    sigma = ROUNDING / ROUNDING_SPACING
    pad = int(ROUNDING_REACH * sigma)
    padded = np.pad(resampled(route, ROUNDING_SPACING), pad, "reflect", reflect_type="odd")
    x = ndimage.gaussian_filter1d(padded.real, sigma)[pad:-pad:2]
    y = ndimage.gaussian_filter1d(padded.imag, sigma)[pad:-pad:2]
    return np.asarray(x + 1j * y, complex)
