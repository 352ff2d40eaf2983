"""Straight lanes that the robot fits in but cannot turn in: it drives in, and backs out."""

import cmath
import math

import numpy as np
from scipy import ndimage

from ugv.core.geometry import Points
from ugv.core.orders import Course, Manner
from ugv.core.whereabouts import Warp
from ugv.planning.lane_lines import (
    LEAST_MOVE,
    NEAR_ROOM,
    Line,
    best_line,
    half_width,
    is_in_lane,
    is_roomy,
    run_along,
)
from ugv.planning.nearest import distance_to, distances
from ugv.planning.task import Leg, Situation, wait
from ugv.planning.terrain import Terrain
from ugv.planning.vigil import DOOR_PATIENCE

SHORTEST = 0.4  # m that are worth driving in for
MOUTH = 0.8  # m of a lane, from which its direction is first guessed
TRIED = 0.4  # m round a mouth
MOST_FAILURES = 8  # in one lane; after half as many it backs out
PERSON = 0.8  # m from where the robot must stop for someone, to past them
MOST_RETURNS = 3  # to lanes that it has found blocked, in one job


class Narrows:
    def __init__(self) -> None:
        self.lanes: list[complex] = []  # along the middle of those that it has set out to drive
        self._has_begun = False
        self._tried: list[complex] = []
        self._bound_for: Line | None = None  # the lane at whose mouth it is lining up
        self._inside: Line | None = None  # the lane that it is in, pointing inwards
        self._came_in = False  # from roomy floor, to which it must go back
        self._backing = False
        self._failures = 0
        self._mouth: tuple[complex, complex] | None = None  # the last that it made for, and its way
        self._put_off: list[tuple[complex, complex]] = []  # likewise, if blocked further in
        self._returns = 0
        self._shut_in_since = math.inf
        self.blocked: list[Points] = []  # ways into lanes, that would be open if newcomers went

    def warp(self, warp: Warp) -> None:
        self.lanes = warp.moved(self.lanes)
        self._tried = warp.moved(self._tried)
        self._put_off = [(warp.moved([mouth])[0], way) for mouth, way in self._put_off]

    def arrive(self) -> None:
        if self._bound_for:
            self._enter(self._bound_for, came_in=True)

    def fail(self) -> None:
        self._bound_for = None
        self._failures += 1
        self._backing = self._backing or self._failures > MOST_FAILURES / 2

    def go_on(self, situation: Situation, terrain: Terrain) -> Leg | None:
        """The next move, if the robot is in a lane."""
        self._bound_for = None
        here = situation.pose.point
        if self._inside is None and not (self._has_begun and terrain.reachable.any()):
            self._notice_lane(situation)
        self._has_begun = True
        if self._inside is None:
            return None
        line = best_line(situation, situation.layers, here, self._inside.way)
        back = line.reversed
        ahead = run_along(terrain, line, line.ahead, into_room=not self._came_in)
        behind = run_along(terrain, back, line.behind, into_room=True)
        self.lanes += [line.at(along) for along in np.arange(-behind, ahead, LEAST_MOVE).tolist()]
        if not self._backing:
            end = line.at(ahead)
            is_new = np.isinf(distances(np.array([end]), situation.trail, LEAST_MOVE))[0]
            if ahead > LEAST_MOVE and (is_new or is_roomy(terrain, end)):
                return Leg(Course(np.array([line.origin, end])), Manner.NOSE_FIRST)
            self._backing = True
            if self._mouth and self._returns < MOST_RETURNS and _is_blocked(situation, line):
                self._returns += 1
                self._put_off.append(self._mouth)
        if behind < LEAST_MOVE and not is_roomy(terrain, here) and self._waits(situation, back):
            return wait("the lane to clear")
        if is_roomy(terrain, here) or behind < LEAST_MOVE or self._failures > MOST_FAILURES:
            self._inside = None
            self._tried.append(here)
            return None
        return Leg(Course(np.array([back.origin, back.at(behind)])), Manner.TAIL_FIRST)

    def next(self, situation: Situation, terrain: Terrain, hopeful: Terrain) -> Leg | None:
        """The way to the mouth of the nearest lane that is still to do."""
        self.blocked = []
        for mouth, way in _mouths(situation, hopeful) + self._put_off:
            is_put_off = (mouth, way) in self._put_off
            if not is_put_off and np.isfinite(distances(np.array([mouth]), self._tried, TRIED))[0]:
                continue
            line = best_line(situation, situation.hopeful, mouth, way)
            back = line.reversed
            start = back.at(run_along(terrain, back, line.behind, into_room=True))
            depth = run_along(hopeful, line, line.ahead, into_room=False)
            route = terrain.route(start) if is_roomy(terrain, start) else None
            if route is not None and _is_blocked(situation, line._replace(origin=start)):
                self.blocked.append(np.r_[route, line.at(max(line.ahead, 0.0) + PERSON)])
                continue
            route = route if depth + NEAR_ROOM > SHORTEST else None
            self._tried.append(mouth)
            if is_put_off:
                self._put_off.remove((mouth, way))
            if route is not None:
                self._bound_for = line
                self._mouth = (mouth, way)
                return Leg(Course(route, cmath.phase(line.way)))
        return None

    def _waits(self, situation: Situation, back: Line) -> bool:
        """For a door that has shut it in; and then for the map to drop the last of that."""
        if _is_blocked(situation, back):
            self._shut_in_since = min(self._shut_in_since, situation.now)
        waited = situation.now - self._shut_in_since
        return 0 <= waited < DOOR_PATIENCE * situation.robot.pursuit.patience

    def _enter(self, line: Line, *, came_in: bool) -> None:
        self._bound_for = None
        self._inside = line
        self._came_in = came_in
        self._backing = False
        self._failures = 0
        self._shut_in_since = math.inf

    def _notice_lane(self, situation: Situation) -> None:
        """As when it was put down in one."""
        here = situation.pose.point
        is_tried = np.isfinite(distances(np.array([here]), self._tried, NEAR_ROOM))[0]
        if is_tried or not is_in_lane(situation, situation.hopeful):  # people do not make a lane
            return
        line = best_line(situation, situation.layers, here, cmath.rect(1.0, situation.pose.yaw))
        if line.ahead + line.behind > SHORTEST:
            self._enter(line, came_in=False)


