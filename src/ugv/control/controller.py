"""The controller, which drives a user's path or one leg of a planned route."""

import math
from dataclasses import replace

import numpy as np

from ugv.config.robot import Robot
from ugv.control.follower import EXCUSED_HOLDS, NEAR_START, Follower, Law
from ugv.control.pure_pursuit import PurePursuit
from ugv.control.regulated_pure_pursuit import RegulatedPurePursuit
from ugv.core.geometry import ORIGIN, STOP, Pose, Twist
from ugv.core.mission_state import Course, HeldBy, Hold, Leg
from ugv.core.obstacles import NO_OBSTACLES, Obstacles, Source
from ugv.core.outcomes import Outcome, Result
from ugv.core.samples import State
from ugv.drive.limits import CLOSE_SPEED, CRAWL

SLOW_GAP = 0.15  # m from the footprint, within which an obstacle slows the robot
PACE_AT_OBSTACLE = 0.5  # share of top speed, with an obstacle right at the footprint

CLOSE_GAP = 0.06  # m from an obstacle, within which a leg is driven too slowly for the guard to act
LEG_CORNER_TOLERANCE = 0.014  # m; the planner has rounded a leg's corners already
LEG_TOLERANCE = 0.3  # m from a leg's end that count as arriving, unless the end is a goal
# The progress checker ends a leg if the footprint takes too long to move the lesser of:
LEG_PROGRESS_TIME = 0.05  # s of travel at top speed
PROGRESS_DISTANCE = 0.02  # m
STALLED = 1.0  # s allowed for that
ARRIVING = 0.05  # m from a leg's end, within which the robot only creeps and waits for a scan
STALLED_ARRIVING = 3.0  # s allowed there instead


