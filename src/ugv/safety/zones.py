"""What the guard keeps off besides what it sees: bounds, glass, bumps, and room for people."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.geometry import ORIGIN, STOP, Points, Pose, Twist
from ugv.core.hazards import Bump, Hazards
from ugv.core.orders import HeldBy, Hold, JobKind, Mode, Orders
from ugv.core.ports import Part
from ugv.core.whereabouts import Bearings, Warp
from ugv.drive.limits import ramped
from ugv.mapping.localiser import Localiser, correction_source
from ugv.safety.barriers import Edges
from ugv.safety.bumps import Bumps
from ugv.safety.display import Display
from ugv.safety.furniture import Furniture
from ugv.safety.glass import Glass
from ugv.safety.movers import Movers
from ugv.sensing.blobs import blobs
from ugv.sensing.lidar import Sweep

PERIOD = 0.25  # s between reports of the hazards
GLANCE = 0.1  # s ahead, at which a robot that is over an edge is seen to be going back in
PRESS = 0.2  # s of its motion that a pressed bumper is taken to have denied
MOVING = 0.01  # m/s of the outline; a bumper that is pressed at less is taken to be at the front
INTENT_TIME = 0.4  # s over which commands are averaged, to tell which way it ran into something
INTENT_LAPSE = 1.0  # s without one, after which the earlier ones no longer count
HEMMED_IN = 5.0  # s without headway, after which it forgets the nearest marks
HEADWAY = 0.08  # m of the outline
SLIP_TIME = 4.0  # s from the start of a bump until the pose has settled, at most
ROAMING = (Mode.EXPLORE, Mode.COVER, Mode.MAP)

BY_BOUNDS = HeldBy(Hold.OBSTACLE, "the fence or the keep-out mask")
BY_GLASS = HeldBy(Hold.OBSTACLE, "glass")
BY_MARK = HeldBy(Hold.OBSTACLE, "something that it ran into")
BY_BUMPER = HeldBy(Hold.OBSTACLE, "the bumper, which is pressed")
BY_MOVER = HeldBy(Hold.MOVER, "someone who is in the way")


class Zone(NamedTuple):
    cause: HeldBy
    points: Points  # in odom


class Zones:
    """Listens and publishes on behalf of `part`. Whoever teleoperates can see, and overrules it."""

    def __init__(
        self, part: Part, scenario: Scenario, orders: Orders, on_slip: Callable[[float, Pose], None]
    ) -> None:
        """After a bump, `on_slip` is given the move that takes earlier points to today's odom."""
        self._on_slip = on_slip
        self._corrections: deque[Pose] = deque(maxlen=round(SLIP_TIME / PERIOD))
        self._bounds = scenario.bounds
        self._footprint = scenario.robot.footprint
        self._localiser = Localiser(part, scenario.hint or ORIGIN, correction_source(scenario))
        self._edges = Edges(scenario)
        self._glass = Glass()
        self._furniture = Furniture()
        self._movers = Movers(self._furniture)
        self._bumps = Bumps(self._footprint)
        self._pressed_going: Twist | None = None  # while the bumper is pressed
        self._fixed: list[tuple[HeldBy, Points]] = []  # those that stand, in the map
        self.orders = orders
        self.velocity = STOP
        self._intent = STOP  # what has lately been let through
        self._intended_at = -math.inf
        self._hemmed_in = (ORIGIN, math.inf)  # where and since when its marks have stopped it

        part.listen(topics.BUMP, self.on_bump)
        part.listen(topics.BUMPER, self.on_bumper)
        part.listen(topics.WARP, self.on_warp)
        part.every(PERIOD, self.tick)
        self._reports = part.publishes(topics.HAZARDS)
        self._display = Display(part, self._bounds)

    @property
    def bump(self) -> HeldBy | None:
        """While the robot is to stand, after one."""
        return HeldBy(Hold.BUMP, "a bump", [*self._bumps.retreat]) if self._bumps.pending else None

    def on_sweep(self, now: float, sweep: Sweep) -> None:
        if self._bumps.pending or not sweep.moment.is_certain:
            return
        things = blobs(sweep)
        if self._pose:
            pose = self._localiser.map_to_odom.compose(sweep.pose)
            things = self._glass.add(now, pose, sweep, things)
        self._movers.add(now, sweep, things, self._localiser.map_to_odom)

    def on_bump(self, now: float, bump: Bump) -> None:
        """Under another program's commands, spinning wheels are that program's business."""
        if self.orders.mode in (Mode.FOLLOW, *ROAMING) and self._intent != STOP:
            # The wheels' own claim is bent by the yaw loop, which fights whatever holds them.
            self._note(now, bump._replace(claimed=Pose(*self._intent.scaled(PRESS))))

    def on_answer(self, now: float, answer: Twist, cause: HeldBy) -> None:
        """What the guard has let through, and what limited that."""
        if answer != STOP:
            dt = now - self._intended_at
            self._intent = (
                ramped(self._intent, answer, dt, dt + INTENT_TIME) if dt < INTENT_LAPSE else answer
            )
            self._intended_at = now
        pose = self._localiser.history.latest
        then, since = self._hemmed_in
        gone = then.relative(pose)
        if max(abs(gone.point), abs(gone.yaw) * self._footprint.radius) > HEADWAY:
            self._hemmed_in = (pose, math.inf)
        elif answer == STOP and cause is BY_MARK and not self.bump and self._chooses_way:
            self._hemmed_in = (then, min(since, now))

    def on_bumper(self, now: float, is_pressed: bool) -> None:
        if is_pressed and self._pressed_going is None:
            rim_speed = self._footprint.rim_speed(self.velocity)
            self._pressed_going = self.velocity if rim_speed > MOVING else Twist(MOVING)
            self._note(now, Bump(Pose(*self._pressed_going.scaled(PRESS)), ORIGIN))
        elif not is_pressed:
            self._pressed_going = None

    def on_warp(self, now: float, warp: Warp) -> None:
        self._glass.warp(warp)
        self._bumps.warp(warp)
        self._furniture.warp(warp)
        self._corrections.clear()

    def forget_movers(self) -> None:
        """Once odometry has slipped or jumped, all that was seen would seem to have moved."""
        self._movers = Movers(self._furniture)

    def tick(self, now: float) -> None:
        was_settling = self._bumps.pending is not None
        self._bumps.update(now, self._pose)
        self._note_correction(now, has_settled=was_settling and not self._bumps.pending)
        then, since = self._hemmed_in
        if now - since > HEMMED_IN and self._pose:  # a mark is only a guess, and must not be a trap
            self._hemmed_in = (then, math.inf)
            self._bumps.forget_nearest(self._pose)
        movers = self._localiser.map_to_odom.to_world(self._movers.points)
        hazards = Hazards(self._bumps.points, self._glass.points.tolist(), movers.tolist())
        self._reports.send_if_changed(hazards)
        self._display.show(hazards)
        standing = ((BY_MARK, hazards.bumps), (BY_GLASS, hazards.glass))
        self._fixed = [(cause, np.array(points)) for cause, points in standing if points]

    def presses_bumper(self, command: Twist) -> bool:
        going = self._pressed_going
        return going is not None and command.along(going, self._footprint.radius) > 0

    def leaves_bounds(self, command: Twist) -> bool:
        """Where their edges cannot stop it: when it is lost, or over one already."""
        if not (self._is_bounded and command.speed):
            return False
        pose = self._pose
        if pose is None:
            return self._bounds.is_given
        if self._edges.near(pose) is not None:
            return False
        room = self._bounds.room
        return room(pose.advanced(command, GLANCE).point) <= room(pose.point)

    def zones(self) -> list[Zone]:
        zones = [Zone(BY_MOVER, self._movers.points)] if len(self._movers.points) else []
        if pose := self._pose:
            in_map = list(self._fixed)
            edges = self._edges.near(pose) if self._is_bounded else None
            if edges is not None and len(edges):
                in_map.append((BY_BOUNDS, edges))
            to_odom = self._localiser.map_to_odom.to_local
            zones += [Zone(cause, to_odom(points)) for cause, points in in_map]
        return zones

    @property
    def _pose(self) -> Pose | None:
        return self._localiser.pose if self._localiser.bearings is Bearings.KNOWN else None

    @property
    def _is_bounded(self) -> bool:
        """A fence that nobody asked for holds only where ugv chooses the way."""
        return self._bounds.is_given or self._chooses_way

    @property
    def _chooses_way(self) -> bool:
        job = self.orders.job
        is_routed = self.orders.mode is Mode.FOLLOW and job is not None and job.kind is JobKind.GOAL
        return self.orders.mode in ROAMING or is_routed

    def _note_correction(self, now: float, has_settled: bool) -> None:
        """While the wheels spun, odometry ran on without the robot. The mapper knows how far."""
        correction = self._localiser.map_to_odom
        if self._pose is None:
            self._corrections.clear()
            return
        if has_settled and self._corrections:
            self._on_slip(now, correction.relative(self._corrections[0]))
            self._corrections.clear()
        self._corrections.append(correction)

    def _note(self, now: float, bump: Bump) -> None:
        self._bumps.add(now, bump)
        self.forget_movers()
