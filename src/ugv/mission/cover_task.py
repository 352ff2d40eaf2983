"""The coverage job: it sweeps the open floor first, and then what was put off or blocked."""

import cmath

import numpy as np

from ugv.config.robot import Robot
from ugv.core.geometry import Points
from ugv.core.grid import UNKNOWN
from ugv.core.localization import LoopCorrection
from ugv.core.obstacles import Source
from ugv.core.outcomes import Outcome, Result
from ugv.core.status import Values
from ugv.mission.progress import CoverageProgress
from ugv.mission.task import Scene, Task, Wait
from ugv.planning.costmap_layers import Layers
from ugv.planning.coverage import WALL_GAP, Coverage
from ugv.planning.coverage_report import CoverageReport, coverage_report
from ugv.planning.frontiers import TRIED_RADIUS, frontiers
from ugv.planning.nearest import distances
from ugv.planning.plan import Plan

DOOR_PATIENCE = 3  # times pursuit.patience, for floor that lies behind what blocks the way
BRIEF_WAIT = 4.0  # s for floor under an obstacle; by then the map has dropped whatever has gone
DOOR_DEPTH = 0.5  # m, the thickest barrier that the robot goes to look at, in case it has gone
UNDER_PERSON = 0.3  # m from a blocked patch, within which a person is taken to be on it
BLOCKAGE_REVIEW = 10.0  # s on the way to a blockage, after which it is checked again
LEAST_DRIVE = 0.2  # m; a job that ends with less has not begun
MOSTLY = 0.7  # share of a work area that must be unknown for the robot to explore its way there