class Controller:
    """Chooses the control law, slows the robot near obstacles, and checks progress on legs."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        # A leg is the path of the turning centre, which never slides sideways.
        self._at_pivot = replace(robot, base=replace(robot.base, icr_offset=0.0))
        self.follower: Follower | None = None
        self.leg: Leg | None = None  # the leg being driven; None for a user's path
        self.obstacles = NO_OBSTACLES
        self._measured: tuple[Obstacles, tuple[float, float]] = (NO_OBSTACLES, (SLOW_GAP, SLOW_GAP))
        self._last_progress = (ORIGIN, math.inf)  # the pose and the time of the last progress
        self._has_bumped = False

    def take_path(self, course: Course, join_within: float) -> None:
        # A car cannot turn on the spot, which the planned law relies on.
        classic = self._robot.pursuit.law == "classic" or self._robot.base.type == "car"
        law = PurePursuit(self._robot) if classic else RegulatedPurePursuit(self._robot)
        self.follower = Follower(self._robot, law, course, join_within=join_within)
        self.leg = None

    def take_leg(self, leg: Leg) -> None:
        """Start a leg, without a stop if it goes on in the direction of the current leg."""
        robot = self._at_pivot
        robot.pursuit = replace(self._robot.pursuit, corner_tolerance=LEG_CORNER_TOLERANCE)
        heading = leg.heading if leg.heading is None else leg.heading + math.pi * leg.reverse
        course = Course(leg.points, heading)
        if self.follower and self.leg and self.leg.reverse == leg.reverse:
            self.follower = Follower(robot, self.follower.law, course, join_within=NEAR_START)
        else:
            law: Law = RegulatedPurePursuit(robot, is_planned=True)
            law = PurePursuit(robot) if robot.base.type == "car" else law
            self.follower = Follower(robot, law, course, join_within=0.0)
            self.resume()
        if not leg.is_last:
            self.follower.least_tolerance = LEG_TOLERANCE
        self.leg = leg

    def clear_path(self) -> None:
        """Drop the current path or leg."""
        self.follower = None
        self.leg = None

    def resume(self, *, after_bump: bool = False) -> None:
        if self.follower:
            self.follower.resume()
        self._last_progress = (ORIGIN, math.inf)
        self._has_bumped = after_bump

    def step(
        self, now: float, odom: State, map_to_odom: Pose, held_by: HeldBy
    ) -> tuple[Twist | None, Outcome | None]:
        """The command, and how the course has ended, if it has."""
        follower, leg = self.follower, self.leg
        if follower is None:
            return None, None
        if follower.course.frame == "base_link":  # fix the path in odom as the robot sets off
            points, heading, _ = follower.course
            heading = None if heading is None else heading + odom.pose.yaw
            self.take_path(Course(odom.pose.to_world(points), heading, "odom"), NEAR_START)
            return STOP, None
        gap, turning_gap = self._gaps(odom.pose)
        pace = PACE_AT_OBSTACLE + (1 - PACE_AT_OBSTACLE) * gap / SLOW_GAP
        pose = map_to_odom.compose(odom.pose) if follower.course.frame == "map" else odom.pose
        if leg is None:
            command = follower.step(now, odom._replace(pose=pose), pace, held_by)
            return command, follower.outcome
        if self._has_bumped or self._is_stalled(now, pose, follower, held_by):
            return None, Outcome(Result.OBSTRUCTED, held_by.words or "something unseen")

        # In reverse, the robot is steered as if its tail were its nose.
        self._at_pivot.limits, self._at_pivot.motor = self._robot.limits, self._robot.motor
        if isinstance(follower.law, RegulatedPurePursuit):
            # In a turn on the spot the wheels slide, and only the next scan shows which way.
            is_turning = follower.law.is_turning
            speed = self._close_speed(turning_gap if is_turning else gap)
            if is_turning and turning_gap < CLOSE_GAP:
                speed = CRAWL + (CLOSE_SPEED - CRAWL) * max(2 * turning_gap / CLOSE_GAP - 1, 0)
            follower.law.rim_speed = min(leg.speed or math.inf, speed)
        pivot = pose.compose(Pose(self._robot.pivot.real, 0.0, math.pi * leg.reverse))
        state = State(odom.stamp, pivot, _as_driven(odom.twist, leg))
        command = follower.step(now, state, pace, held_by)
        return command and _as_driven(command, leg), follower.outcome

    def _gaps(self, pose: Pose) -> tuple[float, float]:
        """The least gaps round the footprint and round the turning circle, up to SLOW_GAP."""
        if self._measured[0] is not self.obstacles:
            robot = self._robot
            points = pose.to_local(self.obstacles.points[self.obstacles.sources != Source.BOUNDS])
            to_circle = np.abs(points - robot.pivot) - (robot.turning_room - robot.guard.margin)
            gaps = (
                robot.footprint.gaps(points).min(initial=SLOW_GAP),
                to_circle.min(initial=SLOW_GAP),
            )
            self._measured = (self.obstacles, gaps)
        return self._measured[1]

    def _close_speed(self, gap: float) -> float:
        spare = max(gap - CLOSE_GAP, 0.0) / (SLOW_GAP - CLOSE_GAP)
        return CLOSE_SPEED + 2 * spare * self._robot.limits.max_speed if spare < 1 else math.inf

    def _is_stalled(self, now: float, pose: Pose, follower: Follower, held_by: HeldBy) -> bool:
        then, since = self._last_progress
        step = then.relative(pose)
        moved = abs(step.point) + self._robot.footprint.radius * abs(step.yaw)
        is_arriving = follower.remaining < ARRIVING and held_by.hold is Hold.NOTHING
        enough = min(LEG_PROGRESS_TIME * self._robot.limits.max_speed, PROGRESS_DISTANCE)
        if moved > enough or since > now or held_by.hold in EXCUSED_HOLDS:
            self._last_progress = (pose, now)
        return now - self._last_progress[1] > (STALLED_ARRIVING if is_arriving else STALLED)


def _as_driven(twist: Twist, leg: Leg) -> Twist:
    return Twist(-twist.vx, -twist.vy, twist.wz) if leg.reverse else twist
