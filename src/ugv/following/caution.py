"""What pursuit does about obstacles before the guard has to: slowing down, and backing out."""

import numpy as np

from ugv.config.scenario import Scenario
from ugv.core.geometry import Pose, Twist
from ugv.core.ports import Part
from ugv.following.way_back import WayBack
from ugv.mapping.localiser import Localiser
from ugv.safety.barriers import Barriers
from ugv.safety.escape import ease_away, escape
from ugv.safety.nearby import Nearby

NEAR = 0.15  # m from the outline, within which an obstacle slows the robot
LEAST_PACE = 0.5  # of top speed, with an obstacle right at the outline
BACK_OUT_TIME = 0.7  # s of one move
MOST_MOVES = 4  # that it makes in search of room to turn round
EASING_MOVE = 0.2  # of a move, that one on a shallow arc counts as
UNSEEN_PART = 0.06  # m beyond the room to turn, since a thing is larger than the mark of a bump


class Caution:
    """Listens on behalf of `part`. Poses are in the odom frame."""

    def __init__(self, part: Part, scenario: Scenario, localiser: Localiser) -> None:
        self._robot = scenario.robot
        self._obstacles = Nearby(part, self._robot)
        self._barriers = Barriers(part, scenario, localiser)
        self._random = np.random.default_rng(0)
        self._paced = self._obstacles.points  # those that the pace was set for
        self._pace = 1.0
        self._way_out: Twist | None = None
        self._out_by = 0.0
        self._moves = 0.0
        self._localiser = localiser
        self._way_back = WayBack(self._robot)
        self._bumps = 0
        self._is_retracing = False

    def pace(self, pose: Pose) -> float:
        """The share of top speed to keep within."""
        self._way_back.note(self._localiser.pose)
        if self._paced is not self._obstacles.points:
            self._paced = self._obstacles.points
            points = self._barriers.added_to(self._paced, with_edges=False)
            gap = self._robot.footprint.gaps(pose.to_local(points)).min(initial=NEAR)
            self._pace = LEAST_PACE + (1 - LEAST_PACE) * float(gap) / NEAR
        return self._pace

    @property
    def is_backing_out(self) -> bool:
        return self._way_out is not None or self._is_retracing or self._bumps > 0

    @property
    def scan_age(self) -> float:
        return self._obstacles.age

    def back_out(self, now: float, pose: Pose) -> Twist | None:
        """The command that gets it away from what blocks it, or None once that is done."""
        if self._bumps > 1:  # it has run into something on the way out too
            return None
        if self._way_out and now < self._out_by:
            return self._way_out
        points = pose.to_local(self._barriers.added_to(self._obstacles.points))
        can_turn = np.abs(points).min(initial=np.inf) > self._robot.turning_room
        if self._way_out and (can_turn or self._moves >= MOST_MOVES):
            return None
        if not (self._way_out or self._is_retracing) and (self._bumps or self._is_by_bump):
            self._way_back.begin(now, self._localiser.pose)
            self._is_retracing = True
        if self._is_retracing:
            if can_turn and not self._is_by_bump:
                return None
            if command := self._way_back.step(now, self._localiser.pose):
                return command
            self._is_retracing = False
        arc = ease_away(self._robot, points)
        self._way_out = arc or escape(self._robot, points, BACK_OUT_TIME, self._random)
        self._out_by = now + BACK_OUT_TIME
        self._moves += EASING_MOVE if arc else 1
        return self._way_out

    def note_bump(self) -> None:
        self._bumps += 1

    def stop_backing_out(self) -> None:
        self._way_out = None
        self._moves = 0
        self._bumps = 0
        self._is_retracing = False

    @property
    def _is_by_bump(self) -> bool:
        gaps = np.abs(self._barriers.bumps - self._localiser.pose.point)
        return bool(gaps.min(initial=np.inf) < self._robot.turning_room + UNSEEN_PART)
