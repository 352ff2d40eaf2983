"""The coverage planner: it chooses the next pass, in lanes, along a wall or into a tight place."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from ugv.config.robot import Robot
from ugv.core.geometry import Floats, Mask, Points, Pose
from ugv.core.grid import FREE, OCCUPIED, GridMap
from ugv.core.localization import LoopCorrection
from ugv.core.obstacles import Source
from ugv.planning.contours import CONTOUR_SPACING, WallLines
from ugv.planning.costmap import CELL, Costmap
from ugv.planning.coverage_report import floor_of
from ugv.planning.lanes import chained, lanes, room_direction
from ugv.planning.nearest import ToDo, cluster_sizes, distance_to, distances
from ugv.planning.plan import Plan, stations
from ugv.planning.tight_places import TRIED_END, UNKNOWN_SIZE, TightPass, best_pass

# The pass along the walls is planned where the robot can turn, and then drawn in to them.
WALL_GAP = 0.025  # m beyond the room to turn
WALL_DONE = 0.08  # m from an earlier pass, within which a stretch of wall is done
PASSING = 0.15  # m beyond the room to turn, within which a wall by someone is left for later
PULL_PAST = 0.03  # m past the room to pass, since the local planner holds the footprint off
SHORTEST_WALL = 0.3  # m; a smaller obstacle may be a leg with a foot, and is not driven close to
OPENING = 0.5  # turning rooms from the nearest wall, beyond which a point is beside an opening
EASING = (0.1, 0.45)  # m from each end of a pass, between which the pull to the wall builds up
CORNER = 1.0  # rad by which a wall turns towards the robot, within this many points each way:
CORNER_POINTS = 4
CORNER_RUN_UP = 1.6  # turning rooms of straight wall that the robot needs to drive into a corner
STRAIGHT_WALL = 0.04  # m off a line, within which a wall is straight
CORNER_DONE = 0.1  # rad of further turning at the next point, below which the corner is complete
DETOUR = 3.0  # m further than the nearest lanes, at which a wall is left for later

PATCH_WORTH = 0.06  # least share of new floor in the swath of a trip to a patch
WALL_WORTH = 0.04  # the same for a pass along a wall, whose floor no lane would reach
TRIP_OVERHEAD = 0.5  # m of driving that any trip costs besides its length
LARGE = 3  # swaths squared, the area above which a patch is large
BRIDGED = 0.65  # swaths round a large patch, within which other patches are joined to it
LONGEST_PATCH_TRIP = 8.0  # m, the most of the trip to a patch that counts against it
NEARLY_DONE = 0.95  # share of the floor, after which tight places must gain more
LATE_WORTH = 2.5  # times as much new floor as before, that a tight place must then gain


@dataclass
class Passes:
    """The lines that were planned and then driven or given up, so that none is planned twice."""

    walls: list[complex] = field(default_factory=list)
    lanes: list[complex] = field(default_factory=list)
    tight: list[complex] = field(default_factory=list)


class Coverage:
    """Plans one coverage job, a pass at a time."""

    def __init__(self, robot: Robot, trail: list[complex]) -> None:
        """`trail` is where the robot has been. The caller keeps it up to date."""
        self._robot = robot
        self.swath = robot.swath
        self.trail = trail
        self._resumed_at = len(trail)  # an earlier run has left its trail, but not its passes
        self.passes = Passes()
        self._in_hand = self.passes.walls  # the list that the last plan's work belongs to
        self._direction: complex | None = None  # of the walls; found once, so that lanes agree
        self._tight: TightPass | None = None

    def finish(self, work: Points) -> None:
        """Record points of the last plan as done: they have been driven, or cannot be."""
        is_tight = self._in_hand is self.passes.tight
        self._in_hand += (work[-1:] if is_tight else work).tolist()

    def apply_loop_correction(self, loop_correction: LoopCorrection) -> None:
        self._tight = None
        for done in vars(self.passes).values():
            done[:] = loop_correction.moved(done)

    def next(self, costmap: Costmap, facing: complex) -> Plan | None:
        """The next pass; None when nothing is worth the drive."""
        plan = self._open_floor(costmap, facing) if costmap.reachable.any() else None
        self._in_hand = self._in_hand if plan else self.passes.tight
        return plan or self._tight_place(costmap, facing)

    def way_to_tight_place(self, costmap: Costmap, facing: complex) -> Points | None:
        """The route to the end of the tight pass that would be next on this costmap."""
        line = self._best_tight_pass(costmap, facing)
        return None if line is None else costmap.route(line.end)

    def swept(self) -> GridMap:
        """The floor covered so far, as occupied cells among free ones."""
        trail = np.array(self.trail)
        grid = GridMap(np.zeros((1, 1), np.int8), CELL / 2, Pose()).window(trail, self.swath)
        visited = np.zeros(grid.cells.shape, bool)
        visited[grid.indices(trail)] = True
        near = distance_to(visited, grid.resolution) <= self.swath / 2
        return GridMap(np.where(near, OCCUPIED, FREE).astype(np.int8), grid.resolution, grid.origin)

    def patches(self, costmap: Costmap, places: Mask) -> list[Points]:
        """The unswept patches of these places that are worth the trip, nearest first."""
        places = places & costmap.wanted
        unswept = places.copy()
        to_do = ToDo(costmap.centres[places], self.passes.lanes, self.swath / 2)
        to_do.mark_done(self.trail, self.swath / 2)
        unswept[places] = to_do.left()
        labels, _ = ndimage.label(unswept)
        # Lanes drive on across the trail, so large patches that only the trail divides are one.
        is_large = np.bincount(labels.ravel()) * costmap.cell**2 > LARGE * self.swath**2
        if (large := unswept & is_large[labels]).any():
            between = places & (distance_to(large, costmap.cell) < self.swath * BRIDGED)
            labels, _ = ndimage.label(unswept | between)
        patches = []
        for number, box in enumerate(ndimage.find_objects(labels), start=1):
            own = unswept[box] & (labels[box] == number)
            area = np.count_nonzero(own) * costmap.cell**2
            trip = costmap.costs[box][own].min(initial=np.inf)
            if area > PATCH_WORTH * self.swath * (min(trip, LONGEST_PATCH_TRIP) + TRIP_OVERHEAD):
                patches.append((trip, number, costmap.centres[box][own]))
        return [patch for _, _, patch in sorted(patches)]

    def _open_floor(self, costmap: Costmap, facing: complex) -> Plan | None:
        """The next pass where the robot can turn: lanes, or a wall if that is much nearer.

        Lanes come first, so that the robot meets a low obstacle where it has room to be swung
        round.
        """
        inner = costmap.clearance > costmap.passing + self.swath / 2
        plan = self._lanes(costmap, costmap.reachable & inner)
        self._in_hand = self.passes.lanes
        if _trip(costmap, plan) > DETOUR:
            along_wall = self._along_wall(costmap, facing)
            if _trip(costmap, along_wall) + DETOUR < _trip(costmap, plan):
                self._in_hand = self.passes.walls
                return along_wall
        return plan or self._lanes(costmap, costmap.reachable)

    def _along_wall(self, costmap: Costmap, facing: complex) -> Plan | None:
        """A pass along the nearest stretch of wall that is worth driving."""
        walls = WallLines(costmap, costmap.turning + WALL_GAP)
        to_do = ToDo(walls.points, self.passes.walls, WALL_DONE)
        layers, turning = costmap.layers, costmap.turning
        to_do.mark_done(self.trail[: self._resumed_at], turning - costmap.passing + 2 * WALL_GAP)
        people, bumps = (layers.points[layers.are_from(s)] for s in (Source.PERSON, Source.BUMP))
        allowed = np.isinf(distances(walls.points, people, turning + PASSING))
        allowed &= layers.bounds.wants(walls.points)
        # An obstacle may extend past its bump mark, and would push the robot against the wall.
        allowed &= np.isinf(distances(walls.points, bumps, turning + UNKNOWN_SIZE))
        trail = np.array(self.trail, complex)
        while (work := walls.stretch(to_do.left() & allowed, allowed, facing)) is not None:
            # A robot that is on its way along this wall already goes on from where it is.
            is_on_it = abs(work[0] - costmap.here) < costmap.turning
            is_on_it &= ((work[2] - work[0]) / facing).real > CONTOUR_SPACING
            along = stations(work)
            full_pull = _pull(costmap, work)
            to_ends = along[-1] - along if is_on_it else np.minimum(along, along[-1] - along)
            pull = full_pull * np.interp(to_ends, EASING, [0, 1])
            drawn_in = work + pull * 1j * np.exp(1j * np.angle(np.gradient(work)))
            if (straight := _into_corner(work, full_pull, self._robot)) is not None:
                work, drawn_in = straight, drawn_in[: len(straight)]
                pull = np.append(pull[: len(work) - 1], pull[len(work) - 2])
            trip = min(costmap.costs[costmap.cells(work[:1])][0], LONGEST_PATCH_TRIP)
            least = WALL_WORTH * self.swath * (trip + len(work) * CONTOUR_SPACING)
            is_worth = self._new_floor(costmap, drawn_in, trail) > least
            if is_worth and is_on_it:
                ahead = int((((work - costmap.here) / facing).real > 0).argmax())
                return Plan(work[ahead:], work_from=0, pull=pull[ahead:])
            if is_worth and (way := costmap.route(complex(work[0]))) is not None:
                before = np.zeros(len(way) - 1)
                return Plan(np.r_[way[:-1], work], work_from=len(before), pull=np.r_[before, pull])
            self.passes.walls += work.tolist()
        return None

    def _new_floor(self, costmap: Costmap, line: Points, trail: Points) -> float:
        """The new m² that this line would sweep between the wall and the ends of lanes."""
        box = costmap.box_round(line, self.swath)
        clearance = costmap.clearance[box]
        within_swath = clearance > costmap.passing - self.swath / 2 + WALL_GAP
        is_rim = within_swath & (clearance < costmap.turning + WALL_GAP)
        floor = costmap.centres[box][costmap.known[box] & costmap.wanted[box] & is_rim]
        passed = floor[np.isfinite(distances(floor, line, self.swath / 2))]
        return (
            np.count_nonzero(np.isinf(distances(passed, trail, self.swath / 2))) * costmap.cell**2
        )

    def _lanes(self, costmap: Costmap, places: Mask) -> Plan | None:
        """Lanes over the nearest patch of the reachable floor that has room for any."""
        if self._direction is None:
            self._direction = room_direction(costmap)
        for patch in self.patches(costmap, places):
            if found := lanes(costmap, patch, self._direction, self.swath):
                work = chained(costmap, found, self.swath)
                if (way := costmap.route(complex(work[0]))) is not None:
                    return Plan(np.r_[way, work[1:]], work_from=len(way) - 1)
        return None

    def _tight_place(self, costmap: Costmap, facing: complex) -> Plan | None:
        """The next tight pass. Once chosen it is kept, or each new plan might choose another."""
        tried = self.passes.tight
        while line := self._tight or self._best_tight_pass(costmap, facing):
            self._tight = line
            is_done = np.isfinite(distances(np.array([line.end]), tried, TRIED_END * self.swath))[0]
            if not is_done and (plan := line.plan(costmap, self._robot)):
                return plan
            self._tight = None
            tried += [line.end, line.cell]
        return None

    def _best_tight_pass(self, costmap: Costmap, facing: complex) -> TightPass | None:
        unswept = floor_of(costmap, self.swath)
        floor = np.count_nonzero(unswept)
        unswept[unswept] = np.isinf(distances(costmap.centres[unswept], self.trail, self.swath / 2))
        eighths = room_direction(costmap) * np.exp(0.25j * np.pi * np.arange(8))
        headings = np.r_[eighths, facing, -facing]
        factor = LATE_WORTH if np.count_nonzero(unswept) < (1 - NEARLY_DONE) * floor else 1.0
        return best_pass(costmap, self._robot, unswept, headings, self.passes.tight, factor)


def _trip(costmap: Costmap, plan: Plan | None) -> float:
    """The cost of getting to where the work begins."""
    if plan is None:
        return math.inf
    return float(costmap.costs[costmap.cells(plan.points[plan.work_from :][:1])][0])


def _pull(costmap: Costmap, line: Points) -> Floats:
    """The metres to its left by which each point of a contour should be drawn in to its wall."""
    normals = 1j * np.exp(1j * np.angle(np.gradient(line)))
    left, right = (costmap.clearance[costmap.cells(line + s * 2 * CELL * normals)] for s in (1, -1))
    side = 1 if np.median(right - left) > 0 else -1
    layers = costmap.layers
    reach = costmap.turning + 2 * SHORTEST_WALL
    is_near = np.isfinite(distances(layers.points, line[::4], reach))
    is_seen = layers.are_from(Source.MAP, Source.LIDAR, Source.BOUNDS)
    is_wall = is_near & is_seen
    is_wall[is_wall] = cluster_sizes(layers.points[is_wall], CELL) > SHORTEST_WALL

    feet = line + side * (costmap.turning + WALL_GAP) * normals
    by_wall = np.isinf(distances(feet, layers.points[is_near & ~is_wall], SHORTEST_WALL / 2))
    # Drawn in to a doorway, the robot would have to swerve out again at the far jamb.
    chords = ndimage.uniform_filter1d(
        normals, round(4 * costmap.turning / CONTOUR_SPACING), mode="nearest"
    )
    abreast = line + side * costmap.turning * np.exp(1j * np.angle(chords))
    by_wall &= np.isfinite(distances(abreast, layers.points[is_wall], OPENING * costmap.turning))
    return np.asarray(side * by_wall * (costmap.turning + WALL_GAP - costmap.passing + PULL_PAST))


def _into_corner(line: Points, pull: Floats, robot: Robot) -> Points | None:
    """The line up to its first inside corner, and straight on until the robot's nose is in that.

    To round a corner, a long robot would have to leave the wall well before it.
    """
    if robot.swath / 2 > robot.footprint.radius:  # its tool reaches into the corner even so
        return None
    run_up, aside = round(CORNER_RUN_UP * robot.turning_room / CONTOUR_SPACING), CORNER_POINTS
    chords = line[aside:] - line[:-aside]
    for row in range(run_up + aside, len(chords) - 1):
        way = np.exp(1j * np.angle(line[row - aside] - line[row - aside - run_up]))
        inwards = -np.sign(pull[row - aside - run_up : row].mean())
        off_line = ((line[row - aside - run_up : row - aside] - line[row - aside]) / way).imag
        turn, next_turn = inwards * np.angle(chords[row : row + 2] / way)
        is_straight = np.abs(off_line).max() < STRAIGHT_WALL and pull[row - aside - 1]
        if is_straight and turn > CORNER and next_turn < turn + CORNER_DONE:
            nose = robot.guarded_footprint.corners.real.max() - robot.pivot.real
            to_wall = ((line[row + aside] - line[row - aside]) / way).real + robot.turning_room
            end = line[row - aside] + way * (to_wall - nose - robot.guard.margin - WALL_GAP)
            return np.append(line[: row - aside + 1], end)
    return None
