"""Straight passes into corners and nooks, and between legs, where the robot cannot turn."""

import numpy as np
from scipy import ndimage

from ugv.config.robot import Robot
from ugv.core.geometry import Mask, Points, Pose
from ugv.core.obstacles import ESTIMATED, Source
from ugv.planning.collision import CollisionChecker
from ugv.planning.costmap import NEIGHBOURS, Costmap
from ugv.planning.nearest import distances
from ugv.planning.plan import Arrival, Plan

SPARE = 0.01  # m short of guard.margin that a line may be, since the band will centre it
SLIVER = 0.02  # m at the edge of its swath that is not counted on, since the band keeps off walls
WORTH = 0.05  # least share of new floor in the swath of a pass, there and back
LONGEST_TRIP = 3.0  # m that count against one
TRIED = 0.5  # swaths round the end of an earlier pass
MOST_ENDS = 150  # places of one patch that are tried
LENGTH = 2.5  # turning rooms
STATIONS = np.linspace(0, 1, 6)  # of that, back from its end, at which a pass is checked
RUN_IN = 0.3  # m before its start, near which the robot turns towards it
ARRIVED = 0.08  # m


def tight_pass(
    costmap: Costmap, robot: Robot, unswept: Mask, headings: Points, tried: list[complex]
) -> Plan | None:
    """Into the nearest patch of this floor that is worth it. Hopeless ones join the `tried`."""
    per_metre = WORTH * robot.swath
    least = per_metre * 2 * LENGTH * costmap.turning
    side = max(round(robot.swath / costmap.cell), 1)
    nearby = ndimage.uniform_filter(unswept.astype(np.float32), side) * (side * costmap.cell) ** 2
    ends = costmap.connected & (nearby > least / 2) & (costmap.width > costmap.passing)
    ends[ends] = np.isinf(distances(costmap.centres[ends], tried, TRIED * robot.swath))
    marks = costmap.layers.points[costmap.layers.are_from(*ESTIMATED, Source.PERSON)]
    ends[ends] = np.isinf(distances(costmap.centres[ends], marks, costmap.turning + RUN_IN))
    labels, count = ndimage.label(ends, NEIGHBOURS)
    boxes = ndimage.find_objects(labels)
    trips = (
        ndimage.minimum(costmap.costs[ends], labels[ends], np.arange(count) + 1) if count else []
    )
    for patch in np.argsort(trips):
        box = boxes[patch]
        places = costmap.centres[box][labels[box] == patch + 1]
        around = costmap.box_round(places, LENGTH * costmap.turning + robot.swath)
        floor = costmap.centres[around][unswept[around]]
        gain, start, end = _best_line(costmap, robot, places, floor, headings)
        is_worth = gain > least + per_metre * min(trips[patch], LONGEST_TRIP)
        if is_worth and (plan := _plan(costmap, robot, start, end)):
            return plan
        tried += places[::2].tolist()
    return None


def _best_line(
    costmap: Costmap, robot: Robot, places: Points, floor: Points, headings: Points
) -> tuple[float, complex, complex]:
    """Of the lines for base_link that end at these places, that with the most new floor."""
    length = LENGTH * costmap.turning
    points = costmap.layers.points
    points = points[np.isfinite(distances(points, places, length + 2 * costmap.turning))]
    checker = CollisionChecker(points, robot, Pose(1e3 * length + places[0].real))
    places = places[:: len(places) // MOST_ENDS + 1]
    ends, ways = places.repeat(len(headings)), np.tile(headings, len(places))
    for station in STATIONS:
        pivots = ends + (robot.pivot - station * length) * ways
        fits = checker.gaps(pivots, ways) > robot.guard.margin - SPARE
        fits &= costmap.known[costmap.cells(pivots)]
        ends, ways = ends[fits], ways[fits]
    if not len(ends):
        return 0.0, 0j, 0j
    local = (floor - ends[:, None]) / ways[:, None]
    is_swept = np.abs(local - local.real.clip(-length, 0)) < robot.swath / 2 - SLIVER
    gains = is_swept.sum(axis=1) * costmap.cell**2
    best = gains.argmax()
    return float(gains[best]), complex(ends[best] - length * ways[best]), complex(ends[best])


def _plan(costmap: Costmap, robot: Robot, start: complex, end: complex) -> Plan | None:
    way = (end - start) / abs(end - start)
    line = np.linspace(start, end, 4, dtype=complex) + robot.pivot * way
    run_in = line[0] - RUN_IN * way
    box = costmap.box_round(np.array([run_in]), RUN_IN)
    roomy = costmap.centres[box][
        costmap.reachable[box] & (costmap.clearance[box] > costmap.turning + costmap.cell / 2)
    ]
    entry = roomy[np.abs(roomy - run_in).argmin()] if len(roomy) else line[0]
    route = costmap.route(complex(entry))
    along = (costmap.here - line[0]) / way
    if abs(along.imag) < ARRIVED and -RUN_IN < along.real < abs(end - start):  # it is on its way
        route, line = np.array([costmap.here]), line[-1:]
    if route is None:
        return None
    points = np.r_[route, line[len(line) > 1 :]]
    return Plan(points, work_from=len(route), arrival=Arrival(end, None, ARRIVED))
