"""Wanders in straight legs, each down a free corridor towards floor that it has not visited."""

import cmath
import math

import numpy as np

from ugv.config.robot import OUTLINE_KEYS
from ugv.config.scenario import Scenario
from ugv.control.controller import Controller
from ugv.core import topics
from ugv.core.fence import Fence, lengths_to_fence, shrunk
from ugv.core.geometry import NO_POINTS, ORIGIN, STOP, Floats, Points, Pose, Twist, clamp, wrap
from ugv.core.obstacles import PERSONAL_SPACE, Obstacles, Source
from ugv.core.orders import Leg, Mode, Phase
from ugv.core.outcomes import Result
from ugv.core.samples import State
from ugv.core.status import Status
from ugv.core.timing import Watchdog
from ugv.core.whereabouts import Bearings, Whereabouts
from ugv.drive.limits import approach_speed, crawl_speed, turn_rate
from ugv.mapping.localiser import LOST
from ugv.mission.behaviour import Behaviour
from ugv.mission.recovery import Recovery
from ugv.planning.corridors import CELL, Visits, corridor_lengths

HEADINGS = np.exp(1j * np.linspace(0, math.tau, 72, endpoint=False))  # to choose from
ELBOW_ROOM = 0.05  # m beyond the guard's margin, so that the guard seldom has to act
NOISE_ROOM = 0.02  # m more when choosing a corridor, so that the next scan does not close it
TIGHT_ROOM = 0.03  # m by which a way out of a tight place may be tighter than the place
LEG = 1.0  # m between second thoughts, which is how doorways are noticed in passing
DEAD_END = 0.05  # m of corridor left, at which a leg is over
ALIGNED = 0.25  # rad off the heading, within which it drives as it turns
WHIM = 0.2  # share of a corridor's worth that is left to chance
LEAST_TURN = 1.0  # rad, when no corridor is worth anything
LOOK_RATE = 0.8  # of the yaw rate limit, when sweeping the rangers round

HEADWAY = 0.1  # s of driving or turning at the limit that count as getting somewhere
PATIENCE = 1.2  # s without that, before it manoeuvres
WAY_OUT_RANGES = np.arange(0.25, 1.6, 0.1)  # m, at which it then looks for room

# While it is lost it cannot know where the fence is.
LEASH = 3.0  # m each way from where it began to look
CAREFUL = 0.6  # of the speed limit


