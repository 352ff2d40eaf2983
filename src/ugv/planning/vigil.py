"""Goes to look at what blocks a way, and waits there for it to go."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ugv.core.geometry import Points, resampled, wrap
from ugv.core.orders import Course
from ugv.core.whereabouts import Warp
from ugv.planning.task import Leg, Situation, wait
from ugv.planning.terrain import Terrain, coordinates

DOOR_PATIENCE = 3  # times pursuit.patience, for floor that lies behind what blocks the way
STAND_OFF = 0.6  # m short of where the way ends
IN_VIEW = 1.2  # m from there, within which it need go no nearer
FACING = 1.2  # rad off its heading, within which any lidar sees
SAME_SPOT = 0.8  # m between two blockages
TRIP = 0.15  # of its patience that a trip to one costs, so that trips come to an end too
LONGEST_STEP = 2.0  # s; a longer gap between two calls was spent on something else

# Someone who stays may be waiting for the robot.
STANDOFF_TIME = 5.0  # s after which it makes room, and tries again if it is still near
ROOM = (1.4, 1.9)  # m from them, to which it withdraws
ASIDE = 3.0  # m of driving that it is worth to be a radian off the way that it came


@dataclass
class Spot:
    place: complex
    waited: float = 0.0  # s
    withdrawals: int = 0  # that it has set out on


class Vigil:
    def __init__(self) -> None:
        self._spots: list[Spot] = []
        self._waited_at = -math.inf

    def warp(self, warp: Warp) -> None:
        for spot in self._spots:
            (spot.place,) = warp.moved([spot.place])

    def keep(
        self, situation: Situation, terrain: Terrain, way: Points, patience: float
    ) -> Leg | None:
        """`way` is a route that would be open if the blockage went. None once patience is spent."""
        points = resampled(way, terrain.cell)
        is_open = np.isfinite(terrain.costs[terrain.cells(points)])
        end = len(points) - 1 if is_open.all() else int(is_open.argmin())
        spot = self._spot_at(complex(points[end]))
        if spot.waited > patience:
            return None
        if course := _to_view(situation, terrain, points, end, spot):
            spot.waited += TRIP * patience
            return Leg(course)
        if spot.waited > STANDOFF_TIME * (1 + spot.withdrawals):
            spot.withdrawals += 1
            if course := _to_room(situation, terrain, spot):
                return Leg(course)

        step = situation.now - self._waited_at
        self._waited_at = situation.now
        spot.waited += step if step < LONGEST_STEP else 0.0
        return wait(f"the way at {coordinates(spot.place)} to clear")

    def _spot_at(self, place: complex) -> Spot:
        for spot in self._spots:
            if abs(spot.place - place) < SAME_SPOT:
                return spot
        self._spots.append(Spot(place))
        return self._spots[-1]


def _to_view(
    situation: Situation, terrain: Terrain, way: Points, end: int, spot: Spot
) -> Course | None:
    """None if the blockage, which is at `end` along the way, is in view from here."""
    pose = situation.pose
    stand_off = round(STAND_OFF / terrain.cell)
    blockage = complex(way[min(end + stand_off, len(way) - 1)])
    before = way[: max(end - stand_off, 0)]
    stands = before[terrain.reachable[terrain.cells(before)]]
    near_enough = IN_VIEW + ROOM[1] * bool(spot.withdrawals)
    if end * terrain.cell > near_enough and len(stands):
        route = terrain.route(complex(stands[-1]))
        return None if route is None else Course(route, cmath.phase(blockage - stands[-1]))
    facing = cmath.phase(blockage - pose.point)
    if abs(wrap(facing - pose.yaw)) > FACING and not spot.waited:
        return Course(np.array([pose.point]), facing)
    return None


def _to_room(situation: Situation, terrain: Terrain, spot: Spot) -> Course | None:
    blockage = spot.place
    is_retry = spot.withdrawals > 1
    movers = [mover for mover in situation.hazards.movers if abs(mover - blockage) < IN_VIEW]
    if not movers or (is_retry and abs(terrain.here - movers[0]) > IN_VIEW):
        return None
    gaps = np.abs(terrain.centres - movers[0])
    places = terrain.reachable & (gaps > ROOM[0]) & (gaps < ROOM[1])
    # The guard would stop it on a way that began by passing them.
    away = ((terrain.centres - terrain.here) / (terrain.here - movers[0])).real > 0
    places = places & away if (places & away).any() else places
    if not places.any():
        return None
    # Their way is most likely the one that the robot has come by, or across open floor.
    aside = np.abs(np.angle((terrain.centres[places] - movers[0]) / (terrain.here - movers[0])))
    costs = terrain.costs[places] + terrain.clearance[places] - ASIDE * np.minimum(aside, 1.0)
    place = complex(terrain.centres[places][costs.argmin()])
    route = terrain.route(place)
    return None if route is None else Course(route, cmath.phase(blockage - place))
