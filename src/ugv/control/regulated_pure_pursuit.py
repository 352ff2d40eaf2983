"""Regulated pure pursuit: the path's own turn is fed forward, and pure pursuit corrects the rest.

    ω = v · dθ/ds + v · κ

`trajectory.py` plans the speed v and the heading θ along the path, `regulation.py` limits that
speed, and κ is the curvature that `pure_pursuit.py` gives towards a point on the plan ahead.
"""

import cmath
import math
from collections import deque
from typing import TypeVar

import numpy as np

from ugv.config.robot import Robot
from ugv.control import regulation
from ugv.control.final_approach import FinalApproach
from ugv.control.path import Path
from ugv.control.pure_pursuit import curvature
from ugv.control.trajectory import Trajectory, TrajectoryGenerator
from ugv.core.geometry import STOP, Pose, Twist, wrap
from ugv.core.samples import State
from ugv.drive.kinematics import with_turn_drift
from ugv.drive.limits import no_faster_than, ramp_time, ramped, turn_rate, within_limits
from ugv.drive.yaw_loop import BODY_LAG

COMMAND_LATENCY = 0.03  # s from a pose being measured to its command reaching the powertrain
PAUSE = 0.3  # s without a step, after which the last command no longer says how the robot moves
SPEED_JITTER = 0.04  # m/s of noise in the measured speed
USUAL_STEP = 0.02  # s, taken as the length of the first step
UNCALIBRATED_LOOKAHEAD = 2.5  # times the lookahead, for a skid-steer base that is not calibrated

NEAR_PATH = 0.06  # m off the path, within which the robot starts on it directly
LOST = 0.4  # m off the path, beyond which the robot looks for it afresh
SHORT_PATH = 3 * NEAR_PATH  # m; a shorter path is always joined from where the robot is
MERGE_WITHIN = LOST / 2  # m off the path, within which the robot merges at a slant
MERGE_SLANT = 2  # m along the path for each metre across, while merging
MERGE_ROOM = 6  # m of path that must remain for each metre across, to merge

TURN_AT_REST = 0.15  # rad off the heading, beyond which a robot at rest turns on the spot
TURN_MOVING = 0.9  # rad off the heading, beyond which a moving robot does
BRAKE_FIRST = 0.12  # m/s, above which the robot brakes before a turn on the spot
TURN_DONE = 0.03  # rad off the heading, at which a turn on the spot ends

KNOT_TIME = 1.0  # s without passing a sample of the plan, after which the next is skipped
KNOT_SIZE = 2 * NEAR_PATH  # m from the robot, within which a sample must be to be skipped
LEG_DONE = 1e-3  # m from the end of a leg, within which the leg is done
CORRECT_BEYOND = 1.5  # goal tolerances of miss, beyond which a final approach is made

Number = TypeVar("Number", float, complex)


