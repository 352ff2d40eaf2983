"""The wait behaviour: the robot drives up to what blocks its way, and waits there for it to go."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from ugv.core.geometry import NO_POINTS, Points, coordinates, resampled, wrap
from ugv.core.localization import LoopCorrection
from ugv.core.obstacles import Source
from ugv.mission.task import Scene, Wait
from ugv.planning.costmap import SQUEEZE
from ugv.planning.nearest import distances
from ugv.planning.plan import Plan

STAND_OFF = 0.6  # m short of a blockage, at which the robot waits
VIEW_RANGE = 1.2  # m from a blockage, within which the robot need go no nearer
VIEW_ANGLE = 1.2  # rad off the robot's heading, within which any lidar sees
SAME_BLOCKAGE = 0.8  # m between two blockages that count as one
PASSED = 0.1  # m from a blockage, within which the robot has driven over it
TRIP = 0.15  # share of the patience that a trip to a blockage costs, so that trips end too
LONGEST_CALL_GAP = 2.0  # s; a longer gap between two calls was spent on something else

# Someone who moves about may yet leave, so they are waited for longer.
BY_BLOCKAGE = 1.5  # m from a blockage, within which a person is part of it
PERSON_MOVED = 0.5  # m that a person must shift to have moved
AFTER_MOVE = 2  # times the patience, from their last move
MOST_PATIENCE = 9  # times the patience, in all

# Someone who stays may be waiting for the robot.
LEFT = 1.2  # m from the blockage, beyond which a person has left it
GIVE_WAY_AFTER = 5.0  # s
GIVE_WAY_RANGE = (
    1.4,
    2.4,
)  # m from the person and the blockage, to which the robot withdraws if it can
THERE = 0.2  # m from that place, within which the robot has arrived
ASIDE_FOR = 0.7  # share of the patience, after which the robot goes back to look
OFF_APPROACH = 2.0  # m of driving that it is worth to be a radian off the way that it came
OFF_THEIR_WAY = 8.0  # m of driving that it is worth to be a metre from where people have walked


@dataclass
class Blockage:
    """A place at which the way is blocked, and the state of the wait there."""

    place: complex
    trail_length: int  # of the robot's trail, when the blockage was met
    waited: float = 0.0  # s
    moved_at: float = 0.0  # s into the wait at which someone by it last moved
    people: Points = field(default_factory=NO_POINTS.copy)  # where they stood
    aside: complex | None = None  # where the robot gives way, or stands for a better view
    aside_until: float = 0.0  # s into the wait, until which a way that seems open is not taken

    def has_outlasted(self, patience: float) -> bool:
        allowed = self.moved_at + AFTER_MOVE * patience if self.moved_at else patience
        return self.waited > min(allowed, MOST_PATIENCE * patience)

    @property
    def wait(self) -> Wait:
        return Wait(f"the way at {coordinates(self.place)} to clear")


class Waiting:
    """One job's blockages. It limits the wait at each, and gives way to people who stay."""

    def __init__(self) -> None:
        self._blockages: list[Blockage] = []
        self._waited_at = -math.inf
        self._is_giving_way = False  # the last plan was to give way

    def apply_loop_correction(self, loop_correction: LoopCorrection) -> None:
        for blockage in self._blockages:
            (blockage.place,) = loop_correction.moved([blockage.place])

    def watch_people(self, scene: Scene) -> None:
        people = scene.layers.unpadded(Source.PERSON)
        for blockage in self._blockages:
            if not (len(people) or _is_watching(scene, blockage)):  # they may only be out of view
                continue
            if len(people) and np.abs(people - blockage.place).min() > LEFT:
                blockage.aside = None
            near = people[np.abs(people - blockage.place) < BY_BLOCKAGE]
            if not len(blockage.people):
                blockage.people = near
            elif _has_others(near, blockage.people) or _has_others(blockage.people, people):
                blockage.moved_at = blockage.aside_until = blockage.waited
                blockage.people = near

    def spend(self, scene: Scene, place: complex, patience: float) -> bool:
        """Count the time since the last call against this place. False once patience is spent."""
        blockage = self._blockage_at(place, scene.trail)
        self._count(scene.now, blockage)
        return not blockage.has_outlasted(patience)

    def at(self, scene: Scene, way: Points, patience: float) -> Plan | Wait | None:
        """Drive to, or wait at, the first blockage on `way`. None once patience is spent.

        `way` is a route that would be open if the transient obstacles went.
        """
        costmap = scene.costmap()
        points = resampled(way, costmap.cell)
        is_shut = (
            ~costmap.connected[costmap.cells(points)] & ~costmap.unknown[costmap.cells(points)]
        )
        is_shut[: round(SQUEEZE / costmap.cell)] = False
        end = int(is_shut.argmax()) if is_shut.any() else len(points) - 1
        blockage = self._blockage_at(complex(points[end]), scene.trail)
        if blockage.has_outlasted(patience):
            return None
        unchanged_for = blockage.waited - blockage.moved_at
        if unchanged_for > ASIDE_FOR * patience:
            blockage.aside = None
        elif blockage.aside is None and unchanged_for > GIVE_WAY_AFTER:
            blockage.aside = _place_aside(scene, blockage.place)
            if blockage.aside is None:
                blockage.aside = _place_in_line(scene, points, end)
            else:
                blockage.aside_until = blockage.moved_at + ASIDE_FOR * patience
        if blockage.aside is not None:
            return self._to_side(scene, blockage)
        if plan := _to_view(scene, points, end, blockage):
            blockage.waited += TRIP * patience
            return plan
        self._count(scene.now, blockage)
        return blockage.wait

    def give_way(self, scene: Scene) -> Plan | Wait | None:
        """Stay aside until the people are seen to move, since the way may only seem to be open."""
        has_set_off, self._is_giving_way = not self._is_giving_way, False
        for blockage in self._blockages:
            if has_set_off:
                blockage.aside = None
            if blockage.aside is not None and blockage.waited < blockage.aside_until:
                return self._to_side(scene, blockage)
        return None

    def _to_side(self, scene: Scene, blockage: Blockage) -> Plan | Wait:
        self._is_giving_way = True
        self._count(scene.now, blockage)
        aside = blockage.aside
        assert aside is not None
        facing = cmath.phase(blockage.place - aside)
        if _is_watching(scene, blockage):
            return blockage.wait
        if abs(aside - scene.here) < THERE:
            return Plan(np.array([scene.here]), facing)
        route = scene.costmap().route(aside)
        return blockage.wait if route is None else Plan(route, facing)

    def _count(self, now: float, blockage: Blockage) -> None:
        step, self._waited_at = now - self._waited_at, now
        blockage.waited += step if step < LONGEST_CALL_GAP else 0.0

    def _blockage_at(self, place: complex, trail: list[complex]) -> Blockage:
        """The blockage at this place. It is a new one if the robot has driven over the old one."""
        for old in self._blockages:
            if abs(old.place - place) < SAME_BLOCKAGE:
                if (
                    np.abs(np.array(trail[old.trail_length :]) - old.place).min(initial=np.inf)
                    > PASSED
                ):
                    return old
                self._blockages.remove(old)
                break
        self._blockages.append(Blockage(place, len(trail)))
        return self._blockages[-1]