def _is_blocked(situation: Situation, line: Line) -> bool:
    """Before it leads into roomy floor, and by something that may go."""
    hopeful = situation.terrain(layers=situation.hopeful)
    hoped = best_line(situation, situation.hopeful, line.origin, line.way)
    actual = best_line(situation, situation.layers, line.origin, line.way)
    if run_along(hopeful, hoped, hoped.ahead, into_room=True) > actual.ahead + NEAR_ROOM:
        return True
    # In the map, legs in a lane are hard to tell from its walls.
    ends_inside = (
        run_along(hopeful, actual, actual.ahead, into_room=False) > actual.ahead - NEAR_ROOM
    )
    beyond = (situation.haunts - actual.at(actual.ahead)) / actual.way
    is_there = (
        (beyond.real > 0) & (beyond.real < PERSON) & (np.abs(beyond.imag) < half_width(situation))
    )
    return ends_inside and bool(is_there.any())


def _mouths(situation: Situation, terrain: Terrain) -> list[tuple[complex, complex]]:
    """A place a little way into each unswept lane, and its direction inwards; nearest first."""
    if not terrain.reachable.any():
        return []
    to_room = distance_to(terrain.reachable, terrain.cell)
    fits = terrain.clearance >= half_width(situation) - terrain.cell / 2
    narrow = fits & (terrain.clearance < terrain.turning + terrain.cell / 2)
    narrow &= terrain.known & terrain.inside & (to_room > NEAR_ROOM) & (to_room < NEAR_ROOM + MOUTH)
    labels, _ = ndimage.label(narrow, np.ones((3, 3)))
    found = []
    for number, box in enumerate(ndimage.find_objects(labels), start=1):
        own = labels[box] == number
        points, depths = terrain.centres[box][own], to_room[box][own]
        is_open = depths.min() < NEAR_ROOM + 2 * terrain.cell
        swept = np.isfinite(distances(points, situation.trail, situation.robot.swath / 2))
        if is_open and np.ptp(depths) > SHORTEST - NEAR_ROOM and not swept[depths.argmax()]:
            way = complex(np.sum((points - points.mean()) * (depths - depths.mean())))
            found.append(
                (complex(points[depths < depths.min() + 2 * terrain.cell].mean()), way / abs(way))
            )
    return sorted(found, key=lambda mouth: abs(mouth[0] - terrain.here))
