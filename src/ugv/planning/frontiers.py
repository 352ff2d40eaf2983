"""One job of mapping a place: where to look next, until nothing in reach is unknown.

A frontier is the edge between known floor and the unknown (Yamauchi, 1997).
"""

import cmath
from pathlib import Path

import numpy as np
from scipy import ndimage

from ugv.core.errors import InputError
from ugv.core.geometry import Floats, Mask, Points, Pose
from ugv.core.grid import UNKNOWN, GridMap
from ugv.core.orders import Course
from ugv.core.outcomes import Outcome, Result
from ugv.core.whereabouts import Warp
from ugv.files.maps import free_map_name, write_map
from ugv.planning.groups import hopeful_terrain
from ugv.planning.layers import Layers
from ugv.planning.nearest import distances
from ugv.planning.task import Leg, Situation, Task
from ugv.planning.terrain import Terrain, coordinates
from ugv.planning.vigil import Vigil

OFF_WALL = 0.07  # m; unknown cells nearer a wall than this are the wall's own
LEAST_CELLS = 4  # in a frontier that is worth a visit
VIEW = 1.5  # m from the nearest place that the robot can get to, within which it counts as in reach
ELBOW_ROOM = 0.06  # m beyond its turning circle, that it likes to have where it stops to look
LEAST_ELBOW_ROOM = 0.025  # m that it must have, since the map may be a cell out
SIGHT_CHECKS = 40  # along the line from there
OFF_OBSTACLE = 0.9  # cells of clearance that the line must keep
TURN_COST = 0.5  # m of driving that a radian of turning is worth
TRIED = 0.35  # m round a frontier that a visit has not cleared
SECOND_THOUGHTS = 3.0  # s on the way to a frontier, before another may be chosen


class MapTask(Task):
    doing = "mapping the unknown"
    resumes = True

    def __init__(self, out: str) -> None:
        super().__init__()
        self._out = Path(out) if out else None
        self._grid: GridMap | None = None  # the latest, until it has been saved
        self._home: Pose | None = None
        self._target: complex | None = None  # the unknown place that it is going to look at
        self._vigil = Vigil()
        self._is_looking = False  # at what blocks its way
        self._visited: list[complex] = []
        self._abandoned: list[complex] = []
        self._is_home = False

    def plan(self, situation: Situation) -> Leg | Outcome:
        self._grid = situation.grid
        self._home = self._home or situation.pose
        if situation.setbacks.stroke_is_hopeless:
            self.fail(situation.pose.point)
        terrain = situation.terrain()
        if not situation.setbacks.is_stuck:
            if leg := self._next(situation, terrain, self._home):
                return leg
            if situation.setbacks.barred and not self._is_home:  # the way in must stay a way out
                situation.setbacks.barred.clear()
                return self.plan(situation)
        file = self._out or free_map_name(Path.cwd())
        try:
            write_map(file, situation.grid)
        except InputError as error:
            return Outcome(Result.MAP_NOT_SAVED, f"{error}; call mapper/save")
        self._grid = None
        return self._report(hopeful_terrain(situation), str(file))

    def arrive(self, outcome: Outcome) -> None:
        if self._is_looking:
            return
        if self._target is None:
            self._is_home = True
        else:
            self._visited.append(self._target)

    def warp(self, warp: Warp) -> None:
        super().warp(warp)
        self._vigil.warp(warp)
        if self._home:
            self._home = warp.near(self._home.point).compose(self._home)
        self._visited = warp.moved(self._visited)
        self._abandoned = warp.moved(self._abandoned)
        if self._target is not None:
            (self._target,) = warp.moved([self._target])

    def fail(self, hopeless: complex | None) -> None:
        if hopeless is not None and self._target is not None:
            self._abandoned.append(self._target)

    def wants_new_route(self, grid: GridMap, age: float) -> bool:
        self._grid = grid
        has_seen_target = self._target is not None and grid.at(self._target) != UNKNOWN
        return (has_seen_target or self._is_looking) and age > SECOND_THOUGHTS

    def save_part(self) -> str:
        """For a run that is ending early. It replaces no file, and gives words for the user."""
        if self._grid is None:
            return ""
        wanted = self._out or Path.cwd() / "map.yaml"
        file = free_map_name(wanted.parent, f"{wanted.stem}_unfinished")
        try:
            write_map(file, self._grid)
        except InputError as error:
            return f"the unfinished map was not saved: {error}"
        return f"the unfinished map is saved as {file}"

    def _next(self, situation: Situation, terrain: Terrain, home: Pose) -> Leg | None:
        self._is_looking = False
        if course := self._to_frontier(terrain, situation.pose.yaw):
            self._is_home = False
            return Leg(course)
        hopeful = hopeful_terrain(situation)
        blocked = self._to_frontier(hopeful, situation.pose.yaw)
        self._target = None
        if leg := self._look_at(situation, terrain, blocked):
            return leg
        if course := self._to_home(situation, situation.layers, home):
            return Leg(course)
        return self._look_at(situation, terrain, self._to_home(situation, hopeful.layers, home))

    def _look_at(
        self, situation: Situation, terrain: Terrain, blocked: Course | None
    ) -> Leg | None:
        patience = situation.robot.pursuit.patience
        leg = self._vigil.keep(situation, terrain, blocked.points, patience) if blocked else None
        self._is_looking = leg is not None
        self._is_home &= leg is None
        return leg

    def _to_frontier(self, terrain: Terrain, yaw: float) -> Course | None:
        edges, viewpoints = _frontier(terrain)
        untried = np.isinf(distances(edges, self._visited + self._abandoned, TRIED))
        edges = edges[untried]
        viewpoints = viewpoints[untried]
        turns = np.abs(np.angle((edges - terrain.here) * cmath.rect(1.0, -yaw)))
        costs = terrain.costs[terrain.cells(viewpoints)] + TURN_COST * turns
        self._target = None
        if not len(edges):
            return None
        best = costs.argmin()
        self._target = complex(edges[best])
        route = terrain.route(complex(viewpoints[best]))
        assert route is not None
        return Course(route, cmath.phase(self._target - route[-1]))

    def _to_home(self, situation: Situation, layers: Layers, home: Pose) -> Course | None:
        """As to a goal, since the start may be a tighter place than it would choose."""
        if self._is_home:
            return None
        route = situation.terrain(home.point, layers).route(home.point)
        return None if route is None else Course(route, home.yaw)

    def _report(self, terrain: Terrain, file: str) -> Outcome:
        area = np.count_nonzero(terrain.known & terrain.inside) * terrain.cell**2
        text = f"{area:.1f} m², saved as {file}"
        if _spare_room(terrain).max() < LEAST_ELBOW_ROOM:
            return Outcome(Result.PARTLY_MAPPED, f"{text}; it had no room to turn")
        edges, _ = _frontier(terrain)
        left = edges[np.isinf(distances(edges, self._visited, TRIED))]
        if len(left):
            text += f"; it could not get to the unknown at {coordinates(complex(left[0]))}"
        if not self._is_home:
            text += "; it could not get back to the start"
        return Outcome(
            Result.MAPPED if self._is_home and not len(left) else Result.PARTLY_MAPPED, text
        )


