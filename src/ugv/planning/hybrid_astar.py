"""Hybrid A* (Dolgov et al., 2008), for places in which the turning circle does not fit.

It searches over short arcs, forwards and backwards, and turns on the spot. To suit NumPy, it
expands a batch of the best open states at a time.
"""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ugv.core.geometry import Floats, Mask, Points, Pose
from ugv.planning.collision import CollisionChecker
from ugv.planning.plan import Plan

ARC_LENGTH = 0.05  # m, the length of an arc
ARCS = (0.0, 0.015, -0.015, 0.05, -0.05, 0.15, -0.15)  # rad in a step
SHARP = 0.07  # rad in a step, beyond which a move needs a wider gap, as the guard does
TURNING_GAP = 1.4  # times the least gap, that such a move needs
STATE_CELL = 0.025  # m; one state is kept in each cell and sector
STATE_SECTOR = 0.03  # rad of heading
BATCH_STATES = 24  # states that are expanded at once
MOST_BATCHES = 140
HEURISTIC_WEIGHT = 3.0  # the weight of the heuristic

# Costs, in metres of driving.
REVERSING = 0.2  # extra for each metre in reverse
SWITCH = 0.3  # for each stop, to change direction or to turn on the spot
TIGHTNESS = 5.0  # extra for each metre with no gap at all, falling to none at a gap of FREE_GAP
FREE_GAP = 0.1  # m
SWINGING = 8.0  # the same for each radian, since a turn is what the robot drives least exactly

SPARE_ROOM = 0.015  # m beyond the room to turn, so that the robot still has it on arrival
YAW_TOLERANCE = 0.06  # rad

# Parking.
PARK_REACH = 3.0  # m further from the robot than the target is, within which parking may begin
ANY_YAW = np.arange(48) * math.tau / 48
ROUND_TARGET = np.append(0, np.outer([0.3, 0.6, 0.9], np.exp(1j * ANY_YAW[::4])))  # tolerances


class Target(NamedTuple):
    """The search's goal: the point `offset` from the turning centre is near any of `places`."""

    places: Points
    tolerance: float  # m
    needs_room: bool = False  # the end must have room to turn
    heading: float | None = None
    offset: complex = 0j

    def distances(self, places: Points, yaws: Floats) -> tuple[Floats, Floats]:
        """The metres and the radians that are still to go from each pose."""
        carried = places + self.offset * np.exp(1j * yaws)
        metres = np.abs(carried[:, None] - self.places).min(axis=1) - self.tolerance
        errors = 0 * yaws if self.heading is None else np.angle(np.exp(1j * (yaws - self.heading)))
        return np.maximum(metres, 0), np.maximum(np.abs(errors) - YAW_TOLERANCE, 0)


STATE = np.dtype(
    [
        ("place", complex),
        ("yaw", float),
        ("way", float),  # of the last move: 1 forwards, -1 backwards, 0 on the spot
        ("cost", float),
        ("travelled", float),
        ("gap", float),
        ("parent", np.intp),
    ]
)


def manoeuvre(checker: CollisionChecker, target: Target) -> list[Plan] | None:
    """A manoeuvre from the checker's start to the target, in legs that are each driven one way."""
    path = _search(checker, checker.start, target)
    return None if path is None else _legs(path)


def parking(checker: CollisionChecker, target: Target) -> list[Plan] | None:
    """A manoeuvre into a tight target, by way of a place with room to turn.

    The search runs outwards from the target, since a way into a tight place is best found from
    inside.
    """
    end = _best_pose(checker, target)
    here = np.array([checker.start.point])
    path = end and _search(checker, end, Target(here, abs(end.point - here[0]) + PARK_REACH, True))
    if path is None:
        return None
    path = path[::-1]
    path["way"][1:] = -path["way"][:-1]
    entrance = path["place"][:1]
    if checker.clearances(here)[0] >= checker.turning_room:
        return [Plan(np.r_[here, entrance]), *_legs(path)]
    way_out = manoeuvre(checker, Target(entrance, ARC_LENGTH, needs_room=True))
    return way_out and [*way_out, *_legs(path)]


def _best_pose(checker: CollisionChecker, target: Target) -> Pose | None:
    """The pose nearest to the target that the footprint fits, unless that one is very tight."""
    yaws = ANY_YAW if target.heading is None else np.array([target.heading])
    misses = (target.tolerance * ROUND_TARGET).repeat(len(yaws))
    yaws = np.tile(yaws, len(ROUND_TARGET))
    places = target.places[0] + misses - target.offset * np.exp(1j * yaws)
    gaps = checker.gaps(places, np.exp(1j * yaws), FREE_GAP)
    fits = gaps >= checker.least_gap
    best = np.where(fits, 2 * gaps - np.abs(misses), -np.inf).argmax()
    return Pose(places[best].real, places[best].imag, yaws[best]) if fits.any() else None


