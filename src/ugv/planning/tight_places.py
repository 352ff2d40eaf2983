"""Straight coverage passes into corners, nooks and gaps in which the robot cannot turn."""

import cmath
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ugv.config.robot import Robot
from ugv.core.geometry import Floats, Mask, Points, Pose
from ugv.core.obstacles import ESTIMATED, Source
from ugv.planning.collision import CollisionChecker
from ugv.planning.costmap import CELL, NEIGHBOURS, Costmap
from ugv.planning.nearest import distance_to, distances
from ugv.planning.plan import Arrival, Plan

MARGIN_SLACK = 0.01  # m short of guard.margin that a line may be, since the band will centre it
SWATH_EDGE = 0.02  # m at the swath's edge that is not counted on, since the band keeps off walls
PASS_WORTH = 0.05  # least share of new floor in the swath of a pass, there and back
LONGEST_PASS_TRIP = 4.0  # m, the most of the trip to a pass that counts against it
ALWAYS_WORTH = 0.005  # share of all the floor that is worth a pass, however far away
TRIED_END = 0.5  # swaths round the end of an earlier pass, in which no new pass ends
MOST_ENDS = 150  # places of one patch that are tried
STATIONS = np.arange(12) / 2  # turning rooms back from its end, at which a pass is checked
FIRST_STATION = 5  # the index of the first station at which a pass may begin
SHIFTS = np.arange(-4, 5) / 100  # m to the left, by which a pass may be moved
FURTHER = np.arange(60) / 40  # m by which a pass may be extended
PASS_RUN_IN = 0.3  # m before a pass's start, near which the robot turns towards it
UNKNOWN_SIZE = 0.25  # m by which an obstacle may be larger than its mark
PASS_TOLERANCE = 0.08  # m, the tolerance on a pass's line and on its end
JOIN_ANGLE = 0.7  # rad between the way there and a pass, within which it is joined without a stop
MOST_PASS_PLANS = 12  # for one pass


@dataclass
class TightPass:
    """One straight pass into a tight place, as a line for base_link."""

    start: complex
    end: complex
    cell: complex  # the centre of the cell in which its end was found
    plans: int = 0
    has_begun: bool = False  # the robot has been at its entrance

    def plan(self, costmap: Costmap, robot: Robot) -> Plan | None:
        """The plan along the pass, or first to its entrance. None if it cannot be driven."""
        self.plans += 1
        if self.plans > MOST_PASS_PLANS:
            return None
        way = (self.end - self.start) / abs(self.end - self.start)
        line = np.linspace(self.start, self.end, 4, dtype=complex) + robot.pivot * way
        arrival = Arrival(self.end, None, PASS_TOLERANCE)
        along = (costmap.here - line[0]) / way
        slack = costmap.turning * self.has_begun
        is_abreast = -PASS_RUN_IN - slack < along.real < abs(self.end - self.start)
        if is_abreast and abs(along.imag) < PASS_TOLERANCE + slack:
            ahead = line[:-1][((line[:-1] - costmap.here) / way).real > PASS_RUN_IN]
            ahead = ahead if abs(along.imag) > PASS_TOLERANCE else ahead[:0]
            return Plan(np.r_[costmap.here, ahead, line[-1]], work_from=1, arrival=arrival)

        if self.has_begun:
            return None
        run_in = line[0] - PASS_RUN_IN * way
        box = costmap.box_round(np.array([run_in]), PASS_RUN_IN + costmap.turning - costmap.passing)
        roomy = costmap.centres[box][_roomy(costmap)[box]]
        entry = complex(roomy[np.abs(roomy - run_in).argmin()] if len(roomy) else line[0])
        is_there = abs(entry - costmap.here) < PASS_RUN_IN / 2
        self.has_begun = is_there
        route = np.array([costmap.here]) if is_there else costmap.route(entry)
        if route is None:
            return None
        is_aligned = is_there or abs(cmath.phase((route[-1] - route[-2]) / way)) < JOIN_ANGLE
        if len(roomy) and not is_aligned:
            return Plan(route, cmath.phase(way))
        return Plan(np.r_[route, line[1:]], work_from=len(route), arrival=arrival)