def _has_others(people: Points, known: Points) -> bool:
    return bool(np.isinf(distances(people, known, PERSON_MOVED)).any())


def _to_view(scene: Scene, way: Points, end: int, blockage: Blockage) -> Plan | None:
    """A plan that brings the blockage, at index `end` of the way, into view; None if it is."""
    costmap = scene.costmap()
    stand_off = round(STAND_OFF / costmap.cell)
    behind = complex(way[min(end + stand_off, len(way) - 1)])
    before = way[: max(end - stand_off, 0)]
    stands = before[costmap.reachable[costmap.cells(before)]]
    if abs(way[end] - scene.here) > VIEW_RANGE and len(stands):
        route = costmap.route(complex(stands[-1]))
        return None if route is None else Plan(route, cmath.phase(behind - stands[-1]))
    facing = cmath.phase(behind - scene.here)
    here = np.array([scene.here])
    can_turn = costmap.reachable[costmap.cells(here)][0]
    if abs(wrap(facing - scene.pose.yaw)) > VIEW_ANGLE and can_turn and not blockage.waited:
        return Plan(here, facing)
    return None


def _is_watching(scene: Scene, blockage: Blockage) -> bool:
    """Whether the robot has reached its place aside, and faces the blockage."""
    aside = blockage.aside
    if aside is None or abs(aside - scene.here) >= THERE:
        return False
    return abs(wrap(cmath.phase(blockage.place - aside) - scene.pose.yaw)) < VIEW_ANGLE / 2


def _place_in_line(scene: Scene, way: Points, end: int) -> complex | None:
    """Where to stand to see along the way past its blockage, which may be only a stale memory."""
    costmap = scene.costmap()
    onward = way[min(end + round(STAND_OFF / costmap.cell), len(way) - 1)] - way[end]
    places = costmap.centres[costmap.reachable]
    if not (onward and len(places)):
        return None
    return complex(places[np.abs(places - way[end] + STAND_OFF * onward / abs(onward)).argmin()])


def _place_aside(scene: Scene, blockage: complex) -> complex | None:
    """Where to stand to let the people at a blockage pass; None if there are none, or no room."""
    costmap = scene.costmap()
    people = scene.people[np.abs(scene.people - blockage) < LEFT]
    if not len(people):
        return None
    places = costmap.centres[costmap.reachable if costmap.reachable.any() else costmap.connected]
    gaps = np.minimum(np.abs(places - people.mean()), np.abs(places - blockage))
    is_aside = (gaps > min(GIVE_WAY_RANGE[0], gaps.max(initial=0) - costmap.cell)) & (
        gaps < GIVE_WAY_RANGE[1]
    )
    if not is_aside.any():
        return None
    places = places[is_aside]
    cells = costmap.cells(places)
    # Their way is most likely one that they have walked before, or the one that the robot came by.
    walked = distances(places, list(scene.layers.open_floor.walked), GIVE_WAY_RANGE[0]).clip(
        max=GIVE_WAY_RANGE[0]
    )
    angles = np.abs(np.angle((places - people.mean()) / (scene.here - people.mean())))
    costs = costmap.costs[cells] + costmap.clearance[cells]
    return complex(
        places[(costs - OFF_THEIR_WAY * walked - OFF_APPROACH * angles.clip(max=1)).argmin()]
    )