def _search(checker: CollisionChecker, start: Pose, target: Target) -> np.ndarray | None:
    """The states along the path found from `start` to the target; None if the search fails."""
    spot_turn = min(0.1, ARC_LENGTH / checker.turning_room)
    moves = [(way, turn) for way in (1, -1) for turn in ARCS] + [(0, spot_turn), (0, -spot_turn)]
    ways, turns = np.array(moves).T
    lengths = np.arange(MOST_BATCHES + 1, dtype=np.float64) * ARC_LENGTH
    least_gaps = checker.least_gaps(lengths)

    states = np.zeros(1 + MOST_BATCHES * BATCH_STATES * len(moves), STATE)
    priorities = np.full(len(states), np.inf)  # finite only for open states
    states[0] = (start.point, start.yaw, 0, 0, 0, checker.least_gap, -1)
    priorities[0], count = 0, 1
    visited: set[tuple[complex, float]] = set()
    for _ in range(MOST_BATCHES):
        best = priorities[:count].argpartition(min(BATCH_STATES, count - 1))[:BATCH_STATES]
        best = best[np.isfinite(priorities[best])]
        if not len(best):
            break
        priorities[best] = np.inf
        new = _successors(states, best, ways, turns)
        new = new[np.array([cell not in visited for cell in _cells(new)], bool)]
        gaps = checker.gaps(new["place"], np.exp(1j * new["yaw"]), FREE_GAP)
        new["cost"] += ARC_LENGTH * TIGHTNESS * (1 - gaps / FREE_GAP) ** 2
        turned = np.abs(new["yaw"] - states["yaw"][new["parent"]])
        new["cost"] += SWINGING * turned * (1 - gaps / FREE_GAP)
        is_turning = turned > SHARP
        least = np.interp(new["travelled"], lengths, least_gaps)
        # From a place that is tighter than that, the robot may still turn away.
        least *= np.where(is_turning & (gaps <= new["gap"]), TURNING_GAP, 1.0)
        new["gap"] = gaps
        new = new[gaps >= least]
        new = new[new["cost"].argsort()[::-1]]
        cheapest = {cell: row for row, cell in enumerate(_cells(new))}
        visited.update(cheapest)
        new = new[list(cheapest.values())]

        metres, radians = target.distances(new["place"], new["yaw"])
        to_go = metres + radians * checker.turning_room
        if target.needs_room:
            to_go += np.maximum(
                checker.turning_room + SPARE_ROOM - checker.clearances(new["place"]), 0
            )
        states[count : count + len(new)] = new
        priorities[count : count + len(new)] = new["cost"] + HEURISTIC_WEIGHT * to_go
        if (to_go == 0).any():
            rows = [count + int(np.where(to_go == 0, new["cost"], np.inf).argmin())]
            while rows[-1]:
                rows.append(int(states["parent"][rows[-1]]))
            return states[rows[::-1]]
        count += len(new)
    return None


def _successors(states: np.ndarray, rows: np.ndarray, ways: Floats, turns: Floats) -> np.ndarray:
    new: np.ndarray = states[rows].repeat(len(ways))
    new["parent"] = rows.repeat(len(ways))
    ways, turns = np.tile(ways, len(rows)), np.tile(turns, len(rows))
    switches: Mask = (ways != new["way"]) & (new["parent"] > 0)
    new["place"] += ARC_LENGTH * ways * np.exp(1j * (new["yaw"] + turns / 2))
    new["yaw"] += turns
    new["way"] = ways
    new["cost"] += ARC_LENGTH * (1 + REVERSING * (ways < 0) + np.abs(turns)) + SWITCH * switches
    new["travelled"] += ARC_LENGTH * np.abs(ways)
    return new


def _cells(states: np.ndarray) -> list[tuple[complex, float]]:
    sectors = np.rint(states["yaw"] % math.tau / STATE_SECTOR)
    return list(zip(np.rint(states["place"] / STATE_CELL).tolist(), sectors.tolist(), strict=True))


def _legs(path: np.ndarray) -> list[Plan]:
    """Split a path into legs. Each first turns the shorter way, so a long turn is split up too."""
    legs = []
    for way, group in groupby(range(1, len(path)), lambda row: path["way"][row]):
        own = list(group)
        poses = path[own[0] - 1 : own[-1] + 1]
        if way:
            legs.append(Plan(poses["place"], reverse=way < 0, is_manoeuvre=True))
        elif own[-1] == len(path) - 1 or np.ptp(poses["yaw"]) > math.pi / 2:
            yaws = poses["yaw"][[len(poses) // 2, -1]].tolist()
            legs += [Plan(poses["place"][:1], yaw, is_manoeuvre=True) for yaw in yaws]
    return legs
