"""Wanders in straight legs, each down a free corridor towards floor that it has not visited."""

import cmath
import math

import numpy as np

from ugv.config.robot import OUTLINE_KEYS
from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.fence import Fence, lengths_to_fence, shrunk
from ugv.core.geometry import ORIGIN, STOP, Floats, Points, Pose, Twist, clamp, wrap
from ugv.core.orders import Mode, Phase
from ugv.core.samples import State
from ugv.core.status import Status
from ugv.core.whereabouts import Bearings, Whereabouts
from ugv.drive.limits import approach_speed, turn_rate
from ugv.mapping.localiser import LOST
from ugv.planning.corridors import CELL, Visits, corridor_lengths
from ugv.safety.barriers import Barriers
from ugv.safety.behaviour import Behaviour
from ugv.safety.escape import ease_away, escape
from ugv.safety.nearby import Nearby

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
PATIENCE = 1.2  # s without that, before it backs out
ESCAPE_TIME = 1.5  # s
EASING_MOVE = 0.7  # s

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
        self.obstacles = Nearby(self, self._robot)
        self._barriers = Barriers(self, scenario, self.localiser)
        self._visits = Visits()
        self._leash: Fence | None = None  # in odom, while it is lost
        self._begin()
        if self.localiser.source is topics.MAP_TO_ODOM and self._robot.base.type != "car":
            self.listen(topics.WHEREABOUTS, self.on_whereabouts)

    @property
    def active(self) -> bool:
        """A robot that is lost with a job in hand is moved too, for a better view."""
        has_job = self.orders.phase is Phase.ACTIVE and self.orders.job is not None
        return super().active or (has_job and self._is_looking)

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

    @property
    def _points(self) -> Points:
        return self._barriers.added_to(self.obstacles.points)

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
        self._escape = STOP
        self._is_easing = False
        self._escape_until = -math.inf
        self._doing = "starting"

    def _missing(self, now: float) -> list[str]:
        missing = super()._missing(now)
        if self._is_looking and missing == [LOST]:
            missing = []
        return missing or self.obstacles.missing(now)

    def _describe(self) -> Status:
        return Status(
            "looking for its place" if self._is_looking else "exploring",
            values=(("doing", self._doing),),
        )

    def _step(self, now: float, state: State) -> Twist:
        if not self._is_looking:
            return self._wander(now, state.pose)
        x, y, _ = state.pose
        self._leash = self._leash or (x - LEASH, y - LEASH, x + LEASH, y + LEASH)
        if self._bounds.is_given:  # they may be all that keeps it off the stairs
            return Twist(wz=CAREFUL * LOOK_RATE * self._robot.limits.max_yaw_rate)
        twist = self._wander(now, state.pose)
        return twist._replace(vx=clamp(twist.vx, CAREFUL * self._robot.limits.max_speed))

    def _wander(self, now: float, pose: Pose) -> Twist:
        self._record(pose)
        if self._is_easing and now >= self._escape_until:
            self._ease_away(now, pose)
        if self._stuck(now, pose) and not self._ease_away(now, pose):
            self._start_escape(now, pose)
        if now < self._escape_until:
            self._doing = "backing out"
            return self._escape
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
        if self._checked is not self.obstacles.points:
            self._checked = self.obstacles.points
            ahead = np.array([cmath.rect(1.0, heading)])
            to_obstacle = corridor_lengths(self._points - pose.point, ahead, self._leg_radius)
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
        offsets = self._points - pose.point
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

    def _ease_away(self, now: float, pose: Pose) -> bool:
        """From a wall alongside, if there is one, a move at a time."""
        arc = ease_away(self._robot, pose.to_local(self._points))
        self._is_easing = arc is not None
        if arc:
            self._escape = arc
            self._escape_until = now + EASING_MOVE
            self._heading = None
        return self._is_easing

    def _start_escape(self, now: float, pose: Pose) -> None:
        points = pose.to_local(self._points)
        self._escape = escape(self._robot, points, ESCAPE_TIME, self._random)
        self._escape_until = now + ESCAPE_TIME
        self._heading = None
        self._look_side = -self._look_side