class RegulatedPurePursuit:
    """The default law. It drives in legs that each end in a stop: at the goal, or to turn."""

    def __init__(self, robot: Robot, *, is_planned: bool = False) -> None:
        """`is_planned` is for a planner's leg, which starts at the robot and may have no slack."""
        self._robot = robot
        self._is_planned = is_planned
        self.rim_speed = math.inf  # m/s that the footprint is to keep within
        self._generator = TrajectoryGenerator(robot)
        self._planned_for = (robot.limits, robot.pursuit)
        self._holonomic = robot.base.type == "mecanum"
        # Uncalibrated scrub makes a skid-steer base turn later than described, and weave.
        is_calibrated = (
            robot.base.track_factor if robot.board.takes_velocity else robot.motor.tables
        )
        uncalibrated = robot.base.type == "skid_steer" and not is_calibrated
        self._lookahead_factor = UNCALIBRATED_LOOKAHEAD if uncalibrated else 1.0

        self._now = -math.inf
        self._command = STOP
        self._sent: deque[tuple[float, Twist]] = deque()  # commands on their way, with their times
        self.is_turning = is_planned  # the robot is turning on the spot

    def take(self, path: Path, station: float, heading: float | None) -> None:
        """Start a new path. Commands already sent still count, so the robot need not stop."""
        self.path = path
        self.station = station  # m along the path that the robot has come
        self.target = path.at(station)
        self.remaining = path.length - station
        self._goal_heading = heading
        self._plan: Trajectory | None = None
        self._leg_start = station
        self._index = 0  # of the plan's last sample that the robot has passed
        self._share = 0.0  # share of the way from that sample to the next
        self._moved_on = -math.inf  # when the robot passed that sample

        self._joined = False
        self._final_approach: FinalApproach | None = None

    @property
    def _delay(self) -> float:
        return self._robot.response_delay + BODY_LAG + COMMAND_LATENCY

    def step(self, now: float, state: State, pace: float) -> Twist | None:
        """The command, at no more than `pace` times top speed; None on arrival."""
        dt = now - self._now
        self._now = now
        if dt > PAUSE:  # the first step, or the first after a pause
            dt = USUAL_STEP
            self._command = within_limits(state.twist, self._robot)
            self._sent.clear()

        pose = self._predicted(now, state)
        if self._final_approach:
            wanted = self._final_approach.step(now, pose)
        else:
            wanted = self._follow(pose, pace, state.twist)
            is_on_the_way = self._is_planned and self._goal_heading is None
            if wanted is None and not (self._holonomic or is_on_the_way):
                wanted = self._start_final_approach(now, pose)
        if wanted is None:
            return None

        self._command = self._ramped(wanted, state.twist, dt)
        self._sent.append((now, self._command))
        return self._command

    def _predicted(self, now: float, state: State) -> Pose:
        """Where the commands already on their way will have taken the robot."""
        since = now - self._delay
        sent = self._sent
        while len(sent) > 1 and sent[1][0] <= since:
            sent.popleft()
        pose, share = state.pose, 1.0
        if self._is_planned and sent:  # close to things, the guard may pass only a share of them
            commanded, measured = map(self._robot.footprint.rim_speed, (sent[0][1], state.twist))
            share = min((measured + SPEED_JITTER) / max(commanded, SPEED_JITTER), 1.0)
        for i, (time, twist) in enumerate(sent):
            until = sent[i + 1][0] if i + 1 < len(sent) else now
            pose = pose.advanced(
                with_turn_drift(self._robot.base, twist), share * (until - max(time, since))
            )
        return pose

    def _ramped(self, wanted: Twist, measured: Twist, dt: float) -> Twist:
        """Ramp the command as the powertrain would, so that what is sent is what will happen."""
        robot = self._robot
        before = regulation.within_reach(self._command, measured, robot)
        wanted = no_faster_than(within_limits(wanted, robot), self.rim_speed, robot)
        return ramped(before, wanted, dt, ramp_time(before, wanted, robot))

    def _start_final_approach(self, now: float, pose: Pose) -> Twist | None:
        """A stop, if the robot has missed its goal by enough to correct; otherwise None."""
        self._final_approach = FinalApproach(self._robot, now, self.path.end, self._goal_heading)
        miss = abs(self._final_approach.miss(pose))
        return STOP if miss > CORRECT_BEYOND * self._robot.pursuit.goal_tolerance else None

    def _follow(self, pose: Pose, pace: float, measured: Twist) -> Twist | None:
        """The twist that keeps the robot on the plan; None after the last leg."""
        if not self._joined:
            self._join(pose)
        if self.path.length - self._leg_start < LEG_DONE:
            return None

        here = pose.point
        plan = self._locate(here)
        abreast = self._at(plan.points)
        off_path = abs(here - abreast)
        self.remaining = self.path.length - self.station + off_path
        if off_path > LOST:
            self._joined = False
            return STOP

        to_stop = self._distance_to_stop(plan)
        if to_stop < LEG_DONE:
            self._end_leg(plan)
            return STOP

        course = cmath.phase(self._at(plan.tangents))
        heading = course + self._slide_share(plan) * wrap(self._at(plan.headings) - course)
        error = wrap(heading - pose.yaw)
        self.is_turning = self._must_turn_on_the_spot(error)
        if self.is_turning and abs(measured.vx) > BRAKE_FIRST:
            return STOP  # tyres that scrub have no grip left for braking
        if self.is_turning:
            return Twist(wz=regulation.spot_turn_rate(error, self._delay, self._robot))

        speed = self._regulated_speed(plan, to_stop, pace)
        lookahead = regulation.lookahead_distance(self._command.speed, self._delay, error)
        lookahead *= self._lookahead_factor
        self.target = self.path.at(self.station + lookahead)
        if self._holonomic:
            return self._strafe(plan, pose, abreast, error, speed, lookahead)
        wanted = self._steer(plan, pose, abreast, heading, speed, lookahead)
        return regulation.within_pace(wanted, pace, self._robot)

    def _slide_share(self, plan: Trajectory) -> float:
        """The share of the plan's sideways slide that the robot will really have.

        A leg is the turning centre's path, so its slide grows with speed. A robot that has been
        slowed beside an obstacle, and allowed for all of it, would cut the corner.
        """
        if not self._is_planned:
            return 1.0
        return min(self._command.speed / max(self._at(plan.speeds), regulation.CREEP), 1.0)

    def _distance_to_stop(self, plan: Trajectory) -> float:
        return plan.distances[-1] - self._at(plan.distances) if plan.stops else math.inf

    def _end_leg(self, plan: Trajectory) -> None:
        """Start the next leg where this one ends, with a turn on the spot."""
        self._leg_start = plan.stations[-1]
        self.station = self._leg_start
        self._plan = None
        self.is_turning = True

    def _must_turn_on_the_spot(self, error: float) -> bool:
        """Decide with hysteresis: a large heading error starts a turn, and a small one ends it."""
        if self._holonomic and not self._is_planned:
            return False
        if self.is_turning:
            return abs(error) > TURN_DONE
        return abs(error) > (TURN_AT_REST if self._command == STOP else TURN_MOVING)

    def _regulated_speed(self, plan: Trajectory, to_stop: float, pace: float) -> float:
        """The speed along the path that every limit allows."""
        return min(
            regulation.planned_limit(self._at(plan.speeds), to_stop),
            regulation.braking_limit(to_stop, self._robot),
            regulation.approach_limit(to_stop, self._delay),
            regulation.pace_limit(pace, self._robot),
        )

    def _strafe(
        self,
        plan: Trajectory,
        pose: Pose,
        abreast: complex,
        error: float,
        speed: float,
        lookahead: float,
    ) -> Twist:
        """Move a mecanum base at the lookahead point on the plan's tangent, and face along it."""
        ahead = abreast + lookahead * self._at(plan.tangents)
        towards = speed * (ahead - pose.point) / lookahead
        velocity = speed * towards / abs(towards) * cmath.rect(1.0, -pose.yaw)
        # A single straight line, such as the way to a goal, is not worth turning for.
        facing = error if len(self.path.points) > 2 else 0.0
        return Twist(velocity.real, velocity.imag, turn_rate(facing, self._robot))

    def _steer(
        self,
        plan: Trajectory,
        pose: Pose,
        abreast: complex,
        heading: float,
        speed: float,
        lookahead: float,
    ) -> Twist:
        """The plan's turn, and a correction: ω = v dθ/ds + vx κ.

        κ is the curvature that Coulter's law gives towards a point straight ahead of the planned
        pose. It is taken from the turning centre, since that point never slides.
        """
        slide = self._slide_share(plan)
        pivot = slide * self._at(plan.pivots)
        facing = cmath.rect(1.0, heading)
        ahead = abreast + (pivot + lookahead) * facing
        correction = curvature(pose.to_local(ahead) - pivot)
        # This is briefly backwards in a very sharp corner.
        forward = speed * (self._at(plan.tangents) / facing).real
        feed_forward = speed * (
            slide * self._at(plan.turn_rates) + (1 - slide) * self._at(plan.curvatures)
        )
        return Twist(forward, 0.0, feed_forward + max(forward, 0.0) * correction)

    def _join(self, pose: Pose) -> None:
        """Join the path. If the robot is off it, the way there is added to the path's start."""
        rest = self.path.after(self.station) if self.station else self.path.points
        beside = abs(complex(rest[0]) - pose.point)
        to_go = self.path.length - self.station
        is_short = to_go <= MERGE_ROOM * beside
        # A planned path that is cut short under a moving robot begins behind its predicted pose.
        is_ending = self._is_planned and is_short and self._command.speed > SPEED_JITTER
        if (beside > NEAR_PATH and not is_ending) or (to_go < SHORT_PATH and not self._is_planned):
            # A line from the turning centre is one that base_link is on once it has turned.
            pivot = 0.0 if self._holonomic else self._robot.base.icr_offset
            origin = pose.to_world(complex(pivot)) if beside > 2 * abs(pivot) else pose.point
            # From close beside the path, merge at a slant rather than step across and turn.
            if beside < MERGE_WITHIN and not is_short:
                rest = self.path.after(self.station + MERGE_SLANT * beside)
            self.path = Path(np.r_[origin, rest])
            self.station = 0.0
        self._plan = None
        self._leg_start = 0.0 if self._is_planned else self.station
        self._joined = True

    def _locate(self, point: complex) -> Trajectory:
        """Find the robot's place on the plan, replanning if that has run out or is outdated."""
        settings = (self._robot.limits, self._robot.pursuit)
        if settings != self._planned_for:
            self._planned_for = settings
            self._generator = TrajectoryGenerator(self._robot)
            self._plan = None
        plan = self._plan
        if plan is None or self.station > plan.expires:
            plan = self._replan()
        share = self._slide_abreast(plan, point)
        if self._now > self._moved_on + KNOT_TIME and self._in_knot(plan, point):
            self._pass_sample()
            share = 0.0
        self._share = min(max(share, 0.0), 1.0)
        self.station = self._at(plan.stations)
        return plan

    def _replan(self) -> Trajectory:
        self._plan = self._generator.plan(
            self.path, self._leg_start, self.station, self._end_shift()
        )
        self._index = max(int(np.searchsorted(self._plan.stations[:-1], self.station)) - 1, 0)
        self._moved_on = self._now + KNOT_TIME  # with extra time to turn towards it
        return self._plan

    def _slide_abreast(self, plan: Trajectory, point: complex) -> float:
        """Pass the samples behind `point`, and give its share of the way to the next.

        The search only moves forwards, so a path that crosses itself cannot mislead it.
        """
        points = plan.points
        while True:
            i = self._index
            span = points[i + 1] - points[i]
            share = ((point - points[i]) / span).real if span else 1.0
            if share < 1 or i + 2 == len(points):
                return share
            self._pass_sample()

    def _in_knot(self, plan: Trajectory, point: complex) -> bool:
        """Whether the next sample is close. In a tight loop, a slide can keep it for ever ahead."""
        ahead = self._index + 1
        return ahead < len(plan.points) - 1 and abs(plan.points[ahead] - point) < KNOT_SIZE

    def _pass_sample(self) -> None:
        self._index += 1
        self._moved_on = self._now

    def _end_shift(self) -> complex:
        """The shift of the path's end that lets the last turn swing base_link on to the goal."""
        if self._goal_heading is None or self._holonomic:
            return 0j
        arriving = self.path.direction(self.path.length)
        return self._robot.base.icr_offset * (cmath.rect(1.0, self._goal_heading) - arriving)

    def _at(self, values: list[Number]) -> Number:
        """One of the plan's lists, interpolated at the robot's place."""
        before = values[self._index]
        return before + self._share * (values[self._index + 1] - before)