class CoverTask(Task):
    """Hands out the coverage planner's passes, waits at blockages, and ends with a report."""

    doing = "covering"
    waits_longer = True

    def __init__(self, robot: Robot, trail: list[complex], area: str, home: complex) -> None:
        """`trail` is what an earlier run of the same job has swept, and `home` where it began."""
        super().__init__()
        self.area: str = area
        self.home = home
        self._frontiers_tried: list[complex] = []
        self.trail += trail
        self.coverage = Coverage(robot, self.trail)
        self.progress = CoverageProgress(robot)
        self.report: CoverageReport | None = None  # set when the job ends
        self._is_held = False  # the current plan is to wait for a transient obstacle
        self._has_retried = False

    @property
    def work_done(self) -> float:
        return self.progress.done / self.coverage.swath

    def plan(self, scene: Scene) -> Plan | Wait | None:
        costmap, facing = scene.costmap(), cmath.rect(1.0, scene.pose.yaw)
        self.progress.note(costmap)
        plan = self.coverage.next(costmap, facing)
        if (
            not (plan or self._has_retried) and self.trail
        ):  # what pushed the robot off its lanes may have gone
            self._has_retried = True
            self.coverage.passes.lanes.clear()
            plan = self.coverage.next(costmap, facing)
        plan = plan or self._to_unmapped_area(scene)
        step = None if plan else self._to_blockage(scene)
        self._is_held = step is not None
        return plan or step or _to_room(scene)

    def end(self, scene: Scene, *, is_stuck: bool) -> Outcome:
        trail = np.array(self.trail, complex)
        driven = np.abs(np.diff(trail)).sum()
        self.report = coverage_report(
            scene.layers, scene.robot, scene.here, trail, self.uncertainty
        )
        if (keepout := scene.layers.bounds.areas.keepout) and keepout.holds(scene.here):
            return Outcome(Result.KEPT_OUT, "the robot")
        if driven < LEAST_DRIVE and scene.layers.bounds.work and scene.costmap().reachable.any():
            return Outcome(Result.JOB_REFUSED, "no floor of that area can be reached in this map")
        if driven < LEAST_DRIVE or (is_stuck and not self.report.is_finished):
            return Outcome(Result.NO_ROOM, self.report.words)
        return self.report.outcome

    def note_work(self, work: Points) -> None:
        self.coverage.finish(work)

    def put_off(self, work: Points) -> None:
        if self._has_retried:
            self.coverage.finish(work)

    def apply_loop_correction(self, loop_correction: LoopCorrection) -> None:
        super().apply_loop_correction(loop_correction)
        self.coverage.apply_loop_correction(loop_correction)
        (self.home,) = loop_correction.moved([self.home])

    def wants_new_plan(self, layers: Layers, age: float) -> bool:
        return self._is_held and age > BLOCKAGE_REVIEW

    def figures(self) -> Values:
        return self.progress.figures()

    def _to_unmapped_area(self, scene: Scene) -> Plan | None:
        """A plan to the frontier that is likeliest to lead into a work area that is unknown."""
        costmap, work, grid = scene.costmap(), scene.layers.bounds.work, scene.layers.grid
        for samples in work.samples if work else ():
            unknown = samples[grid.values(samples) == UNKNOWN]
            if len(unknown) < MOSTLY * len(samples):
                continue
            edges, viewpoints = frontiers(costmap)
            if not len(edges):
                return None
            costs = costmap.costs[costmap.cells(viewpoints)] + 2 * distances(edges, unknown, np.inf)
            costs[np.isfinite(distances(edges, self._frontiers_tried, TRIED_RADIUS))] = np.inf
            if np.isfinite(costs).any():
                best = costs.argmin()
                self._frontiers_tried.append(complex(edges[best]))
                route = costmap.route(complex(viewpoints[best]))
                return None if route is None else Plan(route)
        return None

    def _to_blockage(self, scene: Scene) -> Plan | Wait | None:
        """Drive to, or wait at, an obstacle that cuts off floor and may go, if any is left."""
        actual, unblocked = scene.costmap(), scene.costmap(layers=scene.layers.permanent)
        patience = scene.robot.pursuit.patience
        for patch in self.coverage.patches(unblocked, unblocked.connected & ~actual.connected):
            cells = actual.cells(patch)
            is_behind = actual.passable[cells]
            costs = np.where(is_behind == is_behind.any(), unblocked.costs[cells], np.inf)
            way = unblocked.route(complex(patch[costs.argmin()]))
            assert way is not None
            has_person = np.isfinite(distances(patch, scene.people, UNDER_PERSON)).any()
            under = patience if has_person else BRIEF_WAIT
            allowed = DOOR_PATIENCE * patience if is_behind.any() else under
            if step := scene.waiting.at(scene, way, allowed):
                return step
        if (unblocked.connected & ~actual.connected).any():
            way = self.coverage.way_to_tight_place(unblocked, cmath.rect(1.0, scene.pose.yaw))
            is_shut = way is not None and not actual.connected[actual.cells(way)].all()
            if is_shut and way is not None and (step := scene.waiting.at(scene, way, patience)):
                return step
        # The map may be out of date there, or what looks like a post may be someone's leg.
        marks = actual.layers.points[~actual.layers.are_from(Source.MAP, Source.LIDAR)]
        places = actual.centres[actual.reachable]
        for room in unblocked.rooms_cut_off():
            gaps = distances(places, room, 2 * actual.turning + DOOR_DEPTH)
            if np.isfinite(gaps).any() and (way := actual.route(places[gaps.argmin()])) is not None:
                way = np.r_[way, room[np.abs(room - way[-1]).argmin()]]
                is_marked = np.isfinite(distances(way[-1:], marks, actual.turning + DOOR_DEPTH))[0]
                if not is_marked and (step := scene.waiting.at(scene, way, patience)):
                    return step
        return None


def _to_room(scene: Scene) -> Plan | None:
    """A plan to the nearest place with room to turn, so that the job ends there if it can."""
    costmap = scene.costmap()
    roomy = costmap.reachable & (costmap.clearance > costmap.turning + 2 * WALL_GAP)
    if not roomy.any() or scene.checker.clearances(np.array([scene.here]))[0] >= costmap.turning:
        return None
    route = costmap.route(complex(costmap.centres[roomy][costmap.costs[roomy].argmin()]))
    return None if route is None else Plan(route)