class Explorer(Behaviour):
    """Keeps its whole turning circle clear, so that it can always turn round where it stops."""

    modes = (Mode.EXPLORE,)
    command_period = 0.05

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._robot = scenario.robot
        self._robot.require("base.track", *OUTLINE_KEYS)
        self._bounds = scenario.bounds
        self._random = np.random.default_rng(scenario.options.seed)
        self._controller = Controller(self._robot)
        self._recovery = Recovery()
        self._heard = Watchdog()
        self.points = NO_POINTS  # of every obstacle, in odom
        self._visits = Visits()
        self._leash: Fence | None = None  # in odom, while it is lost
        self._begin()
        self.listen(topics.OBSTACLES, self.on_obstacles, while_busy=True)
        if self.localiser.source is topics.MAP_TO_ODOM and self._robot.base.type != "car":
            self.listen(topics.WHEREABOUTS, self.on_whereabouts)

    @property
    def active(self) -> bool:
        """A robot that is lost with a job in hand is moved too, for a better view."""
        has_job = self.orders.phase is Phase.ACTIVE and self.orders.job is not None
        return super().active or (has_job and self._is_looking)

    def on_obstacles(self, now: float, obstacles: Obstacles) -> None:
        self._heard.feed(now)
        self._controller.obstacles = obstacles
        is_solid = obstacles.sources != Source.SUSPECTED_MIRROR
        people = np.add.outer(obstacles.of(Source.PERSON), PERSONAL_SPACE * HEADINGS[::4])
        self.points = np.concatenate([obstacles.points[is_solid], people.ravel()])

    def on_whereabouts(self, now: float, whereabouts: Whereabouts) -> None:
        if self._is_looking == (self._leash is not None):
            return
        self._leash = None
        self._visits = Visits()
        self._begin()
        self._command(None)

    @property
    def _is_looking(self) -> bool:
        return self.localiser.bearings is Bearings.LOOKING and self._robot.base.type != "car"

    @property
    def _map_to_odom(self) -> Pose:
        return ORIGIN if self._is_looking else self.localiser.map_to_odom

    def _begin(self) -> None:
        self._heading: float | None = None  # of this leg
        self._leg = 0.0  # m driven on it
        self._leg_radius = self._radius
        self._free = 0.0  # m of it that are left
        self._checked: Points | None = None  # the obstacles that `_free` was measured against
        self._to_look = self._look_angle()
        self._look_side = 1
        self._last: Pose | None = None
        self._headway: tuple[float, Pose] | None = None  # when and where it last made any
        self._manoeuvre: list[Leg] = []  # its legs that are still to come
        self._controller.let_go()
        self._doing = "starting"

    def _missing(self, now: float) -> list[str]:
        missing = super()._missing(now)
        if self._is_looking and missing == [LOST]:
            missing = []
        sensors = self._robot.sensors
        names = [topics.SCAN.name] * sensors.lidar + [
            topics.ranger(n).name for n in sensors.rangers
        ]
        # The guard says nothing of obstacles while any fitted sensor is quiet or blind.
        return missing or ([] if self._heard.fresh(now) else names)

    def _describe(self) -> Status:
        return Status(
            "looking for its place" if self._is_looking else "exploring",
            values=(("doing", self._doing),),
        )

    def _step(self, now: float, state: State) -> Twist:
        if not self._is_looking:
            return self._wander(now, state)
        x, y, _ = state.pose
        self._leash = self._leash or (x - LEASH, y - LEASH, x + LEASH, y + LEASH)
        if self._bounds.is_given:  # they may be all that keeps it off the stairs
            return Twist(wz=CAREFUL * LOOK_RATE * self._robot.limits.max_yaw_rate)
        twist = self._wander(now, state)
        return twist._replace(vx=clamp(twist.vx, CAREFUL * self._robot.limits.max_speed))

    def _wander(self, now: float, state: State) -> Twist:
        pose = state.pose
        self._record(pose)
        if self._controller.follower or self._manoeuvre:
            self._doing = "backing out"
            return self._drive_manoeuvre(now, state)
        if self._stuck(now, pose):
            self._manoeuvre = self._way_out(pose)
            self._heading = self._headway = None
            self._look_side = -self._look_side
            return STOP
        if self._to_look > 0:
            self._doing = "looking round"
            return Twist(wz=self._look_side * LOOK_RATE * self._robot.limits.max_yaw_rate)
        if self._heading is None or self._leg > LEG:
            self._heading = self._choose(pose)
            self._leg = 0.0
            self._checked = None
        return self._drive(pose, self._heading)

    def _drive(self, pose: Pose, heading: float) -> Twist:
        error = wrap(heading - pose.yaw)
        turn = turn_rate(error, self._robot)
        if abs(error) > ALIGNED:
            self._doing = "turning"
            return Twist(wz=turn)
        if self._checked is not self.points:
            self._checked = self.points
            ahead = np.array([cmath.rect(1.0, heading)])
            to_obstacle = corridor_lengths(self.points - pose.point, ahead, self._leg_radius)
            self._free = float(min(to_obstacle[0], self._to_fence(pose, ahead)[0]))
        if self._free < DEAD_END:
            self._heading = None
            self._to_look = self._look_angle()
            return STOP
        self._doing = "driving"
        speed = min(self._robot.limits.max_speed, approach_speed(self._free, self._robot))
        return Twist(speed, 0.0, turn)

    def _choose(self, pose: Pose) -> float:
        lengths = np.minimum(self._corridors(pose), self._to_fence(pose, HEADINGS))
        worth = self._visits.novelty(self._map_to_odom, pose.point, HEADINGS, lengths)
        worth *= 2 + np.cos(np.angle(HEADINGS) - pose.yaw)  # turning takes time
        worth *= self._random.uniform(1 - WHIM, 1.0, len(HEADINGS))
        if self._heading is not None and not self._robot.sensors.lidar:
            return self._heading  # rangers know too little of what lies aside
        if worth.any():
            return cmath.phase(HEADINGS[worth.argmax()])
        return pose.yaw + self._random.uniform(LEAST_TURN, math.tau - LEAST_TURN)

    def _corridors(self, pose: Pose) -> Floats:
        """The free length along each heading. This also sets how wide the next leg is."""
        offsets = self.points - pose.point
        self._leg_radius = self._radius
        lengths = corridor_lengths(offsets, HEADINGS, self._leg_radius + NOISE_ROOM)
        if lengths.max() >= CELL:
            return lengths
        # It is already somewhere tight, so any way no tighter will do.
        body = self._robot.footprint.width / 2 + self._robot.guard.margin
        room_here = float(np.abs(offsets).min(initial=np.inf)) - TIGHT_ROOM
        self._leg_radius = max(min(room_here, self._radius), body)
        return corridor_lengths(offsets, HEADINGS, self._leg_radius + NOISE_ROOM)

    @property
    def _radius(self) -> float:
        return self._robot.turning_room + ELBOW_ROOM

    def _to_fence(self, pose: Pose, headings: Points) -> Floats:
        odom = self._map_to_odom
        in_map = headings * cmath.rect(1.0, odom.yaw)
        fence = self._leash or shrunk(self._bounds.fence, self._radius)  # for the robot's centre
        return lengths_to_fence(odom.to_world(pose.point), in_map, fence)

    def _look_angle(self) -> float:
        """The turn that sweeps the rangers' cones over every bearing."""
        rangers = self._robot.sensors.rangers.values()
        if self._robot.sensors.lidar or not rangers:
            return 0.0
        bearings = sorted(r.yaw % math.tau for r in rangers if r.max_range > 2 * self._radius)
        if not bearings:
            return math.tau
        return float(np.diff([*bearings, bearings[0] + math.tau]).max())

    def _record(self, pose: Pose) -> None:
        last = self._last or pose
        self._last = pose
        moved = abs(pose.point - last.point)
        self._visits.add(self._map_to_odom.to_world(pose.point), moved)
        self._recovery.note_pose(pose.compose(Pose(self._robot.pivot.real)))
        self._leg += moved
        self._free -= moved
        self._to_look -= abs(wrap(pose.yaw - last.yaw))

    def _stuck(self, now: float, pose: Pose) -> bool:
        since, then = self._headway or (now, pose)
        limits = self._robot.limits
        gone = then.relative(pose)
        travelled = abs(gone.point) > HEADWAY * limits.max_speed
        turned = abs(gone.yaw) > HEADWAY * limits.max_yaw_rate
        stuck = not (travelled or turned) and now - since > PATIENCE
        self._headway = (now, pose) if travelled or turned or stuck else (since, then)
        return stuck

    def _way_out(self, pose: Pose) -> list[Leg]:
        """To the nearest place with room to turn; or else back the way that it came."""
        from ugv.planning.collision import CollisionChecker  # which brings scipy
        from ugv.planning.hybrid_astar import Target, manoeuvre

        checker = CollisionChecker(self.points, self._robot, pose)
        places = checker.start.point + np.outer(WAY_OUT_RANGES, HEADINGS[::2]).ravel()
        places = places[checker.clearances(places) > self._radius]
        plans = manoeuvre(checker, Target(places, ELBOW_ROOM, True)) if len(places) else None
        if plans is None:
            return [self._recovery.retrace(checker.start)._replace(speed=crawl_speed(self._robot))]
        return [Leg(plan.points, plan.reverse, plan.heading) for plan in plans]

    def _drive_manoeuvre(self, now: float, state: State) -> Twist:
        if self._controller.follower is None:
            self._controller.take_leg(self._manoeuvre.pop(0))
        command, outcome = self._controller.step(now, state, ORIGIN, self.held_by)
        if outcome:
            self._controller.let_go()
            self._manoeuvre = self._manoeuvre if outcome.result is Result.REACHED else []
        return command or STOP