def best_pass(
    costmap: Costmap,
    robot: Robot,
    unswept: Mask,
    headings: Points,
    tried: list[complex],
    worth_factor: float,
) -> TightPass | None:
    """A pass into the nearest `unswept` patch that is worth it. Hopeless patches join `tried`."""
    per_metre = PASS_WORTH * robot.swath
    least = per_metre * 2 * STATIONS[FIRST_STATION] * costmap.turning
    always_worth = max(least, ALWAYS_WORTH * np.count_nonzero(costmap.known) * costmap.cell**2)
    side = max(round(robot.swath / costmap.cell), 1)
    nearby = ndimage.uniform_filter(unswept.astype(np.float32), side) * (side * costmap.cell) ** 2
    ends = costmap.connected & (nearby > least / 2) & (costmap.width > costmap.passing)
    ends[ends] = np.isinf(distances(costmap.centres[ends], tried, TRIED_END * robot.swath))
    ends[ends] = _are_off_marks(costmap, costmap.centres[ends])
    labels, count = ndimage.label(ends, NEIGHBOURS)
    boxes = ndimage.find_objects(labels)
    trips = (
        ndimage.minimum(costmap.costs[ends], labels[ends], np.arange(count) + 1) if count else []
    )
    to_room = distance_to(_roomy(costmap), costmap.cell)
    for patch in np.argsort(trips):
        box = boxes[patch]
        places = costmap.centres[box][labels[box] == patch + 1]
        around = costmap.box_round(places, STATIONS[-1] * costmap.turning + robot.swath)
        floor = costmap.centres[around][unswept[around]]
        gain, line = _best_line(costmap, robot, places, floor, headings, to_room)
        if gain > worth_factor * min(
            least + per_metre * min(trips[patch], LONGEST_PASS_TRIP), always_worth
        ):
            return line
        tried += places[::2].tolist()
    return None


def _best_line(
    costmap: Costmap, robot: Robot, places: Points, floor: Points, headings: Points, to_room: Floats
) -> tuple[float, TightPass | None]:
    """The pass that ends at one of `places` and sweeps the most new floor, with its gain in m².

    A pass that is longer than the shortest must pay for its length, and begin near room to turn.
    """
    stations = STATIONS * costmap.turning
    points = costmap.layers.points
    points = points[np.isfinite(distances(points, places, stations[-1] + 2 * costmap.turning))]
    checker = CollisionChecker(points, robot, Pose(1e3 + places[0].real))
    places = places[:: len(places) // MOST_ENDS + 1]
    ends, ways = places.repeat(len(headings)), np.tile(headings, len(places))
    best = (0.0, 0j, 0j)
    by_room = to_room < costmap.turning - costmap.passing + 2 * costmap.cell
    for number, length in enumerate(stations):
        pivots = ends + (robot.pivot - length) * ways
        fits = checker.gaps(pivots, ways) > robot.guard.margin - MARGIN_SLACK
        fits &= costmap.known[costmap.cells(pivots)] & _are_off_marks(costmap, pivots)
        ends, ways = ends[fits], ways[fits]
        if number >= FIRST_STATION and len(ends) and (number - FIRST_STATION) % 2 == 0:
            local = (floor - ends[:, None]) / ways[:, None]
            is_swept = np.abs(local - local.real.clip(-length, 0)) < robot.swath / 2 - SWATH_EDGE
            gains = is_swept.sum(axis=1) * costmap.cell**2
            entrances = ends - (length + PASS_RUN_IN) * ways
            gains *= by_room[costmap.cells(entrances)] | (number == FIRST_STATION)
            row = gains.argmax()
            gain = float(
                gains[row] - PASS_WORTH * robot.swath * (length - stations[FIRST_STATION]) / 2
            )
            if gain > best[0]:
                best = (gain, complex(ends[row] - length * ways[row]), complex(ends[row]))
    gain, start, end = best
    return gain, TightPass(*_refined(checker, robot, start, end, floor), end) if gain else None


def _refined(
    checker: CollisionChecker, robot: Robot, start: complex, end: complex, floor: Points
) -> tuple[complex, complex]:
    """The cells are coarse, so move the line up to the wall beside it, and on into its corner."""
    way = (end - start) / abs(end - start)

    def fit(places: Points) -> Mask:
        gaps = checker.gaps(places.ravel() + robot.pivot * way, np.full(places.size, way))
        return np.asarray(gaps > robot.guard.margin - MARGIN_SLACK).reshape(places.shape)

    lines = np.linspace(start, end, FIRST_STATION + 1) + 1j * way * SHIFTS[:, None]
    lines = lines[fit(lines).all(axis=1) | (SHIFTS == 0)]
    line = lines[checker.clearances(lines).clip(max=checker.turning_room).sum(axis=1).argmin()]
    further = FURTHER[np.logical_and.accumulate(fit(line[-1] + way * FURTHER)) | (FURTHER == 0)]
    local = (floor - line[-1]) / way
    is_swept = np.abs(local - local.real.clip(0, further[:, None])) < robot.swath / 2
    gains = is_swept.sum(axis=1) * CELL**2 - PASS_WORTH * robot.swath * further
    return complex(line[0]), complex(line[-1] + way * further[gains.argmax()])


def _are_off_marks(costmap: Costmap, places: Points) -> Mask:
    marks = costmap.layers.points[costmap.layers.are_from(*ESTIMATED, Source.PERSON)]
    return np.asarray(np.isinf(distances(places, marks, costmap.turning + UNKNOWN_SIZE)))


def _roomy(costmap: Costmap) -> Mask:
    return costmap.reachable & (costmap.clearance > costmap.turning + costmap.cell / 2)
