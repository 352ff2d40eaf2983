"""Follows one path to its outcome: joins it, runs the control law, and checks the arrival."""

import math
from typing import Protocol

import numpy as np

from ugv.config.robot import Robot
from ugv.control.path import Path
from ugv.core.geometry import STOP, Pose, Twist, wrap
from ugv.core.mission_state import Course, HeldBy, Hold
from ugv.core.outcomes import Outcome, Result
from ugv.core.samples import State
from ugv.drive.limits import turn_rate

ON_PATH = 0.3  # m from a new path, within which the robot joins it where it is
NEAR_START = 1.0  # m of a path's beginning in which the robot is looked for

LAST_TURN_TOLERANCE = 0.015  # rad, to which the last turn is made
REST_SPEED = 0.05  # m/s, below which the robot has stopped
REST_RATE = 0.1  # rad/s, below which it has stopped turning
# An arrival is checked against these when it is reported. They allow for the noise of the pose.
ARRIVAL_DISTANCE = 0.04  # m, unless pursuit.goal_tolerance is larger
ARRIVAL_TURN = 0.1  # rad
CORRECTIONS = 2  # further attempts at the goal before a miss is reported

LEAST_PROGRESS = 0.02  # m nearer the end that count as progress
LONGEST_TICK = 0.2  # s; a longer gap was a pause, and not time spent waiting
SENSOR_PATIENCE = 300.0  # s of waiting for a sensor, after which the follower gives up
EXCUSED_HOLDS = (Hold.TELEOP, Hold.INPUT)  # time under these is not a lack of progress
BLOCKS = (Hold.OBSTACLE, Hold.PERSON)


class Law(Protocol):
    """A control law, which steers along one path from a station (a distance along the path)."""

    path: Path
    station: float
    target: complex
    remaining: float

    def take(self, path: Path, station: float, heading: float | None) -> None: ...

    def step(self, now: float, state: State, pace: float) -> Twist | None: ...


class Follower:
    """Runs a `Law` along one course, checks the goal at rest, and gives up without progress."""

    def __init__(
        self, robot: Robot, law: Law, course: Course, *, join_within: float = NEAR_START
    ) -> None:
        """The robot joins the path where it is, if that is within the first `join_within` m."""
        self._robot = robot
        self.law = law
        self.course = course
        self.path = Path(course.points)
        self._join_within = join_within
        self.least_tolerance = ARRIVAL_DISTANCE
        self.dwell = 0.0  # s at rest before an arrival is checked, for the scans to show a skid
        self._still_since = math.inf
        self.begun = False
        self.at_end = False
        self._turned = False  # the last turn, to the goal's heading, is done
        self._corrections = 0
        self.outcome: Outcome | None = None
        self.resume()

    @property
    def target(self) -> complex | None:
        """The point being steered at, in the path's frame."""
        return self.law.target if self.begun else None

    @property
    def remaining(self) -> float:
        return self.law.remaining if self.begun else self.path.length

    @property
    def rest(self) -> Course:
        """What is still to be driven."""
        if not self.begun:
            return self.course
        return self.course._replace(points=self.law.path.after(self.law.station))

    def resume(self) -> None:
        """Restart the timers after which the follower gives up."""
        self._least_remaining = math.inf
        self._stepped_at = -math.inf
        self._waited = 0.0  # s without progress
        self._sensor_wait = 0.0  # s spent waiting for a sensor

    def step(self, now: float, state: State, pace: float, held_by: HeldBy) -> Twist | None:
        """The command, or None once there is an outcome. `state` is in the path's frame."""
        if not self.begun:
            self.begun = True
            self.law.take(self.path, self._joining_station(state.pose.point), self.course.heading)
        command = None if self.at_end else self.law.step(now, state, pace)
        if command is None:
            self.at_end = True
            command = self._settle(now, state) or self._arrive(state.pose, held_by)
        if command and self._out_of_patience(now, held_by):
            reason = f"blocked by {held_by.words}" if held_by.hold in BLOCKS else "no progress"
            patience = self._robot.pursuit.patience
            self.outcome = Outcome(Result.GAVE_UP, f"{reason} for {patience:g} s")
        if command and self._sensor_wait > SENSOR_PATIENCE:
            self.outcome = Outcome(
                Result.GAVE_UP, f"held by {held_by.words} for {SENSOR_PATIENCE:g} s"
            )
        return None if self.outcome else command

    def _joining_station(self, here: complex) -> float:
        if not self._join_within:
            return 0.0
        if self._join_within > NEAR_START and abs(self.path.at(0.0) - here) > NEAR_START:
            return self.path.first_pass(here, ON_PATH, self.path.length)
        # Never join the path's second half, or a short loop would count as done at its start.
        return self.path.first_pass(here, ON_PATH, min(NEAR_START, self.path.length / 2))

    def _heading_error(self, pose: Pose) -> float:
        """A car cannot turn on the spot, so it is held to no heading."""
        if self.course.heading is None or self._robot.base.type == "car":
            return 0.0
        return wrap(self.course.heading - pose.yaw)

    def _settle(self, now: float, state: State) -> Twist | None:
        """Turn to the goal's heading, once, and come to rest. None when that is done."""
        error = self._heading_error(state.pose)
        if abs(error) > LAST_TURN_TOLERANCE and not self._turned:
            # Aim just past the heading, or the turn would creep for ever.
            return Twist(
                wz=turn_rate(error + math.copysign(LAST_TURN_TOLERANCE, error), self._robot)
            )
        self._turned = True
        if state.twist.speed > REST_SPEED or (self.dwell and abs(state.twist.wz) > REST_RATE):
            self._still_since = math.inf
            return STOP
        self._still_since = min(self._still_since, now)
        return STOP if now - self._still_since < self.dwell else None

    def _arrive(self, pose: Pose, held_by: HeldBy) -> Twist | None:
        """Check the goal at rest, and retry if teleop or a skid has moved the robot off it."""
        if held_by.hold is Hold.TELEOP:
            self._corrections = 0
            return STOP
        miss = abs(pose.point - self.path.end)
        turn = abs(self._heading_error(pose))
        tolerance = max(self._robot.pursuit.goal_tolerance, self.least_tolerance)
        if miss <= tolerance and turn <= ARRIVAL_TURN:
            self.outcome = Outcome(Result.REACHED)
            return None
        if self._corrections >= CORRECTIONS:
            self.outcome = Outcome(Result.MISSED, f"it ended {miss:.2f} m and {turn:.2f} rad off")
            return None
        self._corrections += 1
        self._turned = False
        self._still_since = math.inf
        if miss > tolerance:
            self.law.take(Path(np.array([self.path.end])), 0.0, self.course.heading)
            self.at_end = False
        self.resume()
        return STOP

    def _out_of_patience(self, now: float, held_by: HeldBy) -> bool:
        """Whether `pursuit.patience` has passed without progress, teleop and sensor waits aside."""
        dt = min(now - self._stepped_at, LONGEST_TICK)
        self._stepped_at = now
        excused = held_by.hold in EXCUSED_HOLDS or now > self._still_since
        # A law knows how far it has to go only once it has taken a step.
        if excused or self.remaining < self._least_remaining - LEAST_PROGRESS:
            self._least_remaining = self.remaining if self.remaining or self.at_end else math.inf
            self._waited = 0.0
        self._waited += dt
        self._sensor_wait = self._sensor_wait + dt if held_by.hold is Hold.INPUT else 0.0
        return self._waited > self._robot.pursuit.patience
