"""The moving parts of the plant's room: people walk, doors shut, and the robot may be carried."""

import numpy as np

from ugv.config.room import Door, Lift, Person, Room, segments
from ugv.core.arena import Arena
from ugv.core.fence import fenced
from ugv.core.geometry import Points, Pose, wrap
from ugv.core.history import between

LEG_RADIUS = 0.055  # m
LEG_SPACING = 0.22  # m between the middles of a person's legs
KEEP_OFF_MARGIN = 0.6  # m beyond the robot's radius, within which nobody steps or shuts a door
WAIT_FOR_ROBOT = 3.0  # s for which someone waits for the robot, before turning back
FLOOR_FRICTION = 0.7
SLIP_ON_ICE = 0.35  # on a rug with no friction; it falls evenly to none at the floor's

_OCTAGON = LEG_RADIUS * np.exp(2j * np.pi * np.arange(8) / 8)
_LEG = np.column_stack([_OCTAGON, np.roll(_OCTAGON, -1)])


class Walker:
    """A person who walks to and fro along a route, and keeps clear of the robot."""

    def __init__(self, person: Person) -> None:
        self._person = person
        self._stops: list[complex] = np.array(person.route, float).view(complex).tolist()
        self.place = self._stops[0]
        self._facing = 1 + 0j
        self._next_stop = 0  # an index into the stops
        self._direction = 1  # or -1, on the way back
        self._resting = 0.0  # s that are left of a pause
        self._waited = 0.0  # s for the robot

    @property
    def legs(self) -> Points:
        aside = 1j * self._facing * LEG_SPACING / 2
        return np.concatenate([_LEG + (self.place + aside), _LEG + (self.place - aside)])

    def walk(self, dt: float, robot: complex, keep_off: float) -> None:
        if self._resting > 0:
            self._resting -= dt
            return
        stop = self._stops[self._next_stop]
        stride = self._person.speed * dt
        distance = abs(stop - self.place)
        self._facing = (stop - self.place) / distance if distance else self._facing
        ahead = stop if distance <= stride else self.place + stride * self._facing
        if abs(ahead - robot) < min(keep_off, abs(self.place - robot)):
            self._waited += dt
            if self._waited > WAIT_FOR_ROBOT:
                self._direction = -self._direction
                self._choose_stop()
            return
        self.place = ahead
        self._waited = 0.0
        if distance <= stride:
            self._resting = self._person.pause
            self._choose_stop()

    def _choose_stop(self) -> None:
        if self._next_stop + self._direction not in range(len(self._stops)):
            self._direction = -self._direction
        self._next_stop = (self._next_stop + self._direction) % len(self._stops)
        self._waited = 0.0


class RoomState:
    """The state of a room's people, doors and lifts, as time passes."""

    def __init__(self, room: Room, robot_radius: float) -> None:
        self.room = room
        self._keep_off = robot_radius + KEEP_OFF_MARGIN
        self._walkers = [Walker(person) for person in room.people]
        self._shut: list[Door] = []
        self.time = 0.0  # s since the robot first moved
        self.lift: Lift | None = None  # the lift under way
        self._lifted_from = Pose()
        self._walls: Points | None = None

    @property
    def walls(self) -> Points:
        """The wall segments that come and go: legs, and doors that are shut."""
        if self._walls is None:
            doors = [segments(door.wall) for door in self._shut]
            self._walls = np.concatenate([segments(), *doors, *(w.legs for w in self._walkers)])
        return self._walls

    @property
    def turn_rate(self) -> float:
        """The yaw rate of the robot while it is being carried."""
        assert self.lift
        return wrap(self.lift.to[2] - self._lifted_from.yaw) / self.lift.seconds

    def advance(self, dt: float, robot: complex) -> None:
        self.time += dt
        if not (self._walkers or self.room.doors):
            return
        for walker in self._walkers:
            walker.walk(dt, robot, self._keep_off)
        self._shut = [door for door in self.room.doors if self._is_shut(door, robot)]
        self._walls = None

    def carry(self, pose: Pose) -> Pose | None:
        """Where the robot is, if it is off the floor or has just been put down."""
        before = self.lift
        under_way = (lift for lift in self.room.lifts if 0 <= self.time - lift.at < lift.seconds)
        self.lift = next(under_way, None)
        if self.lift and self.lift is not before:
            self._lifted_from = pose
        lift = self.lift or before
        if lift is None:
            return None
        share = min((self.time - lift.at) / lift.seconds, 1.0)
        return between(self._lifted_from, Pose(*lift.to), share)

    def rug_effect(self, place: complex) -> tuple[float, float]:
        """The slip of a wheel at `place`, and the duty that it loses, from any rug there."""
        for rug in self.room.rugs:
            if fenced(np.array(place), rug.box):
                return SLIP_ON_ICE * max(1 - rug.friction / FLOOR_FRICTION, 0.0), rug.drag
        return 0.0, 0.0

    def _is_shut(self, door: Door, robot: complex) -> bool:
        if not any(since <= self.time < until for since, until in door.spans):
            return False
        return door in self._shut or Arena(segments(door.wall)).distance(robot) > self._keep_off
