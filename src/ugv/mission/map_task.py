"""The mapping job: frontier exploration, and then a return to the start to save the map."""

import cmath
from pathlib import Path

import numpy as np

from ugv.core.errors import InputError
from ugv.core.geometry import Points, Pose, coordinates
from ugv.core.grid import UNKNOWN, GridMap
from ugv.core.localization import LoopCorrection, conflict_words
from ugv.core.obstacles import Source
from ugv.core.outcomes import Outcome, Result
from ugv.files.conflict_picture import write_conflict_picture
from ugv.files.maps import free_map_name, write_map
from ugv.mission.task import Scene, Task, Wait, plan_to
from ugv.planning.costmap import Costmap
from ugv.planning.costmap_layers import Layers
from ugv.planning.frontiers import TRIED_RADIUS, closed_at_mirrors, frontiers, has_room_to_look
from ugv.planning.nearest import distances
from ugv.planning.plan import Arrival, Plan
from ugv.slam.localizer import Localizer

FRONTIER_TURN_COST = 0.5  # m of driving that a radian of turning is worth
FRONTIER_REVIEW = 3.0  # s on the way to a frontier, before another may be chosen
HOME_TOLERANCE = 0.04  # m


class MapTask(Task):
    """Plans to the cheapest frontier until none is left, and then home. `end` writes the map."""

    doing = "mapping the unknown"
    needs_new_map = True

    def __init__(self, out: str, localizer: Localizer) -> None:
        super().__init__()
        self._localizer = localizer
        self._out = Path(out) if out else None
        self._layers: Layers | None = None  # the latest, until the map has been saved
        self._home: Pose | None = None
        self._target: complex | None = None  # the frontier cell that the robot is going to look at
        self._is_held = False  # the current plan is to wait for a transient obstacle
        self._visited: list[complex] = []
        self._abandoned: list[complex] = []
        self._is_home = False
        self.saved_as: Path | None = None

    @property
    def work_done(self) -> float:
        return len({round(place.real) + 1j * round(place.imag) for place in self.trail})

    def plan(self, scene: Scene) -> Plan | Wait | None:
        self._layers = scene.layers
        home = self._home = self._home or scene.pose
        self._is_held = False
        if plan := self._to_frontier(scene.costmap(), scene.pose.yaw):
            self._is_home = False
            return plan
        blocked = self._to_frontier(scene.costmap(layers=scene.layers.permanent), scene.pose.yaw)
        self._target = None
        return (
            self._wait_for(scene, blocked)
            or self._to_home(scene, scene.layers, home)
            or self._wait_for(scene, self._to_home(scene, scene.layers.permanent, home))
        )

    def end(self, scene: Scene, *, is_stuck: bool) -> Outcome:
        file = self._out or free_map_name(Path.cwd())
        grid, conflicts = _to_save(scene.layers), self._localizer.conflicts
        try:
            write_map(file, grid)
            picture = write_conflict_picture(file, grid, conflicts) if conflicts else None
        except InputError as error:
            return Outcome(Result.MAP_NOT_SAVED, f"{error}; call mapper/save")
        self._layers, self.saved_as = None, file
        costmap = scene.costmap(layers=scene.layers.permanent)
        known = costmap.known & costmap.inside & (grid.values(costmap.centres) != UNKNOWN)
        text = f"{np.count_nonzero(known) * costmap.cell**2:.1f} m², saved as {file}"
        if picture:
            return Outcome(
                Result.MAP_WRONG, f"{conflict_words(conflicts)}; see {picture}; mapped {text}"
            )
        if not has_room_to_look(costmap):
            return Outcome(Result.PARTLY_MAPPED, f"{text}; it had no room to turn")
        edges, _ = frontiers(costmap)
        left = edges[np.isinf(distances(edges, self._visited, TRIED_RADIUS))]
        if len(left):
            text += f"; it could not get to the unknown at {coordinates(complex(left[0]))}"
        if not self._is_home:
            text += "; it could not get back to the start"
        is_whole = self._is_home and not len(left)
        return Outcome(Result.MAPPED if is_whole else Result.PARTLY_MAPPED, text)

    def arrive(self, outcome: Outcome, pose: Pose) -> None:
        if self._target is not None:
            self._visited.append(self._target)
        elif not self._is_held:
            self._is_home = True

    def put_off(self, work: Points) -> None:
        if self._target is not None:
            self._abandoned.append(self._target)

    def apply_loop_correction(self, loop_correction: LoopCorrection) -> None:
        super().apply_loop_correction(loop_correction)
        if self._home:
            self._home = loop_correction.near(self._home.point).compose(self._home)
        self._visited = loop_correction.moved(self._visited)
        self._abandoned = loop_correction.moved(self._abandoned)
        if self._target is not None:
            (self._target,) = loop_correction.moved([self._target])

    def wants_new_plan(self, layers: Layers, age: float) -> bool:
        self._layers = layers
        has_seen_target = self._target is not None and layers.grid.at(self._target) != UNKNOWN
        return (has_seen_target or self._is_held) and age > FRONTIER_REVIEW

    def save_unfinished(self) -> str:
        """Save the unfinished map under a new name, and return a message for the user."""
        if self._layers is None:
            return ""
        wanted = self._out or Path.cwd() / "map.yaml"
        file = free_map_name(wanted.parent, f"{wanted.stem}_unfinished")
        try:
            write_map(file, _to_save(self._layers))
        except InputError as error:
            return f"the unfinished map was not saved: {error}"
        return f"the unfinished map is saved as {file}"

    def _wait_for(self, scene: Scene, blocked: Plan | None) -> Plan | Wait | None:
        step = blocked and scene.waiting.at(scene, blocked.points, scene.robot.pursuit.patience)
        self._is_held = step is not None
        self._is_home &= step is None
        return step

    def _to_frontier(self, costmap: Costmap, yaw: float) -> Plan | None:
        edges, viewpoints = frontiers(costmap)
        untried = np.isinf(distances(edges, self._visited + self._abandoned, TRIED_RADIUS))
        edges, viewpoints = edges[untried], viewpoints[untried]
        self._target = None
        if not len(edges):
            return None
        turns = np.abs(np.angle((edges - costmap.here) * cmath.rect(1.0, -yaw)))
        best = (costmap.costs[costmap.cells(viewpoints)] + FRONTIER_TURN_COST * turns).argmin()
        self._target = complex(edges[best])
        route = costmap.route(complex(viewpoints[best]))
        assert route is not None
        return Plan(route, cmath.phase(self._target - route[-1]))

    def _to_home(self, scene: Scene, layers: Layers, home: Pose) -> Plan | None:
        arrival = Arrival(home.point, home.yaw, HOME_TOLERANCE)
        return None if self._is_home else plan_to(arrival, scene, layers)


def _to_save(layers: Layers) -> GridMap:
    return closed_at_mirrors(
        layers.grid, layers.points[layers.are_from(Source.MIRROR)], layers.here
    )
