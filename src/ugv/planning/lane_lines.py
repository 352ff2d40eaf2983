"""The straight line along which the robot fits through a narrow lane, and how far it can go."""

import cmath
from typing import NamedTuple

import numpy as np

from ugv.core.grid import OBSTACLE
from ugv.core.orders import Course, Manner
from ugv.planning.corridors import SIGHT, corridor_lengths
from ugv.planning.layers import Layers
from ugv.planning.lookout import clearances
from ugv.planning.task import Leg, Situation
from ugv.planning.terrain import CELL, Terrain

LEEWAY = 0.005  # m beyond the guard's margin, that a lane must have on each side
EASE = (0.0, 0.015, 0.03)  # m more, with which lanes are tried too, so that the middle wins
SLANTS = np.radians(np.linspace(-12, 12, 49))  # from the first guess at a lane's direction
OFFSETS = np.linspace(-0.05, 0.05, 11)  # m to the side of the first guess at its place
LEAST_MOVE = 0.1  # m
RUN_UP = 0.25  # m of roomy floor before a lane's mouth, in which the robot lines up
NEAR_ROOM = 0.2  # m from roomy floor, within which the robot is not in a lane


class Line(NamedTuple):
    origin: complex
    way: complex  # a unit vector
    ahead: float  # m that the robot's centre can go along it
    behind: float

    def at(self, station: float) -> complex:
        return self.origin + station * self.way

    @property
    def reversed(self) -> "Line":
        return Line(self.origin, -self.way, self.behind, self.ahead)


def half_width(situation: Situation) -> float:
    return situation.robot.footprint.width / 2 + situation.robot.guard.margin + LEEWAY


def is_roomy(terrain: Terrain, place: complex) -> bool:
    return bool(
        terrain.clearance[terrain.cells(np.array([place]))][0] >= terrain.turning + terrain.cell / 2
    )


def best_line(situation: Situation, layers: Layers, near: complex, way: complex) -> Line:
    """Of the lines close to this one, that along which the robot can go furthest."""
    window = layers.window(np.array([near]), SIGHT)
    walls = window.centres(*(window.cells >= OBSTACLE).nonzero())
    local = (walls - near) / way
    radius = half_width(situation)
    walls = walls[np.abs(local.imag) < 2 * radius + SLANTS[-1] * np.abs(local.real)]
    ways = way * np.exp(1j * SLANTS)
    both_ways = np.concatenate([ways, -ways])
    # The outline's corners reach further along the lane than a disc as wide as the robot does.
    overhang = situation.robot.turning_room - radius

    def best_from(origin: complex) -> tuple[float, Line]:
        lengths = np.array([corridor_lengths(walls - origin, both_ways, radius + e) for e in EASE])
        ahead, behind = np.split(lengths, 2, axis=1)
        room = np.abs(walls - origin).min(initial=situation.robot.turning_room)
        scores = (ahead + behind).sum(axis=0) + room - np.abs(SLANTS) * LEEWAY
        tied = np.flatnonzero(scores > scores.max() - LEAST_MOVE / 2)
        best = tied[len(tied) // 2]
        line = Line(
            origin, complex(ways[best]), ahead[0, best] - overhang, behind[0, best] - overhang
        )
        return float(scores[best]), line

    candidates = [best_from(near + 1j * way * offset) for offset in OFFSETS.tolist()]
    return max(candidates, key=lambda candidate: candidate[0])[1]


def run_along(terrain: Terrain, line: Line, most: float, *, into_room: bool) -> float:
    """The metres to go along a line: over known floor, and up to or into the next roomy place."""
    stations = np.arange(0.0, max(most, 0.0), terrain.cell / 2)
    cells = terrain.cells(np.asarray(line.origin + stations * line.way, complex))
    is_floor = terrain.known[cells] & terrain.inside[cells]
    is_floor |= stations < NEAR_ROOM  # which the lidar may be too near to see
    count = len(stations) if is_floor.all() else int(is_floor.argmin())
    roomy = (terrain.clearance[cells] >= terrain.turning + terrain.cell / 2)[:count]
    if not count or roomy.all():
        return 0.0
    # At the lane's mouth, rounding to cells may give one more roomy place.
    narrow = terrain.clearance[cells][:count] < terrain.turning
    entered = narrow.argmax() if narrow.any() else roomy.argmin()
    way_out = np.flatnonzero(roomy & (np.arange(count) > entered))
    if not len(way_out):
        return float(stations[count - 1])
    first = int(way_out[0])
    if not into_room:
        return float(stations[first - 1])
    run_up = roomy[first : first + round(RUN_UP / (terrain.cell / 2))]
    return float(stations[first + (len(run_up) if run_up.all() else run_up.argmin()) - 1])


def is_in_lane(situation: Situation, layers: Layers) -> bool:
    """There is no room to turn, here or anywhere near."""
    here = situation.pose.point
    window = layers.window(np.array([here]), NEAR_ROOM)
    places = window.centres(*np.indices(window.cells.shape))
    room = clearances(layers, places[np.abs(places - here) < NEAR_ROOM], situation.robot)
    return not (room >= situation.robot.turning_room + CELL / 2).any()


def leave_lane(situation: Situation, towards: complex) -> Leg | None:
    """By whichever open end is nearer that place. None if the robot is in no lane, or shut in."""
    if not is_in_lane(situation, situation.standing):
        return None
    terrain = situation.terrain(towards, situation.standing)
    pose = situation.pose
    line = best_line(situation, situation.layers, pose.point, cmath.rect(1.0, pose.yaw))
    legs = []
    for each, manner in ((line, Manner.NOSE_FIRST), (line.reversed, Manner.TAIL_FIRST)):
        length = run_along(terrain, each, each.ahead, into_room=True)
        if length > LEAST_MOVE and is_roomy(terrain, each.at(length)):
            legs.append(Leg(Course(np.array([each.origin, each.at(length)])), manner))
    return min(legs, key=lambda leg: abs(leg.course.points[-1] - towards), default=None)
