"""The wall-avoiding explorer: it drives in straight legs towards floor that it has not visited.

The robot is taken as a disc of radius R, its turning circle, so it can turn wherever it stops. An
obstacle at (x, y), with x along a heading, lets the disc go x - √(R² - y²) if |y| < R. The least of
those is the length of that heading's corridor. The robot takes the corridor with the best

    score = Σ 1 / (1 + visits)² · (2 + cos turn) · chance

summed over the cells along it. `visits` counts the crossings of a cell, and `chance` is drawn from
0.8 to 1. The robot slows so that it can always stop before the corridor ends.
`mission/explorer.py` runs this as a node, and recovers when the robot is stuck or lost.
"""

import cmath
import math

import numpy as np

from ugv.config.robot import Robot
from ugv.core.fence import Fence, lengths_to_fence
from ugv.core.geometry import NO_POINTS, STOP, Floats, Points, Pose, Twist, wrap
from ugv.drive.limits import approach_speed, turn_rate

CORRIDOR_RANGE = 5.0  # m down a corridor that count in choosing it
VISIT_CELL = 0.5  # m, of the record of visits
TABLE_SIDE = 256  # on a side; the record wraps round, so that it never grows
STEPS = np.arange(VISIT_CELL / 2, CORRIDOR_RANGE, VISIT_CELL)  # m along a corridor, to read visits
HEADINGS = np.exp(1j * np.linspace(0, math.tau, 72, endpoint=False))  # to choose from

EXTRA_MARGIN = 0.05  # m beyond the guard's margin, so that the guard seldom has to act
NOISE_MARGIN = 0.02  # m more when choosing a corridor, so that the next scan does not close it
TIGHT_MARGIN = 0.03  # m by which a way out of a tight place may be tighter than the place
LEG_LENGTH = 1.0  # m after which the heading is chosen again, so that doorways are noticed
DEAD_END = 0.05  # m of corridor left, at which a leg is over
DRIVING_ANGLE = 0.25  # rad off the heading, within which the robot drives as it turns
RANDOM_SHARE = 0.2  # share of a corridor's score that is left to chance
LEAST_RANDOM_TURN = 1.0  # rad, the least random turn when no corridor scores anything
LOOK_RATE = 0.8  # share of the yaw rate limit, when sweeping the rangers round


