"""Wanders in straight legs, each down a free corridor towards floor that it has not visited."""

import cmath
import math

import numpy as np

from ugv.drive.limits import approach_speed, turn_rate
from ugv.estimation.localiser import Localiser
from ugv.geometry import STOP, Floats, Points, Pose, Twist, wrap
from ugv.navigation.behaviour import Behaviour
from ugv.navigation.escape import escape
from ugv.navigation.fence import Fence, lengths_to_fence
from ugv.navigation.obstacles import Obstacles
from ugv.robot import Robot
from ugv.signals import State, Status

HEADINGS = np.exp(1j * np.linspace(0, math.tau, 72, endpoint=False))
SIGHT = 5.0  # m down a corridor that count in choosing it
CELL = 0.5  # m, of the record of visits
CELLS = 256  # on a side; the record wraps round, so that it never grows
ELBOW_ROOM = 0.05  # m beyond the guard's margin, so that the guard seldom has to act
LEG = 1.0  # m between second thoughts, which is how doorways are noticed in passing
PATIENCE = 1.2  # s without headway before it backs out
ESCAPE_TIME = 1.5  # s


def corridor_lengths(offsets: Points, headings: Points, radius: float) -> Floats:
    """How far a disc can move along each heading before it meets one of the points."""
    seen = offsets * headings.conj()[:, None]
    in_way = (np.abs(seen.imag) < radius) & (seen.real > 0)
    near, lengths = seen[in_way], np.full(len(headings), SIGHT)
    np.minimum.at(lengths, in_way.nonzero()[0], near.real - np.sqrt(radius**2 - near.imag**2))
    return np.asarray(np.maximum(lengths, 0.0))


