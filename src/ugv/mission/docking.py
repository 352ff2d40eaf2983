"""Docking: a route to a staging pose before the charger, then a straight approach by its outline.

These are scripts, as `mission.jobs` describes. Distances are along the robot's heading when docked.
"""

import cmath
import math

import numpy as np

from ugv.config.robot import Robot
from ugv.core.geometry import Pose
from ugv.core.mission_state import Goal, Leg
from ugv.core.outcomes import Outcome, Result
from ugv.mission.battery import Battery
from ugv.mission.charger_store import ChargerStore
from ugv.mission.goal_task import GoalTask
from ugv.mission.navigation import STAND
from ugv.mission.script import Script, ScriptState
from ugv.slam.localizer import Localizer

STAGING_DISTANCES = (0.6, 0.35)  # m before the charger; the second is for a cramped place
AT_STAGING = 0.15  # m from that pose, within which the approach can begin
LAST_LOOK = 0.25  # m before the charger, at which the robot stops to match its outline again
RUN_UP = 0.5  # m to which it backs for another attempt
APPROACH_SPEED = 0.1  # m/s
CONTACT_SPEED = 0.05  # m/s
PRESS = 0.012  # m past the pose at which it charged, to which the robot may drive
SEATED = 0.003  # m short of that pose, from which it stops as soon as it charges
NEAR_CONTACT = 0.07  # m; a robot that is stopped this near has met the charger
RUN_ON = 0.2  # m by which a leg passes its end, so that the controller makes no last turn
LINED_UP = 0.015  # m off the line, within which the robot drives in
FACING = 0.03  # rad
MOST_LINE_UPS = 3
RESENT = 0.002  # m that the map must have shifted under a leg for that to be sent again
OFF_LINE = 0.25  # m, beyond which something else has moved the robot
AIMS = (0.0, 0.015, -0.015, 0.035, -0.035)  # m to the left of the contacts, in each attempt
STOPPING_TIME = 0.6  # s
CURRENT_PATIENCE = 4.0  # s for a charger to start, and for the base to report it
STEADY_CURRENT = 1.0  # s for which the current must flow