class Wanderer:
    """Chooses and drives the legs. The caller keeps the obstacle `points` up to date, in odom."""

    def __init__(self, robot: Robot, seed: int) -> None:
        self._robot = robot
        self._random = np.random.default_rng(seed)
        self.points = NO_POINTS
        self.visits = Visits()
        self.restart()

    @property
    def radius(self) -> float:
        return self._robot.turning_room + EXTRA_MARGIN

    def restart(self) -> None:
        self._heading: float | None = None  # of this leg
        self._driven = 0.0  # m driven on this leg
        self._free = 0.0  # m of corridor that are left
        self._leg_radius = self.radius
        self._checked: Points | None = None  # the obstacles that `_free` was measured against
        self._to_look = self._look_angle()
        self._look_side = 1
        self._last: Pose | None = None
        self.doing = "starting"

    def give_up_leg(self) -> None:
        self._heading = None
        self._look_side = -self._look_side

    def record(self, pose: Pose, map_to_odom: Pose) -> None:
        """Count the motion since the last pose. Call this before each `step`."""
        last, self._last = self._last or pose, pose
        moved = abs(pose.point - last.point)
        self.visits.add(map_to_odom.to_world(pose.point), moved)
        self._driven += moved
        self._free -= moved
        self._to_look -= abs(wrap(pose.yaw - last.yaw))

    def step(self, pose: Pose, map_to_odom: Pose, fence: Fence) -> Twist:
        """The command. The `fence` is in the map, and bounds the robot's centre."""
        if self._to_look > 0:
            self.doing = "looking round"
            return Twist(wz=self._look_side * LOOK_RATE * self._robot.limits.max_yaw_rate)
        if self._heading is None or self._driven > LEG_LENGTH:
            self._heading = self._best_heading(pose, map_to_odom, fence)
            self._driven = 0.0
            self._checked = None

        error = wrap(self._heading - pose.yaw)
        turn = turn_rate(error, self._robot)
        if abs(error) > DRIVING_ANGLE:
            self.doing = "turning"
            return Twist(wz=turn)
        if self._checked is not self.points:
            self._checked = self.points
            ahead = np.array([cmath.rect(1.0, self._heading)])
            to_obstacle = corridor_lengths(self.points - pose.point, ahead, self._leg_radius)
            self._free = float(min(to_obstacle[0], _to_fence(pose, map_to_odom, ahead, fence)[0]))
        if self._free < DEAD_END:
            self._heading = None
            self._to_look = self._look_angle()
            return STOP
        self.doing = "driving"
        speed = min(self._robot.limits.max_speed, approach_speed(self._free, self._robot))
        return Twist(speed, 0.0, turn)

    def _best_heading(self, pose: Pose, map_to_odom: Pose, fence: Fence) -> float:
        lengths = np.minimum(self._corridors(pose), _to_fence(pose, map_to_odom, HEADINGS, fence))
        scores = self.visits.novelty(map_to_odom, pose.point, HEADINGS, lengths)
        scores *= 2 + np.cos(np.angle(HEADINGS) - pose.yaw)  # turning takes time
        scores *= self._random.uniform(1 - RANDOM_SHARE, 1.0, len(HEADINGS))
        if self._heading is not None and not self._robot.sensors.lidar:
            return self._heading  # rangers show too little of what lies to the sides
        if scores.any():
            return cmath.phase(HEADINGS[scores.argmax()])
        return pose.yaw + self._random.uniform(LEAST_RANDOM_TURN, math.tau - LEAST_RANDOM_TURN)

    def _corridors(self, pose: Pose) -> Floats:
        """The free length along each heading. This also sets how wide the next leg is."""
        offsets = self.points - pose.point
        self._leg_radius = self.radius
        lengths = corridor_lengths(offsets, HEADINGS, self._leg_radius + NOISE_MARGIN)
        if lengths.max() >= VISIT_CELL:
            return lengths
        # The robot is in a tight place already, so any way that is no tighter will do.
        body = self._robot.footprint.width / 2 + self._robot.guard.margin
        room_here = float(np.abs(offsets).min(initial=np.inf)) - TIGHT_MARGIN
        self._leg_radius = max(min(room_here, self.radius), body)
        return corridor_lengths(offsets, HEADINGS, self._leg_radius + NOISE_MARGIN)

    def _look_angle(self) -> float:
        """The turn that sweeps the rangers' cones over every bearing; none with a lidar."""
        rangers = self._robot.sensors.rangers.values()
        if self._robot.sensors.lidar or not rangers:
            return 0.0
        bearings = sorted(r.yaw % math.tau for r in rangers if r.max_range > 2 * self.radius)
        if not bearings:
            return math.tau
        return float(np.diff([*bearings, bearings[0] + math.tau]).max())


def _to_fence(pose: Pose, map_to_odom: Pose, headings: Points, fence: Fence) -> Floats:
    in_map = headings * cmath.rect(1.0, map_to_odom.yaw)
    return lengths_to_fence(map_to_odom.to_world(pose.point), in_map, fence)


def corridor_lengths(offsets: Points, headings: Points, radius: float) -> Floats:
    """How far a disc can move along each heading before it meets one of the points."""
    seen = offsets * headings.conj()[:, None]  # a row for each heading, with x along it
    in_way = (np.abs(seen.imag) < radius) & (seen.real > 0)
    near = seen[in_way]
    lengths = np.full(len(headings), CORRIDOR_RANGE)
    np.minimum.at(lengths, in_way.nonzero()[0], near.real - np.sqrt(radius**2 - near.imag**2))
    return np.asarray(np.maximum(lengths, 0.0))


class Visits:
    """The metres driven in each cell of the map."""

    def __init__(self) -> None:
        self._metres = np.zeros((TABLE_SIDE, TABLE_SIDE))

    def add(self, place: complex, metres: float) -> None:
        cell = place / VISIT_CELL
        row, column = math.floor(cell.real) % TABLE_SIDE, math.floor(cell.imag) % TABLE_SIDE
        self._metres[row, column] += metres

    def novelty(self, odom: Pose, here: complex, headings: Points, lengths: Floats) -> Floats:
        """The novelty of each corridor: the sum over its cells of 1 / (1 + crossings)².

        `here` and `headings` are in the odom frame, which lies at `odom` in the map.
        """
        cells = odom.to_world(here + headings[:, None] * STEPS) / VISIT_CELL
        rows = np.floor(cells.real).astype(int) % TABLE_SIDE
        columns = np.floor(cells.imag).astype(int) % TABLE_SIDE
        newness = (1 + self._metres[rows, columns] / VISIT_CELL) ** -2
        within = np.clip((lengths[:, None] - STEPS) / VISIT_CELL + 0.5, 0, 1)  # share of each cell
        return np.asarray((newness * within).sum(axis=1))