class Explorer(Behaviour):
    """Keeps its whole turning circle clear, so that it can always turn round where it stops."""

    modes = ("explore",)
    period = 0.05

    def __init__(self, robot: Robot, localiser: Localiser, fence: Fence, seed: int = 0) -> None:
        super().__init__(localiser)
        self._robot, self._random = robot, np.random.default_rng(seed)
        self.obstacles = Obstacles(robot, localiser.history)
        self._radius = robot.turning_room + ELBOW_ROOM
        self._fence = fence
        self._visits = np.zeros((CELLS, CELLS))  # metres driven in each cell
        self._begin()

    def _begin(self) -> None:
        self._heading: float | None = None
        self._to_look = self._look_angle()
        self._last: Pose | None = None
        self._leg, self._free, self._leg_radius = 0.0, 0.0, self._radius
        self._checked: Points | None = None
        self._headway: tuple[float, Pose] | None = None
        self._escape, self._escape_until = STOP, -math.inf
        self._doing, self._look_side = "starting", 1

    def _missing(self, now: float) -> list[str]:
        return super()._missing(now) or self.obstacles.missing(now)

    def _describe(self) -> Status:
        return Status("exploring", values=(("doing", self._doing),))

    def _step(self, now: float, state: State) -> Twist:
        pose = state.pose
        self._record(pose)
        if self._stuck(now, pose):
            self._start_escape(now, pose)
        if now < self._escape_until:
            self._doing = "backing out"
            return self._escape
        if self._to_look > 0:
            self._doing = "looking round"
            return Twist(wz=self._look_side * 0.8 * self._robot.limits.max_yaw_rate)
        if self._heading is None or self._leg > LEG:
            self._heading, self._leg, self._checked = self._choose(pose), 0.0, None
        return self._drive(pose, self._heading)

    def _drive(self, pose: Pose, heading: float) -> Twist:
        limits, error = self._robot.limits, wrap(heading - pose.yaw)
        turn = turn_rate(error, self._robot)
        if abs(error) > 0.25:
            self._doing = "turning"
            return Twist(wz=turn)
        if self._checked is not self.obstacles.points:
            self._checked, ahead = self.obstacles.points, np.array([cmath.rect(1.0, heading)])
            self._free = float(
                corridor_lengths(self._checked - pose.point, ahead, self._leg_radius)[0]
            )
            self._free = min(self._free, float(self._to_fence(pose, ahead)[0]))
        if self._free < 0.05:
            self._heading, self._to_look = None, self._look_angle()
            return STOP
        self._doing = "driving"
        return Twist(min(limits.max_speed, approach_speed(self._free, self._robot)), 0.0, turn)

    def _choose(self, pose: Pose) -> float:
        offsets = self.obstacles.points - pose.point
        self._leg_radius = self._radius
        lengths = corridor_lengths(offsets, HEADINGS, self._radius + 0.02)
        if lengths.max() < CELL:  # it is already somewhere tight, so any way no tighter will do
            body = self._robot.base.width / 2 + self._robot.guard.margin
            self._leg_radius = max(min(float(np.abs(offsets).min()) - 0.03, self._radius), body)
            lengths = corridor_lengths(offsets, HEADINGS, self._leg_radius + 0.02)
        lengths = np.minimum(lengths, self._to_fence(pose, HEADINGS))
        steps = np.arange(CELL / 2, SIGHT, CELL)
        places = self.localiser.map_to_odom.to_world(pose.point + HEADINGS[:, None] * steps) / CELL
        rows, columns = (np.floor(v).astype(int) % CELLS for v in (places.real, places.imag))
        novelty = (1 + self._visits[rows, columns] / CELL) ** -2
        worth = (novelty * np.clip((lengths[:, None] - steps) / CELL + 0.5, 0, 1)).sum(axis=1)
        worth *= 2 + np.cos(np.angle(HEADINGS) - pose.yaw)  # turning takes time
        worth *= self._random.uniform(0.8, 1.0, len(HEADINGS))
        if self._heading is not None and not self._robot.sensors.lidar:
            return self._heading  # rangers know too little of what lies aside
        if worth.any():
            return cmath.phase(HEADINGS[worth.argmax()])
        return pose.yaw + self._random.uniform(1, math.tau - 1)

    def _to_fence(self, pose: Pose, headings: Points) -> Floats:
        shift = self.localiser.map_to_odom
        return lengths_to_fence(
            shift.to_world(pose.point), headings * cmath.rect(1.0, shift.yaw), self._fence
        )

    def _look_angle(self) -> float:
        """The turn that sweeps the rangers' cones over every bearing."""
        rangers = self._robot.sensors.rangers.values()
        bearings = sorted(r.yaw % math.tau for r in rangers if r.max_range > 2 * self._radius)
        if self._robot.sensors.lidar or not rangers:
            return 0.0
        return float(np.diff([*bearings, bearings[0] + math.tau]).max()) if bearings else math.tau

    def _record(self, pose: Pose) -> None:
        last, self._last = self._last or pose, pose
        moved = abs(pose.point - last.point)
        cell = self.localiser.map_to_odom.to_world(pose.point) / CELL
        self._visits[math.floor(cell.real) % CELLS, math.floor(cell.imag) % CELLS] += moved
        self._leg, self._free = self._leg + moved, self._free - moved
        self._to_look -= abs(wrap(pose.yaw - last.yaw))

    def _stuck(self, now: float, pose: Pose) -> bool:
        since, then = self._headway or (now, pose)
        limits, gone = self._robot.limits, then.relative(pose)
        moved = (
            abs(gone.point) > 0.1 * limits.max_speed or abs(gone.yaw) > 0.1 * limits.max_yaw_rate
        )
        stuck = not moved and now - since > PATIENCE
        self._headway = (now, pose) if moved or stuck else (since, then)
        return stuck

    def _start_escape(self, now: float, pose: Pose) -> None:
        self._escape = escape(
            self._robot, pose.to_local(self.obstacles.points), ESCAPE_TIME, self._random
        )
        self._escape_until, self._heading, self._look_side = (
            now + ESCAPE_TIME,
            None,
            -self._look_side,
        )