def _frontier(terrain: Terrain) -> tuple[Points, Points]:
    """The unknown cells that are in reach, and for each the nearest place to look at it from."""
    spare = _spare_room(terrain)
    if spare.max() < LEAST_ELBOW_ROOM:
        return np.zeros(0, complex), np.zeros(0, complex)
    unknown = terrain.unknown & ~terrain.known & terrain.inside & (terrain.clearance > OFF_WALL)
    edge = _without_specks(unknown & ndimage.binary_dilation(terrain.known))
    edges = terrain.centres[edge]
    viewpoints = _nearest(terrain, spare >= LEAST_ELBOW_ROOM)[edge]
    in_reach = _in_view(terrain, viewpoints, edges)
    if spare.max() >= ELBOW_ROOM:
        easier = _nearest(terrain, spare >= ELBOW_ROOM)[edge]
        will_do = _in_view(terrain, easier, edges)
        viewpoints[will_do] = easier[will_do]
    return edges[in_reach], viewpoints[in_reach]


def _spare_room(terrain: Terrain) -> Floats:
    """Beyond the turning circle, in each cell that is in reach."""
    return np.where(terrain.reachable, terrain.clearance - terrain.turning, -np.inf)


def _nearest(terrain: Terrain, cells: Mask) -> Points:
    """For every cell, the centre of the nearest of these."""
    rows, columns = ndimage.distance_transform_edt(
        ~cells, return_distances=False, return_indices=True
    )
    return np.asarray(terrain.centres[rows, columns], complex)


def _in_view(terrain: Terrain, viewpoints: Points, edges: Points) -> Mask:
    lines = np.linspace(viewpoints, edges, SIGHT_CHECKS, dtype=complex)
    in_sight = (terrain.clearance[terrain.cells(lines)] > terrain.cell * OFF_OBSTACLE).all(axis=0)
    return np.asarray(in_sight & (np.abs(edges - viewpoints) < VIEW), bool)


def _without_specks(cells: Mask) -> Mask:
    labels, _ = ndimage.label(cells, np.ones((3, 3)))
    return np.asarray(cells & (np.bincount(labels.ravel()) >= LEAST_CELLS)[labels])