class Docking:
    """The scripts that put the robot on its charger, and take it off."""

    def __init__(
        self,
        state: ScriptState,
        robot: Robot,
        localizer: Localizer,
        battery: Battery,
        store: ChargerStore,
    ) -> None:
        self._state = state
        self._robot = robot
        self._localizer = localizer
        self._battery = battery
        self._store = store

    def dock(self) -> Script[Outcome]:
        state, store = self._state, self._store
        if self._is_charging() and (yield from self._holds_current()):
            return Outcome(Result.DOCKED)
        if store.charger is None:
            return Outcome(Result.NO_CHARGER)
        if self._is_kept_out(store.charger.pose):
            return Outcome(Result.KEPT_OUT, "the way on to the charger")
        if store.is_docked(state.now) and not (outcome := (yield from self.undock())).success:
            return outcome
        if failure := (yield from self._to_staging()):
            return failure
        state.doing = "docking"
        outcome = Outcome(Result.CHARGER_UNSEEN, "; put the robot on it to teach the new place")
        for aim in AIMS:
            line = yield from self._line_up(aim)
            if line is None:
                continue
            yield from self._face(line.point)
            yield from self._drive(line, PRESS, CONTACT_SPEED)
            if (yield from self._holds_current()):
                state.contact = None
                store.note_docked(line.compose(Pose(0.0, -aim)))
                return Outcome(Result.DOCKED)
            outcome = Outcome(Result.NOT_CHARGING, "; check the charger's power and contacts")
            if line.relative(self._localizer.pose).x < -NEAR_CONTACT:
                state.contact = None
                return Outcome(Result.CHARGER_UNREACHED, "something is in front of it")
            yield from self._drive(line, -RUN_UP, APPROACH_SPEED)
        state.contact = None
        return outcome

    def undock(self) -> Script[Outcome]:
        """Back straight off the charger, as far as the robot needs to turn."""
        state = self._state
        state.doing = "backing off the charger"
        while self._store.wants_to_learn:
            yield None
        line, robot = self._localizer.pose, self._robot
        if self._is_kept_out(line):
            return Outcome(Result.KEPT_OUT, "the way off the charger")
        needed = robot.turning_room + robot.pivot.real - self._store.nose.x + NEAR_CONTACT
        yield from self._drive(line, -max(needed, LAST_LOOK), APPROACH_SPEED)
        state.contact = None
        if line.relative(self._localizer.pose).x > -needed + NEAR_CONTACT:
            return Outcome(Result.NOT_UNDOCKED, "something is behind it")
        return Outcome(Result.UNDOCKED)

    def _is_charging(self) -> bool:
        return self._battery.is_charging(self._state.now)

    def _is_kept_out(self, docked: Pose) -> bool:
        steps = np.linspace(0, STAGING_DISTANCES[1], 8)[:, None]
        swept = docked.to_world(np.r_[self._robot.footprint.corners, 0] - steps)
        return bool(self._state.areas.keepout and self._state.areas.keepout.holds(swept).any())

    def _to_staging(self) -> Script[Outcome | None]:
        """Drive to a staging pose by a route. Returns the failure, if there is one."""
        for distance in STAGING_DISTANCES:
            assert self._store.charger
            staging = self._store.charger.pose.compose(Pose(-distance))
            task = GoalTask(Goal(*staging), picked_on_map=True)
            task.doing = "returning to the charger"
            outcome = yield task
            why = outcome.message if outcome else ""
            if abs(self._localizer.pose.point - staging.point) < AT_STAGING:
                return None
        return Outcome(Result.CHARGER_UNREACHED, why)

    def _line_up(self, aim: float) -> Script[Pose | None]:
        """Stop just before the charger, in line with it. Returns the docked pose, if it is seen."""
        line = yield from self._look(aim)
        for tries_left in reversed(range(MOST_LINE_UPS)):
            if line is None:
                return None
            yield from self._face(line.to_world(complex(-LAST_LOOK)))
            yield from self._drive(line, -LAST_LOOK, APPROACH_SPEED)
            yield from self._face(line.point)
            line = (yield from self._look(aim)) or line
            if abs(line.relative(self._localizer.pose).y) < LINED_UP or not tries_left:
                break
            yield from self._drive(line, -RUN_UP, APPROACH_SPEED)
        return line

    def _face(self, place: complex) -> Script[None]:
        """Turn on the spot, since a skid-steer robot that crawls makes small turns late."""
        pose = self._localizer.pose
        pivot = pose.to_world(self._robot.pivot)
        if FACING < abs(cmath.phase(pose.to_local(place) - self._robot.pivot)) < math.pi / 4:
            yield Leg(np.array([pivot]), heading=cmath.phase(place - pivot))
            while self._state.is_driving:
                yield None

    def _look(self, aim: float) -> Script[Pose | None]:
        yield from self._state.wait(STOPPING_TIME)
        self._store.begin_look()
        while (scan := self._store.look()) is None:
            yield None
        found = self._store.locate(scan)
        return found and found.compose(Pose(0.0, aim))

    def _holds_current(self) -> Script[bool]:
        """Stand, and tell whether a current comes and stays."""
        state = self._state
        flows_since = deadline = state.time
        while state.time - flows_since < STEADY_CURRENT:
            if not self._is_charging():
                flows_since = state.time
            if flows_since > deadline + CURRENT_PATIENCE:
                return False
            yield None
        return True

    def _drive(self, line: Pose, end: float, speed: float) -> Script[None]:
        """Drive straight to `end` on the x axis of `line`, the docked pose, and wait if blocked.

        This goes by odometry, since scan matching is at its worst with the charger so near.
        """
        state, localizer = self._state, self._localizer
        in_odom = localizer.map_to_odom.relative(line)
        here = in_odom.relative(localizer.history.latest)
        way, start = math.copysign(1.0, end - here.x), here.to_world(self._robot.pivot)
        deadline = state.time + abs(end - here.x) / speed + self._robot.pursuit.patience
        step = end + self._robot.pivot - start
        run_on = 1 + RUN_ON / max(abs(step), PRESS)
        has_begun = False
        while (end - here.x) * way > 0 and abs(here.y) < OFF_LINE:
            is_stopped = has_begun and not state.is_driving
            # The current begins at the edge of the contacts, from where the robot may roll back.
            is_seated = way > 0 and here.x > -SEATED and self._is_charging()
            if (
                state.time > deadline
                or is_seated
                or (is_stopped and way > 0 and here.x > -NEAR_CONTACT)
            ):
                break
            in_map = localizer.map_to_odom.compose(in_odom)
            if state.is_driving and abs(in_map.point - line.point) < RESENT:
                yield None
            else:
                line, state.contact = in_map, in_map.compose(self._store.nose)
                done = (here.to_world(self._robot.pivot) - start).real / step.real
                points = start + step * np.linspace(done, run_on, 3, dtype=complex)
                yield Leg(line.to_world(points), way < 0, speed=speed)
            has_begun, here = True, in_odom.relative(localizer.history.latest)
        yield STAND
