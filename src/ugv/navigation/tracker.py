"""Pure pursuit of a plan: its curvature is fed forward, and the lookahead arc corrects the rest."""

import cmath
import math
from collections import deque
from typing import TypeVar

import numpy as np

from ugv.drive.kinematics import sliding
from ugv.drive.limits import ramp_time, ramped, turn_rate, within_limits
from ugv.drive.yaw_loop import BODY_LAG
from ugv.geometry import STOP, Pose, Twist, clamp, wrap
from ugv.navigation.classic import curvature
from ugv.navigation.docking import Docking
from ugv.navigation.path import Path
from ugv.navigation.plan import ACCEL, YAW_ACCEL, Plan, Planner
from ugv.robot import Robot
from ugv.signals import State

PIPELINE = 0.03  # s from a pose being measured to its command reaching the powertrain
LEAST_LOOKAHEAD = 0.1  # m
NEAR, LOST = 0.06, 0.4  # m off the path: to start on it directly, and to look for it afresh
TURN_AT_REST, TURN_MOVING, ALIGNED = 0.15, 0.9, 0.03  # rad off the heading
KNOT_TIME = 1.0  # s
CREEP = 0.015  # m/s at which it arrives
Number = TypeVar("Number", float, complex)


class Tracker:
    def __init__(self, robot: Robot, path: Path, station: float, heading: float | None) -> None:
        self._robot, self._planner, self._goal_heading = robot, Planner(robot), heading
        self._holonomic = robot.base.type == "mecanum"
        self._delay = robot.motor.delay + BODY_LAG + PIPELINE
        self._sent: deque[tuple[float, Twist]] = deque()
        self._command, self._now = STOP, -math.inf
        self.path, self.station, self._leg_start = path, station, station
        self._plan: Plan | None = None
        self._index, self._share = 0, 0.0
        self._turning = self._joined = False
        self._docking: Docking | None = None
        self._moved_on = -math.inf
        # Uncalibrated scrub makes a skid-steer base turn later than described, and weave.
        self._caution = 2.5 if robot.base.type == "skid_steer" and not robot.motor.tables else 1.0
        self.target, self.remaining = path.at(station), path.length - station

    def step(self, now: float, state: State, pace: float) -> Twist | None:
        """The command, at no more than `pace` times top speed; None on arrival."""
        dt, self._now = now - self._now, now
        if dt > 0.3:  # the first step, or the first after a pause
            dt, self._command = 0.02, within_limits(state.twist, self._robot)
            self._sent.clear()
        pose = self._predicted(now, state.pose)
        wanted = self._docking.step(now, pose) if self._docking else self._follow(pose, pace)
        if wanted is None and not self._docking and not self._holonomic:
            self._docking = Docking(self._robot, now, self.path.end, self._goal_heading)
            wanted = (
                STOP
                if abs(self._docking.miss(pose)) > 1.5 * self._robot.pursuit.goal_tolerance
                else None
            )
        if wanted is None:
            return None
        # Ramped here as the powertrain would, so that what is sent is what will happen.
        before, held = self._command, state.twist.speed + self._robot.limits.max_accel * 0.6
        if before.speed > held:  # the guard is holding it back
            before = before.scaled(held / before.speed)
        wanted = within_limits(wanted, self._robot)
        self._command = ramped(before, wanted, dt, ramp_time(before, wanted, self._robot))
        self._sent.append((now, self._command))
        return self._command

    def _predicted(self, now: float, pose: Pose) -> Pose:
        """Where the commands already on their way will have taken the robot."""
        since, sent = now - self._delay, self._sent
        while len(sent) > 1 and sent[1][0] <= since:
            sent.popleft()
        for i, (time, twist) in enumerate(sent):
            until = sent[i + 1][0] if i + 1 < len(sent) else now
            forward, leftward = sliding(self._robot.base, twist.vx, twist.wz)
            pose = pose.advanced(
                Twist(twist.vx + forward, twist.vy + leftward, twist.wz), until - max(time, since)
            )
        return pose

    def _follow(self, pose: Pose, pace: float) -> Twist | None:
        if not self._joined:
            self._join(pose)
        if self.path.length - self._leg_start < 1e-3:
            return None
        plan = self._locate(pose.point)
        point, heading = self._at(plan.points), self._at(plan.headings)
        left = plan.distances[-1] - self._at(plan.distances) if plan.stops else math.inf
        self.remaining = self.path.length - self.station + abs(pose.point - point)
        if abs(pose.point - point) > LOST:
            self._joined = False
            return STOP

        error = wrap(heading - pose.yaw)
        limit = TURN_AT_REST if self._command == STOP else TURN_MOVING
        self._turning = not self._holonomic and abs(error) > (ALIGNED if self._turning else limit)
        if left < 1e-3:
            self._plan, self._leg_start = None, plan.stations[-1]
            self.station, self._turning = self._leg_start, True
            return STOP
        if self._turning:
            stoppable = math.sqrt(2 * YAW_ACCEL * self._robot.max_yaw_accel * abs(error))
            return Twist(
                wz=clamp(error / (2 * self._delay), min(stoppable, self._robot.limits.max_yaw_rate))
            )

        braking = math.sqrt(2 * ACCEL * self._robot.limits.max_accel * left)
        planned = max(self._at(plan.speeds), CREEP) if left > 0.03 else braking
        speed = min(
            planned,
            braking,
            CREEP + left / (2 * self._delay),
            pace * self._robot.limits.max_speed * 1.5,
        )
        lookahead = self._caution * max(
            LEAST_LOOKAHEAD, self._command.speed * (0.12 + 3 * self._delay)
        )
        self.target = self.path.at(self.station + lookahead)
        tangent = self._at(plan.tangents)
        if self._holonomic:
            velocity = speed * (point + lookahead * tangent - pose.point) / lookahead
            velocity = speed * velocity / abs(velocity) * cmath.rect(1.0, -pose.yaw)
            facing = error if len(self.path.points) > 2 else 0.0
            return Twist(velocity.real, velocity.imag, turn_rate(facing, self._robot))

        # The turning centre never slides, so that is the point to steer. In the plan's frame, what
        # is left after the feed-forward is Coulter's law towards a point straight ahead.
        pivot, facing_plan = self._at(plan.pivots), cmath.rect(1.0, heading)
        ahead = point + (pivot + lookahead) * facing_plan
        correction = curvature(pose.to_local(ahead) - pivot)
        forward = speed * (tangent / facing_plan).real  # briefly backwards, in a very sharp corner
        wanted = Twist(
            forward, 0.0, speed * self._at(plan.turn_rates) + max(forward, 0.0) * correction
        )
        return wanted.scaled(min(1.0, pace * self._robot.limits.max_speed / (abs(forward) + 1e-9)))

    def _join(self, pose: Pose) -> None:
        """From a distance, the way to the path becomes its first leg."""
        rest = self.path.after(self.station) if self.station else self.path.points
        beside = abs(complex(rest[0]) - pose.point)
        if beside > NEAR or self.path.length - self.station < 3 * NEAR:
            # A line from the turning centre is one that base_link is on once it has turned.
            pivot = self._robot.base.icr_offset * (not self._holonomic)
            origin = pose.to_world(complex(pivot)) if beside > 2 * abs(pivot) else pose.point
            # From close beside it, merge at a slant rather than step across and turn.
            if beside < LOST / 2 and self.path.length - self.station > 6 * beside:
                rest = self.path.after(self.station + 2 * beside)
            self.path, self.station = Path(np.r_[origin, rest]), 0.0
        self._plan, self._leg_start, self._joined = None, self.station, True

    def _locate(self, point: complex) -> Plan:
        """Slide along the plan to abreast of `point`. Only forwards, so no crossing misleads."""
        if self._plan is None or self.station > self._plan.expires:
            self._plan = self._planner.plan(
                self.path, self._leg_start, self.station, self._end_shift()
            )
            self._moved_on = self._now + KNOT_TIME  # and time to turn towards it
            self._index = max(int(np.searchsorted(self._plan.stations, self.station)) - 1, 0)
        plan = self._plan
        while True:
            i = self._index
            span = plan.points[i + 1] - plan.points[i]
            share = ((point - plan.points[i]) / span).real if span else 1.0
            if share < 1 or i + 2 == len(plan.points):
                break
            self._index, self._moved_on = self._index + 1, self._now
        # In a knot of a path, a small slide can keep the next sample for ever ahead.
        stuck = (
            self._now > self._moved_on + KNOT_TIME and abs(plan.points[i + 1] - point) < 2 * NEAR
        )
        if stuck and i + 2 < len(plan.points):
            self._index, self._moved_on, share = i + 1, self._now, 0.0
        self._share = min(max(share, 0.0), 1.0)
        self.station = self._at(plan.stations)
        return plan

    def _end_shift(self) -> complex:
        """The last turn on the spot swings base_link round the turning centre, onto the goal."""
        if self._goal_heading is None or self._holonomic:
            return 0j
        arriving = self.path.direction(self.path.length)
        return self._robot.base.icr_offset * (cmath.rect(1.0, self._goal_heading) - arriving)

    def _at(self, values: list[Number]) -> Number:
        before = values[self._index]
        return before + self._share * (values[self._index + 1] - before)
