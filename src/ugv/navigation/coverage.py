"""What has been swept, and what to sweep next: first along the walls, then the floor between."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ugv.geometry import Floats, Mask, Points, Pose, resampled, xy
from ugv.gridmap import FREE, OCCUPIED, GridMap
from ugv.navigation.contours import SPACING, wall_stroke
from ugv.navigation.lanes import chained, lanes, room_direction
from ugv.navigation.terrain import CELL, Terrain
from ugv.robot import Robot
from ugv.signals import Outcome

WALL_GAP = 0.015  # m beyond the clearance that it needs to turn
ROUNDING = 0.08  # m; turning in a corner needs more room than passing a wall
STAGING = 0.15  # m
WORTH = 0.06  # least share of new floor in the swath of a trip to a patch
ENOUGH = 85.0  # % of the floor, below which giving up on places has failed the job
GIVEN_UP = 0.3  # m around a place where it has failed too often


class Stroke(NamedTuple):
    route: Points
    work: Points  # the part that is the work, and not the way there


def distances(points: Points, to: list[complex], within: float) -> Floats:
    """To the nearest of `to`; infinite beyond `within`."""
    if not to:
        return np.full(len(points), np.inf)
    tree = cKDTree(xy(np.array(to)), balanced_tree=False)
    return np.asarray(tree.query(xy(points), distance_upper_bound=within)[0], float)


class Coverage:
    def __init__(self, robot: Robot) -> None:
        self.swath = robot.swath
        self.trail: list[complex] = []
        self._finished: list[complex] = []  # strokes as planned, so that none is planned twice
        self._abandoned: list[complex] = []
        self.ended = False
        self._direction: complex | None = None

    def on_place(self, place: complex) -> None:
        last = self.trail[-1] if self.trail else place + 1
        if abs(place - last) > 0.03:
            steps = int(abs(place - last) / 0.03) if abs(place - last) < 0.5 else 1
            self.trail += [place - (place - last) * k / steps for k in reversed(range(steps))]

    def finish(self, stroke: Stroke) -> None:
        self._finished += resampled(stroke.work, 0.04).tolist()

    def abandon(self, place: complex) -> None:
        self._abandoned.append(place)

    def next(self, terrain: Terrain, facing: complex) -> Stroke | None:
        """None when nothing is left that is worth the drive."""
        along = wall_stroke(
            terrain, terrain.turning + WALL_GAP, lambda p: self._wanted(p, 0.08), facing
        )
        if along is not None:
            # Turn well clear of the wall, and then merge at a slant.
            merge = min(round(0.25 / SPACING), len(along) - 1)
            around = along[0] + STAGING * np.exp(1j * np.arange(12) * np.pi / 6)
            cells = terrain.cells(around)
            room = terrain.clearance[cells] * terrain.reachable[cells]
            staging = around[room.argmax()] if room.max() > terrain.turning + 0.05 else along[0]
            if (way := terrain.route(complex(staging))) is not None:
                return Stroke(_rounded(np.r_[way, along[merge:]]), along)
            self.finish(Stroke(along, along))
            return self.next(terrain, facing)
        return self._lanes(terrain)

    def cut_off(self, terrain: Terrain) -> bool:
        """Whether most of where the robot has been is now out of its reach."""
        return bool(
            np.isinf(terrain.costs[terrain.cells(np.array(self.trail, complex))]).mean() > 0.5
        )

    def swept(self) -> GridMap:
        """The floor covered so far, as occupied cells among free ones."""
        trail = np.array(self.trail)
        grid = GridMap(np.zeros((1, 1), np.int8), CELL / 2, Pose()).window(trail, self.swath)
        elsewhere = np.ones(grid.cells.shape, bool)
        elsewhere[grid.indices(trail)] = False
        near = ndimage.distance_transform_edt(elsewhere) * grid.resolution <= self.swath / 2
        return GridMap(np.where(near, OCCUPIED, FREE).astype(np.int8), grid.resolution, grid.origin)

    def report(self, terrain: Terrain) -> Outcome:
        floor = terrain.centres[self._floor(terrain)]
        swept = distances(floor, self.trail, self.swath / 2) < np.inf
        area = terrain.cell**2
        share = 100 * swept.mean() if len(swept) else 0.0
        text = f"covered {swept.sum() * area:.1f} m², {share:.1f} % of the floor in reach"

        # Farther from anywhere that the robot fits than even the tip of a square corner is.
        remote = (
            ndimage.distance_transform_edt(~terrain.reachable) * terrain.cell
            > 1.5 * terrain.turning
        )
        labels, count = ndimage.label(
            terrain.known & remote & (terrain.clearance > 0.1) & terrain.inside
        )
        sizes = np.bincount(labels.ravel(), minlength=2)[1:] * area
        skipped = [
            terrain.centres[labels == i + 1].mean()
            for i in np.argsort(-sizes)[:count]
            if sizes[i] > 0.04
        ]
        if skipped:
            places = "; ".join(f"{place.real:.1f}, {place.imag:.1f}" for place in skipped[:4])
            more = f" and {len(skipped) - 4} more" * (len(skipped) > 4)
            text += (
                f"; skipped what lies in or behind gaps too narrow for the robot, at {places}{more}"
            )
        if self._abandoned:
            text += f"; gave up at {len(self._abandoned)} places where it was held up"
        return Outcome(bool(share > ENOUGH) or not self._abandoned, text)

    def _floor(self, terrain: Terrain) -> Mask:
        places = terrain.reachable & (terrain.clearance >= terrain.turning + WALL_GAP)
        if not places.any():
            return np.zeros(places.shape, bool)
        within = (
            ndimage.distance_transform_edt(~places) * terrain.cell
            <= (self.swath + terrain.cell) / 2
        )
        return np.asarray(within & terrain.known, bool)

    def _wanted(self, points: Points, reach: float) -> Mask:
        fresh = distances(points, self.trail + self._finished, reach) == np.inf
        return np.asarray(fresh & (distances(points, self._abandoned, GIVEN_UP) == np.inf), bool)

    def _lanes(self, terrain: Terrain) -> Stroke | None:
        self._direction = self._direction or room_direction(terrain)
        todo = terrain.reachable.copy()
        todo[todo] = self._wanted(terrain.centres[todo], self.swath / 2)
        labels, _ = ndimage.label(todo)
        regions = []
        for number, box in enumerate(ndimage.find_objects(labels), start=1):
            own = labels[box] == number
            area, trip = own.sum() * terrain.cell**2, terrain.costs[box][own].min()
            if area > WORTH * self.swath * (trip + 0.5):
                regions.append((trip, number, terrain.centres[box][own]))
        for _, _, region in sorted(regions):
            if found := lanes(terrain, region, self._direction, self.swath):
                work = chained(terrain, found, self.swath)
                if (way := terrain.route(complex(work[0]))) is not None:
                    return Stroke(np.r_[way, work[1:]], work)
        return None


def _rounded(route: Points) -> Points:
    points, sigma = resampled(route, 0.02), ROUNDING / 0.02
    pad = int(4 * sigma)
    padded = np.pad(points, pad, "reflect", reflect_type="odd")
    smooth = [
        ndimage.gaussian_filter1d(part, sigma)[pad:-pad:2] for part in (padded.real, padded.imag)
    ]
    return np.asarray(smooth[0] + 1j * smooth[1], complex)
